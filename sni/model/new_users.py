"""Solve for users' factors from their ratings alone, with the items held fixed.

A user is a vector z: their factors, and their offset if the model adds one. A rating of item j is
z·xⱼ plus the item's offset and Gaussian noise, where xⱼ holds the item's factors. The prior of z is
the Gaussian with the mean and covariance of the known users, so a few ratings move a user a little
away from the average one, and many ratings decide. Nothing depends on the method that was fitted.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray as Array

from sni.bayes.noise_levels import shrunk_level
from sni.boundary.caching import cached_property
from sni.groups import NO_GROUP
from sni.kernels.threads import single_threaded_blas
from sni.low_rank import Posterior
from sni.model.parts import row_arrays, with_arrays
from sni.observations import Observations
from sni.predictor import Predictor
from sni.preparation import without_gross_errors
from sni.protocol import Protocol

_VARIANCE_OF_A_SQUARE = 2.0  # of Gaussian noise with variance 1


@dataclass(frozen=True)
class _Gaussian:
    """A distribution of a user's vector, with the covariance root·rootᵀ, which may be singular."""

    mean: Array
    root: Array

    @property
    def variances(self) -> Array:
        return np.sum(self.root**2, axis=1)

    def given(self, design: Array, values: Array) -> "_Gaussian":
        """Return the posterior after observing values = design·z + noise of variance 1.

        It goes through an SVD, since the normal equations lose every digit on noiseless data.
        """
        size = self.root.shape[1]
        padding = np.zeros((max(size - len(values), 0), size))  # makes the right basis complete
        whitened = np.vstack([design @ self.root, padding])
        left, singular, right = np.linalg.svd(whitened, full_matrices=False)
        root = self.root @ right.T / np.hypot(singular, 1)
        surprise = left[: len(values)].T @ (values - design @ self.mean)
        return _Gaussian(self.mean + root @ (surprise * singular / np.hypot(singular, 1)), root)


def _positions(entries: Observations) -> Array:
    return entries.rows.astype(np.int64) * entries.shape[1] + entries.cols


def _errors(prior: _Gaussian, design: Array, row: Array) -> Array:
    """Return how far each value of a table of one row lies from what the others predict."""
    is_known = ~np.isnan(row[0])
    user = prior.given(design[is_known], row[0, is_known])
    leverages = np.sum((design @ user.root) ** 2, axis=1)
    return (row - design @ user.mean) / np.sqrt(np.maximum(1 - leverages, np.finfo(float).eps))


class UserSolver:
    """Places users in a fitted model. It keeps what it learns of the known users between calls."""

    def __init__(self, predictor: Predictor, training: Observations) -> None:
        self._predictor, self._training = predictor, training
        self._posterior = predictor.factors if isinstance(predictor.factors, Posterior) else None
        self._priors: dict[int, _Gaussian] = {}

    @single_threaded_blas()
    def solve(self, ratings: Observations) -> Predictor:
        """Return a predictor with the model's columns, and a row for each row of `ratings`."""
        rows = {
            name: np.zeros((ratings.shape[0], *array.shape[1:]), array.dtype)
            for name, array in row_arrays(self._predictor).items()
        }
        for row in range(ratings.shape[0]):
            span = slice(ratings.indptr[row], ratings.indptr[row + 1])
            user = self._user(ratings.cols[span], ratings.values[span].astype(np.float64))
            for name, array in rows.items():
                array[row] = user[name]
        return with_arrays(self._predictor, rows)

    def _user(self, cols: Array, values: Array) -> dict[str, Array | float]:
        """Return one user's element of each of the predictor's row arrays."""
        predictor, offsets, rank = self._predictor, self._predictor.offsets, self._rank
        island, usable = self._island_and_usable(cols)
        if predictor.transform is not None:
            values = predictor.transform.apply(cols, values)
            usable = usable & ~np.isnan(values)
        cols, values = cols[usable], values[usable]
        residuals = values - offsets.mean - offsets.col[cols]
        design = predictor.factors.V[cols].astype(np.float64) @ predictor.factors.S.T
        if predictor.centred:
            design, values = np.column_stack([design, np.ones(len(cols))]), residuals

        prior = self._prior(island)
        deviations = np.sqrt(self._noise_variances(cols) + self._item_uncertainty(cols, prior))
        if predictor.outliers is not None and len(cols):
            errors_of = partial(_errors, prior, design / deviations[:, None])
            kept = ~np.isnan(without_gross_errors((values / deviations)[None], errors_of)[0])
            cols, values, residuals = cols[kept], values[kept], residuals[kept]
            design, deviations = design[kept], deviations[kept]
        user = prior.given(design / deviations[:, None], values / deviations)
        # Where the factors hold the offsets, this one serves only for items without an entry.
        damped_offset = residuals.sum() / (len(cols) + Protocol.damping)
        squares = (values - design @ user.mean) ** 2 + np.sum((design @ user.root) ** 2, axis=1)
        return {
            "U": user.mean[:rank],
            "U_variance": user.variances[:rank],
            "row_offsets": user.mean[rank] if predictor.centred and len(cols) else damped_offset,
            "row_noise": self._noise_level(cols, squares + self._item_uncertainty(cols, user)),
            "row_islands": island,
            "seen_rows": len(cols) > 0,
        }

    @property
    def _rank(self) -> int:
        return self._predictor.factors.rank

    def _island_and_usable(self, cols: Array) -> tuple[int, Array]:
        """Return the island with most of these items, and which items the fit saw on it."""
        islands, seen = self._predictor.islands, self._predictor.seen_cols[cols]
        if islands is None or not seen.any():
            return NO_GROUP, seen
        island = int(np.bincount(islands.of_col[cols[seen]]).argmax())
        return island, seen & (islands.of_col[cols] == island)

    def _prior(self, island: int) -> _Gaussian:
        """Return the distribution of the known users: those of one island, or else all."""
        if island not in self._priors:
            predictor, known = self._predictor, self._predictor.seen_rows
            if predictor.islands is not None and island != NO_GROUP:
                known = known & (predictor.islands.of_row == island)
            vectors = predictor.factors.U[known].astype(np.float64)
            if predictor.centred:
                vectors = np.column_stack([vectors, predictor.offsets.row[known]])
            uncertainty = np.zeros(vectors.shape[1])
            if self._posterior is not None:
                uncertainty[: self._rank] = self._posterior.U_variance[known].mean(axis=0)
            mean = vectors.mean(axis=0)
            deviations = (vectors - mean) / math.sqrt(len(vectors))
            stacked = np.vstack([deviations, np.diag(np.sqrt(uncertainty))])
            self._priors[island] = _Gaussian(mean, np.transpose(np.linalg.qr(stacked, mode="r")))
        return self._priors[island]

    @cached_property
    def _noise_variance(self) -> float:
        """The posterior's, or else the mean squared error on the training entries."""
        predictor, training = self._predictor, self._training
        if (outliers := predictor.outliers) is not None:
            training = training.select(~np.isin(_positions(training), _positions(outliers)))
        if (transform := predictor.transform) is not None:
            values = transform.apply(training.cols, training.values)
            training = training.with_values(np.nan_to_num(values)).select(~np.isnan(values))
            predictor = replace(predictor, transform=None, scale=(-math.inf, math.inf))
        if self._posterior is None:
            variance = predictor.rmse(training) ** 2
        else:
            variance = self._posterior.noise_variance
        values = training.values
        rounding = float(np.finfo(values.dtype).eps) * (max(values.max(), -values.min()) or 1)
        return max(variance, float(rounding) ** 2)

    def _noise_variances(self, cols: Array) -> Array:
        """Return the variance of the noise in an average user's rating of each of these items."""
        if self._posterior is None or self._posterior.col_noise is None:
            return np.full(len(cols), self._noise_variance)
        return self._noise_variance * self._posterior.col_noise[cols].astype(np.float64)

    def _item_uncertainty(self, cols: Array, user: _Gaussian) -> Array:
        """Return the variance that each item's uncertain factors add to this user's rating."""
        if self._posterior is None:
            return np.zeros(len(cols))
        return self._posterior.V_variance[cols] @ (user.mean**2 + user.variances)[: self._rank]

    def _noise_level(self, cols: Array, expected_squares: Array) -> Array:
        """Return the user's noise relative to the average user's, as `noise_levels` defines it."""
        total = np.sum(expected_squares / self._noise_variances(cols))
        return shrunk_level(total, len(cols), _VARIANCE_OF_A_SQUARE, self._variance_of_levels)

    @cached_property
    def _variance_of_levels(self) -> float:
        if self._posterior is None or self._posterior.row_noise is None:
            return 0.0
        return float(self._posterior.row_noise[self._predictor.seen_rows].var())
