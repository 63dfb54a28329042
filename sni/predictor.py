"""From fitted factors to ratings: offsets, clipping, and rows or columns never seen."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni.boundary.checks import checked_pairs
from sni.entry_blocks import entry_blocks
from sni.islands import Islands
from sni.kernels.pattern import read_only
from sni.kernels.ratings import clipped_errors
from sni.low_rank import LowRank, Posterior
from sni.method import Unfactored
from sni.observations import Observations
from sni.offsets import Offsets
from sni.transform import Transform


class _ErrorSums(NamedTuple):
    squared: float
    absolute: float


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
        islands: Set if the training entries fall into groups that share no row and no column. The
            offsets alone also predict a pair that spans two of them.
        transform: Set if the factors and offsets model other units than the user's. Predictions
            are in the user's.
        outliers: The training entries that the fit set aside as gross errors, if any.
    """

    factors: LowRank
    offsets: Offsets
    centred: bool
    seen_rows: Array
    seen_cols: Array
    scale: tuple[float, float]
    islands: Islands | None = None
    transform: Transform | None = None
    outliers: Observations | None = None

    def __repr__(self) -> str:
        low, high = self.scale
        return f"Predictor({self.factors!r}, centred={self.centred}, scale=({low:g}, {high:g}))"

    def is_cold(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Return whether each pair has a row or a column that had no training entry."""
        rows, cols = checked_pairs(rows, cols, self.factors.shape)
        return ~(self.seen_rows[rows] & self.seen_cols[cols])

    def is_unconnected(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Return whether each pair has its row on one island and its column on another."""
        rows, cols = checked_pairs(rows, cols, self.factors.shape)
        if self.islands is None:
            return np.zeros(rows.shape, bool)
        return self.islands.separate(rows, cols)

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Predict each pair (rows[k], cols[k])."""
        values = self._estimates(rows, cols)
        if self.transform:
            _, cols = checked_pairs(rows, cols, self.factors.shape)
            values = self.transform.bound(cols, self.transform.restore(cols, values))
        return np.clip(values, *self.scale)

    def predict_std(self, rows: ArrayLike, cols: ArrayLike) -> Array | None:
        """Return the standard deviation of a new observation, or None without a posterior."""
        if not isinstance(self.factors, Posterior):
            return None
        std = self.factors.predict_std(rows, cols)
        if self.islands is not None:
            std = np.where(self.is_unconnected(rows, cols), self.islands.std, std)
        if self.transform is None:
            return std
        rows, cols = checked_pairs(rows, cols, self.factors.shape)
        return self.transform.restore_std(cols, self._estimates(rows, cols), std)

    def rmse(self, data: Observations) -> float:
        """Return the root mean square error of `predict` on these entries."""
        return math.sqrt(self._error_sums(data).squared / data.nnz)

    def mae(self, data: Observations) -> float:
        """Return the mean absolute error of `predict` on these entries."""
        return self._error_sums(data).absolute / data.nnz

    def _estimates(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Return the predictions in the model's own units, and unclipped."""
        baseline, fitted = self.offsets.predict(rows, cols), self.factors.predict(rows, cols)
        with_factors = fitted + baseline if self.centred else fitted
        offsets_alone = self.is_cold(rows, cols) | self.is_unconnected(rows, cols)
        return np.where(offsets_alone, baseline, with_factors)

    def _error_sums(self, data: Observations) -> _ErrorSums:
        self._check_entries(data)
        if not (self.islands or self.transform) and not isinstance(self.factors, Unfactored):
            return self._compiled_error_sums(data)
        squared = absolute = 0.0
        for block in entry_blocks(data):
            predicted = self.predict(block.rows, block.cols)
            errors = np.subtract(predicted, block.values, dtype=np.float64)
            squared += float(errors @ errors)
            absolute += float(np.abs(errors).sum())
        return _ErrorSums(squared, absolute)

    def _compiled_error_sums(self, data: Observations) -> _ErrorSums:
        """Sum the errors in one sparse pass."""
        Y, offsets, dtype = self.factors, self.offsets, data.dtype
        m, B = data.shape[0], Y.V @ Y.S.T
        in_table_order = data._pattern.gathering.in_table_order
        row, col = (
            read_only(np.ascontiguousarray(side, dtype))
            for side in (offsets.row + offsets.mean, in_table_order(offsets.col))
        )
        seen = [
            read_only(np.ascontiguousarray(side, bool))
            for side in (self.seen_rows, in_table_order(self.seen_cols))
        ]
        (low, high), sums = map(float, self.scale), np.empty((2, m))
        data._run_rows(
            clipped_errors, B, data._left_factor(Y.U, B), data.values,
            row, col, *seen, bool(self.centred), low, high, sums,
        )  # fmt: skip
        return _ErrorSums(*sums.sum(axis=1).tolist())

    def _check_entries(self, data: Observations) -> None:
        if data.nnz == 0:
            raise ValueError("there are no entries to score")
        m, n = data.shape
        sides = (self.offsets.row, self.offsets.col, self.seen_rows, self.seen_cols)
        if [side.shape for side in sides] != [(m,), (n,)] * 2:
            raise ValueError(f"the entries are of a {m}×{n} matrix, but the model is not")
