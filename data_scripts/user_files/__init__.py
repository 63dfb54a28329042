"""Read a user's own matrix, in whichever common format it was saved.

A file passes through these steps:

1. `contents` unpacks it, and `formats` chooses a reader by what it holds. Most readers give a
   `CellTable`, whose columns have no meaning yet.
2. `trimming` drops what is not data.
3. `layouts` decides whether the table holds `triples` or a `wide` matrix, and that module turns it
   into `Entries`: a user, an item and a value for each observed cell.
4. `ratings` numbers the ids and builds the sparse matrix.

`column_names`, `evidence`, `strays` and `gap_codes` hold the rules of thumb by which these steps
judge a table. Each step appends what it found to a list of notes. Where a file could mean two
things, the step raises `DataError` or warns, and names the setting that decides.
"""

from sni.data_scripts.user_files.formats import read_pairs
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.ratings import load

__all__ = ["ReadOptions", "load", "read_pairs"]
