"""The table that is being filled, between reading and writing."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy import ndarray as Array

from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.table import CellTable


@dataclass(frozen=True)
class GappyTable:
    """A file's cells, and the matrix of numbers among them."""

    raw: bytes  # the file, unpacked; a sparse matrix as a .npy file, and nothing for triples
    cells: CellTable  # every column, with any rows of the header after its first
    columns: list[int]  # the columns of `cells` that `values` holds
    titles: list[str]  # what messages call those columns
    values: Array  # with NaN for a gap, and without the rows of the header
    notes: list[Note]

    @property
    def first_row(self) -> int:
        """The row of `cells` at which `values` starts."""
        return self.cells.n_rows - len(self.values)


def with_blank_rows(cells: CellTable) -> CellTable:
    """Put back the rows of bare separators, which the readers leave out, except any at the end."""
    numbers = cells.row_numbers()
    # The numbers count lines, so they do not match the rows if a cell spans several lines.
    if len(numbers) != cells.n_rows or numbers[-1] < cells.n_rows:
        return cells
    sources = np.full(numbers[-1] + 1, -1)
    sources[numbers] = np.arange(cells.n_rows)
    taken = pa.array(sources, mask=sources < 0)
    return replace(
        cells,
        columns=[column.take(taken).fill_null("") for column in cells.columns],
        place=lambda row: cells.place(int(sources[row])),
        row_numbers=lambda: np.arange(len(sources)),
    )
