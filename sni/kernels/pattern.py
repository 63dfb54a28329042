"""Which entries are observed, and how work on them is shared among threads."""

import numpy as np
from numba import uint64
from numpy import ndarray as Array

from sni.boundary.caching import cached_property
from sni.kernels.compiler import kernel
from sni.kernels.gathering import Gathering
from sni.kernels.sparse import entries_of
from sni.kernels.threads import balanced_blocks, equal_parts, run_blocks, useful_threads

_MANY_COLUMNS = 1 << 17  # At rank 10 in float32, their table takes 8 MB.
_ENTRIES_TO_REORDER_A_COLUMN = 16  # With fewer, sorting the columns costs more than it saves.
_MIN_PANEL_ROW_ENTRIES = 8


def read_only(array: Array) -> Array:
    """A view that cannot be written; one array type also means one compilation of each kernel."""
    view = array.view()
    view.flags.writeable = False
    return view


class Pattern:
    """A CSR pattern with sorted, distinct columns in each row; shared by data and residuals."""

    def __init__(self, indptr: Array, cols: Array, shape: tuple[int, int]) -> None:
        self.indptr = read_only(indptr)
        self.cols = read_only(cols)
        self.unsigned_cols = self.cols.view(np.uint32)
        self.shape = shape

    @cached_property
    def row_blocks(self) -> list[int]:
        return balanced_blocks(self.indptr)

    @cached_property
    def row_parts(self) -> Array:
        """One block of rows for each thread, for kernels that keep a sum for each block."""
        return np.array(equal_parts(self.indptr, useful_threads(len(self.cols))))

    @cached_property
    def col_counts(self) -> Array:
        return read_only(count_indices(self.cols, self.shape[1]))

    @cached_property
    def _panel_boundaries(self) -> Array:
        """The columns at which one thread's panel ends and the next one's begins."""
        entries, rows = len(self.cols), self.shape[0]
        panels = max(1, min(useful_threads(entries), entries // (_MIN_PANEL_ROW_ENTRIES * rows)))
        shares = np.arange(1, panels) * entries / panels
        return np.searchsorted(np.cumsum(self.col_counts), shares)

    @cached_property
    def panel_cuts(self) -> Array:
        """Where each row crosses from one thread's panel of columns into the next."""
        boundaries = self._panel_boundaries
        cuts = np.empty((len(boundaries) + 2, self.shape[0]), np.int64)
        cuts[0], cuts[-1] = self.indptr[:-1], self.indptr[1:]
        if len(boundaries):
            run_blocks(_cut_rows, self.row_blocks, self.indptr, self.cols, boundaries, cuts)
        return cuts

    @cached_property
    def gathering(self) -> Gathering:
        """The pattern as the kernels read it. With many columns, the popular ones come first."""
        plain = Gathering(self.indptr, self.row_blocks, self.unsigned_cols)
        columns = self.shape[1]
        if columns < _MANY_COLUMNS or len(self.cols) < _ENTRIES_TO_REORDER_A_COLUMN * columns:
            return plain
        # Each panel stays together, or two threads would write to the same cache lines.
        panel_of_column = np.searchsorted(self._panel_boundaries, np.arange(columns), side="right")
        return plain.reordered(np.lexsort((-self.col_counts, panel_of_column)))

    def first_disorder(self) -> int:
        """The first entry whose column does not exceed the one before it in its row, or -1."""
        return int(_first_disorder(self.indptr, self.cols))


def count_indices(indices: Array, size: int) -> Array:
    """Do what `np.bincount` does, without its 64-bit copy of the input."""
    counts = np.zeros(size, np.int64)
    _add_counts(indices, counts)
    return counts


@kernel
def _add_counts(indices: Array, counts: Array) -> None:
    for k in range(len(indices)):
        counts[indices[k]] += 1


@kernel
def _cut_rows(
    first: int, last: int, indptr: Array, cols: Array, boundaries: Array, cuts: Array
) -> None:
    for i in range(first, last):
        low = indptr[i]
        for panel in range(len(boundaries)):
            high = indptr[i + 1]
            while low < high:
                middle = (low + high) // 2
                if cols[middle] < boundaries[panel]:
                    low = middle + 1
                else:
                    high = middle
            cuts[panel + 1, i] = low


@kernel
def _first_disorder(indptr: Array, cols: Array) -> int:
    for i in range(len(indptr) - 1):
        for k in range(indptr[i] + 1, indptr[i + 1]):
            if cols[k] <= cols[k - 1]:
                return k
    return -1


@kernel
def bucket_by_row(
    rows: Array, cols: Array, values: Array, free: Array, out_cols: Array, out_values: Array
) -> None:
    """Sort triplets by row, by a stable counting sort. `free` holds each row's next slot."""
    for k in range(len(rows)):
        slot = free[rows[k]]
        free[rows[k]] = slot + 1
        out_cols[slot], out_values[slot] = cols[k], values[k]


@kernel
def transpose_panels(
    first: int, last: int, cuts: Array, cols: Array, values: Array,
    free: Array, out_rows: Array, out_values: Array,
) -> None:  # fmt: skip
    """A counting sort by column; `free` holds each column's next slot."""
    for panel in range(first, last):
        for i in range(cuts.shape[1]):
            for k in range(cuts[panel, i], cuts[panel + 1, i]):
                slot = free[cols[k]]
                free[cols[k]] = slot + 1
                out_rows[slot], out_values[slot] = i, values[k]


@kernel
def count_selected(first: int, last: int, indptr: Array, mask: Array, counts: Array) -> None:
    for i in range(first, last):
        total = 0
        for k in entries_of(indptr, i):
            total += mask[k]
        counts[i] = total


@kernel
def copy_selected(
    first: int, last: int, indptr: Array, cols: Array, values: Array, mask: Array,
    out_indptr: Array, out_cols: Array, out_values: Array,
) -> None:  # fmt: skip
    """Every entry is written, and kept only if selected: a branch would be mispredicted."""
    k, slot, end = uint64(indptr[first]), uint64(out_indptr[first]), uint64(out_indptr[last])
    while slot < end:
        out_cols[slot], out_values[slot] = cols[k], values[k]
        slot += uint64(mask[k])
        k += uint64(1)
