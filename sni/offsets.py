"""The mean and the damped row and column offsets of a set of ratings."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni.boundary.checks import check_integer, check_number, checked_pairs
from sni.low_rank import LowRank
from sni.observations import Observations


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
        centred = data.with_values(data.values - data.dtype.type(mean))
        row_sums, col_sums = centred.matmat(np.ones((n, 1))), centred.rmatmat(np.ones((m, 1)))
        del centred
        pattern = data.with_values(np.ones_like(data.values))
        row_weight, col_weight = (
            np.where(counts > 0, counts + damping, 1)[:, None]
            for counts in (data.row_counts(), data.col_counts())
        )
        row = np.zeros((m, 1))
        for _ in range(sweeps):
            col = (col_sums - pattern.rmatmat(row)) / col_weight
            row = (row_sums - pattern.matmat(col)) / row_weight
        return cls(mean, row.ravel().astype(data.dtype), col.ravel().astype(data.dtype))

    def to_low_rank(self) -> LowRank:
        U = np.column_stack([self.row + self.mean, np.ones_like(self.row)])
        V = np.column_stack([np.ones_like(self.col), self.col])
        return LowRank(U, np.eye(2, dtype=U.dtype), V)

    def remove(self, data: Observations) -> Observations:
        model = self.to_low_rank()
        return data.residual(model.U, model.V)

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        rows, cols = checked_pairs(rows, cols, (len(self.row), len(self.col)))
        return self.row[rows] + self.col[cols] + self.mean
