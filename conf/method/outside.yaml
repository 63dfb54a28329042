# A function or an imputer from outside sni, as in: method._target_=mine.py:mine +method.rank=5
# `sni compare --method mine.py:mine` chooses this config. docs/comparing.md has the details.
name: outside
_target_: ???
