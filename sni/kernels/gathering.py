"""Lay out the table from which a kernel gathers one row of a factor for each entry.

On a matrix with very many columns that table outgrows the processor's caches, and fetching its rows
takes most of the time. Most entries lie in a few popular columns, so it pays to put their rows side
by side. Only the places of the rows change. Every sum keeps its order, and so its bits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray as Array

from sni.kernels.compiler import kernel
from sni.kernels.simd import CACHE_LINE_BYTES, lanes_of, padded, zero_table
from sni.kernels.threads import run_blocks

_CACHED_TABLE_BYTES = 4 << 20
_ROWS_COPIED_AT_ONCE = 8192  # few enough to stay in the cache
_PREFETCH_ENTRIES = 48
_PREFETCH_ENTRIES_OF_NARROW_ROWS = 128  # each is dealt with sooner, while memory is no faster


def prefetch_distance(table: Array) -> int:
    """Return how many entries in advance a kernel should ask for the rows of this table."""
    if table.nbytes <= _CACHED_TABLE_BYTES:
        return 0
    is_narrow = table[0].nbytes <= CACHE_LINE_BYTES
    return _PREFETCH_ENTRIES_OF_NARROW_ROWS if is_narrow else _PREFETCH_ENTRIES


@dataclass(frozen=True, eq=False)
class Gathering:
    """A sparse pattern as the kernels read it: each entry names a place in a table.

    Attributes:
        indptr: Where each row's entries begin.
        row_blocks: The boundaries of the blocks of rows that threads take.
        places: For each entry, the place of its column in the table.
        column_at: The column at each place, or None if the columns keep their own order.
        place_of: The place of each column, or None likewise.
    """

    indptr: Array
    row_blocks: list[int]
    places: Array
    column_at: Array | None = None
    place_of: Array | None = None

    def reordered(self, column_at: Array) -> "Gathering":
        """Return the same pattern with its columns in another order. It takes 4 bytes an entry."""
        place_of = np.empty(len(column_at), np.uint32)
        place_of[column_at] = np.arange(len(column_at))
        places = np.empty_like(self.places)
        run_blocks(_look_up, self.indptr[self.row_blocks], self.places, place_of, places)
        places.flags.writeable = False
        return Gathering(self.indptr, self.row_blocks, places, column_at, place_of)

    def in_table_order(self, by_column: Array) -> Array:
        """Put an array that has a row for each column into the table's order."""
        return by_column if self.column_at is None else by_column.take(self.column_at, axis=0)

    def factor_from(self, table: Array, columns: int) -> Array:
        """Return a table that a kernel has filled in the columns' order, without its padding."""
        if self.place_of is None:
            return np.ascontiguousarray(table[:, :columns])
        factor = np.empty((len(table), columns), table.dtype)
        _copy_rows(table, self.place_of, factor)
        return factor

    def kernel_arguments(self, B: Array, dtype: Any) -> tuple[Any, ...]:
        """Return `indptr, cols, B, lanes, ahead`, as the kernels in `sparse` take them."""
        if self.column_at is None:
            table, _ = padded(B, dtype)
        else:
            table = zero_table(len(B), B.shape[1], dtype)
            _copy_rows(np.ascontiguousarray(B), self.column_at, table)
        return self.indptr, self.places, table, lanes_of(table.shape[1]), prefetch_distance(table)

    def run(self, row_kernel: Callable[..., None], B: Array, dtype: Any, *args: Any) -> None:
        """Run a kernel that gathers rows of B over all rows of the pattern."""
        run_blocks(row_kernel, self.row_blocks, *self.kernel_arguments(B, dtype), *args)


def _copy_rows(source: Array, rows: Array, out: Array) -> None:
    """Copy source[rows] into `out`, on all threads, leaving out the padding that either has."""
    columns = min(source.shape[1], out.shape[1])

    def copy(first: int, last: int) -> None:
        out[first:last, :columns] = source.take(rows[first:last], axis=0)[:, :columns]

    run_blocks(copy, [*range(0, len(rows), _ROWS_COPIED_AT_ONCE), len(rows)])


@kernel
def _look_up(first: int, last: int, indices: Array, table: Array, out: Array) -> None:
    for k in range(first, last):
        out[k] = table[indices[k]]
