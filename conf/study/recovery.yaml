# `sni compare --study recovery --method FILE.py:NAME`: how few entries a method needs, and how high
# a condition number it survives, on 60 synthetic matrices. docs/recipe.md describes it.
methods: [gauss_newton, sni_ls, rp, vbmf]
data: [low_rank]
protocols: [recovery]
vary:
  data.oversampling: [1.25, 1.5, 2, 3]
  data.condition: [1, 10, 100]  # At 1000, a fit without the weakest component would count.
overrides: [data.rows=200, data.cols=200, data.rank=5, data.cover=true]
seeds: 5
time_limit: 20  # Several times what any of these rivals needs.
