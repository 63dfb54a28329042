"""Read a user's own matrix, in whichever common format it was saved.

1. `files` unpacks a file, and has a library parse it into a `Table`, whose columns have no meaning
   yet. `frames` makes the same of a DataFrame.
2. `layout.interpret` decides where the table starts, whether it holds `triples` or is `wide`, and
   which column is which.
3. `ratings` numbers the ids and builds the sparse matrix.

Each step adds what it decided to a list of notes. Where two readings are plausible, it raises
`DataError` and names the setting that tells them apart.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    """Import `load` when it is asked for, since a run on a named set does without pandas."""
    if name != "load":
        raise AttributeError(name)
    from sni.data_scripts.user_files.ratings import load

    return load
