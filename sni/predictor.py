"""From fitted factors to ratings: offsets, clipping, and rows or columns never seen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni.boundary.checks import checked_pairs
from sni.kernels.pattern import read_only
from sni.kernels.ratings import clipped_errors
from sni.low_rank import LowRank
from sni.observations import Observations
from sni.offsets import Offsets

_ENTRIES_PER_BLOCK = 1 << 21


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    """A fitted rating model.

    Attributes:
        factors: The low-rank part.
        offsets: Fitted on the training entries. They alone predict a cold pair, whose row or
            column had no training entry.
        centred: Whether the factors were fitted with the offsets removed.
        seen_rows, seen_cols: Which rows and columns had training entries.
        scale: Predictions are clipped to this range.
    """

    factors: LowRank
    offsets: Offsets
    centred: bool
    seen_rows: Array
    seen_cols: Array
    scale: tuple[float, float]

    def is_cold(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        rows, cols = checked_pairs(rows, cols, self.factors.shape)
        return ~(self.seen_rows[rows] & self.seen_cols[cols])

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        baseline, fitted = self.offsets.predict(rows, cols), self.factors.predict(rows, cols)
        warm = fitted + baseline if self.centred else fitted
        return np.clip(np.where(self.is_cold(rows, cols), baseline, warm), *self.scale)

    def rmse(self, data: Observations) -> float:
        """The root mean square error of `predict` on these entries, in one sparse pass."""
        self._check_entries(data)
        Y, offsets, dtype = self.factors, self.offsets, data.dtype
        m, B = data.shape[0], Y.V @ Y.S.T
        sides = (offsets.row + offsets.mean, offsets.col, self.seen_rows, self.seen_cols)
        row, col = (read_only(np.ascontiguousarray(side, dtype)) for side in sides[:2])
        seen = [read_only(np.ascontiguousarray(side, bool)) for side in sides[2:]]
        (low, high), squares = map(float, self.scale), np.empty(m)
        data._run_rows(
            clipped_errors, B, data._left_factor(Y.U, B), data.values,
            row, col, *seen, bool(self.centred), low, high, squares,
        )  # fmt: skip
        return math.sqrt(squares.sum() / data.nnz)

    def mae(self, data: Observations) -> float:
        """Return the mean absolute error of `predict` on these entries."""
        self._check_entries(data)
        total = sum(float(np.abs(errors).sum()) for errors in self._errors(data))
        return total / data.nnz

    def _errors(self, data: Observations) -> Iterator[Array]:
        """Yield the prediction errors, for a bounded number of entries at a time."""
        for first in range(0, data.nnz, _ENTRIES_PER_BLOCK):
            last = min(first + _ENTRIES_PER_BLOCK, data.nnz)
            counts = np.diff(data.indptr.clip(first, last))
            rows = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
            predicted = self.predict(rows, data.cols[first:last])
            yield np.subtract(predicted, data.values[first:last], dtype=np.float64)

    def _check_entries(self, data: Observations) -> None:
        if data.nnz == 0:
            raise ValueError("there are no entries to score")
        m, n = data.shape
        sides = (self.offsets.row, self.offsets.col, self.seen_rows, self.seen_cols)
        if [side.shape for side in sides] != [(m,), (n,)] * 2:
            raise ValueError(f"the entries are of a {m}×{n} matrix, but the model is not")
