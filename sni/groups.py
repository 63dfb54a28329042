"""Find the groups of rows and columns that observed entries connect.

An entry joins its row to its column. A group is a connected component of the graph that results.
No entry compares one group with another, so a low-rank fit cannot know the cells between them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy import ndarray as Array
from scipy.sparse.csgraph import connected_components

from sni.observations import Observations

NO_GROUP = -1  # of a row or a column that has no entry

_FIRST_BLOCK = 1 << 12
_CACHED_BLOCK = 1 << 18
_BLOCK_ENTRIES_PER_COLUMN = 8  # Merging takes a pass over all columns, which a block must repay.


@dataclass(frozen=True)
class Groups:
    """The group of each row and each column. Groups are numbered from 0, most entries first."""

    of_row: Array
    of_col: Array
    entry_counts: Array  # for each group

    @property
    def count(self) -> int:
        return len(self.entry_counts)


def connected_groups(observations: Observations) -> Groups:
    """Label the groups, in one pass over the entries and without a copy of them."""
    col_labels = _label_columns(observations)
    row_counts = observations.row_counts()
    has_entries = row_counts > 0
    # All the columns of a row have one label, so its first column speaks for it.
    row_labels = col_labels[observations.cols[observations.indptr[:-1][has_entries]]]

    entry_counts = np.zeros(len(col_labels), np.int64)
    np.add.at(entry_counts, row_labels, row_counts[has_entries])
    by_size = np.argsort(-entry_counts, kind="stable")[: np.count_nonzero(entry_counts)]
    group_of_label = np.full(len(col_labels), NO_GROUP, np.int32)
    group_of_label[by_size] = np.arange(len(by_size))
    of_row = np.full(len(row_counts), NO_GROUP, np.int32)
    of_row[has_entries] = group_of_label[row_labels]
    return Groups(of_row, group_of_label[col_labels], entry_counts[by_size])


def _label_columns(observations: Observations) -> Array:
    """Give two columns the same label exactly when a chain of rows connects them.

    Each column starts with a label of its own. Wherever two neighbouring entries of a row have
    different labels, the labels merge. Most have merged after the first few blocks of entries.
    """
    indptr, n_cols = observations.indptr, observations.shape[1]
    labels = np.arange(n_cols, dtype=np.int32)
    for start, stop in _overlapping_blocks(observations.nnz, n_cols):
        met = labels.take(observations.cols[start:stop])
        joins_next = met[:-1] != met[1:]
        first, last = np.searchsorted(indptr, [start + 1, stop])
        joins_next[indptr[first:last] - start - 1] = False  # The next entry opens another row.
        joins = np.flatnonzero(joins_next)
        if len(joins) > 0:
            edges = (np.ones(len(joins)), (met[joins], met[joins + 1]))
            graph = scipy.sparse.coo_array(edges, shape=(n_cols, n_cols))
            labels = connected_components(graph, directed=False)[1][labels]
    return labels


def _overlapping_blocks(entries: int, n_cols: int) -> Iterator[tuple[int, int]]:
    """Yield ranges that share their ends. The first are short, since they have most to merge."""
    longest = max(_CACHED_BLOCK, _BLOCK_ENTRIES_PER_COLUMN * n_cols)
    start, length = 0, _FIRST_BLOCK
    while start < entries:
        yield start, min(start + length + 1, entries)
        start, length = start + length, min(2 * length, longest)
