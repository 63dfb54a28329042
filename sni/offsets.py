"""The mean and the damped row and column offsets of a set of ratings."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni.boundary.checks import check_integer, check_number, checked_pairs
from sni.kernels.ratings import offsets_sweep, subtract_offsets
from sni.kernels.threads import equal_parts, run_blocks
from sni.low_rank import LowRank
from sni.observations import Observations

_MOST_PARTS = 16
_PART_ENTRIES = 40_000


@dataclass(frozen=True, eq=False)
class Offsets:
    """The prediction mean + row[i] + col[j]. A row or column without entries has offset 0."""

    mean: float
    row: Array
    col: Array

    @classmethod
    def fit(cls, data: Observations, *, damping: float = 5.0, sweeps: int = 5) -> "Offsets":
        """Alternately set the column and row offsets to Σ residual / (count + damping)."""
        check_number("damping", damping)
        check_integer("sweeps", sweeps)
        if data.nnz == 0:
            raise ValueError("there are no observed entries to fit")
        (m, n), mean = data.shape, float(data.values.mean(dtype=np.float64))
        row_weights, col_weights = (
            np.where(counts > 0, counts + float(damping), 1)
            for counts in (data.row_counts(), data.col_counts())
        )
        # The parts depend on the data alone, so the number of threads cannot change a sum.
        parts = min(_MOST_PARTS, max(1, data.nnz // max(_PART_ENTRIES, 4 * n)))
        bounds, row = np.array(equal_parts(data.indptr, parts)), np.zeros(m)
        entries = (bounds, data.indptr, data._pattern.unsigned_cols, data.values)

        def remainders(col: Array) -> Array:
            sums = np.zeros((len(bounds) - 1, n))
            run_blocks(
                offsets_sweep, range(len(bounds)), *entries, mean, col, row_weights, row, sums
            )
            return sums.sum(axis=0)

        sums = remainders(np.empty(0))
        for _ in range(sweeps):
            col = sums / col_weights
            sums = remainders(col)
        return cls(mean, row.astype(data.dtype), col.astype(data.dtype))

    def to_low_rank(self) -> LowRank:
        U = np.column_stack([self.row + self.mean, np.ones_like(self.row)])
        V = np.column_stack([np.ones_like(self.col), self.col])
        return LowRank(U, np.eye(2, dtype=U.dtype), V)

    def remove(self, data: Observations) -> Observations:
        return data._map_entries(subtract_offsets, self.row + self.mean, self.col)

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        rows, cols = checked_pairs(rows, cols, (len(self.row), len(self.col)))
        return self.row[rows] + self.col[cols] + self.mean
