"""The state of `VBMF` for the rows, or for the columns, and the steps that update both."""

import numpy as np
from numpy import ndarray as Array

from sni.bayes.vbmf_kernel import TILE, rescaled, sweep_rows
from sni.bayes.vbmf_prior import MIN_VARIANCE, Prior
from sni.kernels.ratings import rescale_entries
from sni.kernels.simd import aligned_zeros
from sni.kernels.threads import balanced_blocks, run_blocks
from sni.observations import Observations


class Side:
    """The posterior and prior of the rows of `data`.

    Column `offset` (0 or 1) holds their offsets, the other of the two the constant that
    multiplies the partners' offsets, and the next `rank` columns the factors.

    A row's values and coordinates, the constant 1 included, are kept multiplied by its gain. So
    one noise level and one prior serve rows that differ in scale: a noisy row has a small gain.
    """

    def __init__(self, data: Observations, features: Array, rank: int, offset: int) -> None:
        self.data, self.blocks, self.columns = data, balanced_blocks(data.indptr), rank + 2
        self.values, self.counts, self.constant = data.values, data.row_counts(), 1 - offset
        self.seen, self.unseen = np.flatnonzero(self.counts), np.flatnonzero(self.counts == 0)
        width = -(-self.columns // TILE) * TILE
        self.free = np.zeros(width, np.float32)
        self.free[offset] = self.free[2 : self.columns] = 1
        self.prior = Prior(features, self.seen, self.free)
        self.means = aligned_zeros(len(self.counts) + 1, width, self.free.dtype)
        self.variances = aligned_zeros(len(self.counts) + 1, width, self.free.dtype)
        self.means[:-1, self.constant] = 1
        self.squares = np.zeros(len(self.counts))  # each row's expected sum of squared errors

    @property
    def gains(self) -> Array:
        return self.prior.gains

    def sweep(self, partner: "Side", noise_variance: float, relaxation: float) -> None:
        """Update every row given the partners."""
        run_blocks(
            sweep_rows, self.blocks, self.data.indptr, self.data.cols, self.values,
            partner.means, partner.variances, self.means, self.variances,
            self.free, self.prior.means, self.prior.precisions,
            self.columns, 1 / noise_variance, relaxation, self.squares,
        )  # fmt: skip

    def learn_prior(self) -> None:
        guess = self.prior.learn(self.means[:-1], self.variances)
        self.means[self.unseen], self.variances[self.unseen] = guess

    def divergence(self) -> float:
        return self.prior.divergence(self.variances)

    def equalising_gains(self, prior_entries: float) -> Array:
        """The gains that would give every row the same noise, judged by the last sweep.

        A row's noise is estimated as if it also had `prior_entries` errors of average size.
        """
        errors = self.squares / self.gains**2
        errors /= max(errors.sum() / self.data.nnz, MIN_VARIANCE)
        precisions = (prior_entries + self.counts) / (prior_entries + errors)
        return np.sqrt(precisions, dtype=np.float32)

    def set_gains(self, gains: Array, partner_gains: Array) -> None:
        """The same posterior means and variances, in other units."""
        ratios = (gains / self.gains)[:, None]
        self.means[:-1] *= ratios
        self.variances[:-1] *= ratios**2
        self.means[:-1, self.constant] = gains
        self.prior.set_gains(gains)
        self.values = self.data.values
        if (gains != 1).any() or (partner_gains != 1).any():
            self.values = self.data._map_entries(rescale_entries, gains, partner_gains).values

    def scaled(self, scales: Array) -> tuple[Array, Array]:
        """Copies of the means and variances without the gains, in the precision of `scales`."""
        means, variances, gains = self.means[:-1], self.variances[:-1], self.gains
        return rescaled(means, scales, gains), rescaled(variances, scales**2, gains**2)


def update(rows: Side, cols: Side, noise_variance: float, relaxation: float) -> float:
    """Everything but the noise and the gains. Returns the expected squared error of an entry."""
    rows.sweep(cols, noise_variance, relaxation)
    cols.sweep(rows, noise_variance, relaxation)
    rows.learn_prior()
    cols.learn_prior()
    return float(cols.squares.sum()) / rows.data.nnz


def set_gains(rows: Side, cols: Side, row_gains: Array, col_gains: Array) -> None:
    rows.set_gains(row_gains, col_gains)
    cols.set_gains(col_gains, row_gains)


def plain_noise(rows: Side, cols: Side) -> float:
    """The expected squared error of an entry, without the gains."""
    data, units = rows.data, np.ones(rows.columns, np.float32)
    (U, U_variance), (V, V_variance) = rows.scaled(units), cols.scaled(units)
    pattern = data.with_values(np.ones_like(data.values))
    spread = np.sum(U**2 * pattern.matmat(V_variance), dtype=np.float64)
    spread += np.sum(U_variance * pattern.matmat(V**2 + V_variance), dtype=np.float64)
    return max((data.residual_norm(U, V) ** 2 + float(spread)) / data.nnz, MIN_VARIANCE)
