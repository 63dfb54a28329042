"""Find the parts of a matrix between which a low-rank fit cannot predict."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from sni.entry_blocks import entry_blocks
from sni.groups import NO_GROUP, connected_groups
from sni.observations import Observations


@dataclass(frozen=True, eq=False)
class Islands:
    """Two or more groups of rows and columns that share no entry, each with factors of its own.

    Each island's factors can be rotated and rescaled without changing the fit, so the product of
    one island's row with another's column is arbitrary.

    Attributes:
        of_row, of_col: The island of each, or `NO_GROUP` if it has no entry.
        std: The standard deviation of all the values. Nothing narrower can be claimed for a pair
            that spans two islands, since even their offsets were never compared.
    """

    of_row: Array
    of_col: Array
    std: float

    def separate(self, rows: Array, cols: Array) -> Array:
        """Return whether each pair has its row on one island and its column on another."""
        of_rows, of_cols = self.of_row[rows], self.of_col[cols]
        return (of_rows != of_cols) & (of_rows != NO_GROUP) & (of_cols != NO_GROUP)


def find_islands(data: Observations) -> Islands | None:
    """Return the islands of the entries, or None if there are fewer than two.

    A connected group is an island if it has more entries than it has rows and columns. A sparser
    group, such as the stray pairs of any sparse ratings, has hardly more entries than offsets to
    explain them, and leaves nothing for factors to learn. It is counted with the largest island.
    """
    groups = connected_groups(data)
    members = np.concatenate([groups.of_row, groups.of_col])
    sizes = np.bincount(members[members != NO_GROUP], minlength=groups.count)
    dense_groups = np.flatnonzero(groups.entry_counts > sizes)
    if len(dense_groups) < 2:
        return None
    island_of_group = np.zeros(groups.count, np.int32)
    island_of_group[dense_groups] = np.arange(len(dense_groups))
    of_row, of_col = (
        np.where(group == NO_GROUP, NO_GROUP, island_of_group[group])
        for group in (groups.of_row, groups.of_col)
    )
    return Islands(of_row, of_col, _standard_deviation(data))


def _standard_deviation(data: Observations) -> float:
    mean = data.values.mean(dtype=np.float64)
    squares = sum(np.sum((block.values - mean) ** 2) for block in entry_blocks(data))
    return math.sqrt(squares / data.nnz)
