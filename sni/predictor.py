"""From fitted factors to ratings: offsets, clipping, and rows or columns never seen."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni.boundary.checks import checked_pairs
from sni.kernels.linalg import inner
from sni.low_rank import LowRank
from sni.observations import Observations
from sni.offsets import Offsets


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
        if data.nnz == 0:
            raise ValueError("there are no entries to score")
        Y, offsets = self.factors, self.offsets.to_low_rank()
        left, right = [Y.U @ Y.S], [Y.V]
        if not self.centred:
            left, right = [*left, -offsets.U], [*right, offsets.V]
        # Zeroing the unseen rows and columns leaves cold pairs with the offsets alone.
        A = np.hstack([np.hstack(left) * self.seen_rows[:, None], offsets.U])
        B = np.hstack([np.hstack(right) * self.seen_cols[:, None], offsets.V])
        errors = np.clip(data.sample(A, B).values, *self.scale)
        errors -= data.values
        return math.sqrt(inner(errors, errors) / data.nnz)
