"""VBMF's learnt prior: which entries a row has says something about its factors."""

import numpy as np
from numpy import ndarray as Array

from sni.bayes.vbmf_kernel import column_moments
from sni.kernels.linalg import thin_qr
from sni.kernels.ratings import rescale_entries
from sni.observations import Observations

MIN_VARIANCE = 1e-10  # relative to the ratings'; float32 resolves little less
_START_WEIGHT_VARIANCE = 0.01  # for each row
_SWEEPS = 4, 30  # the fewest and the most
_SWEPT_ENTRIES = 200  # for each row and column
_ROWS_PER_FEATURE = 4
_NEGLIGIBLE_FEATURE = 1e-4
_CHUNK = 1 << 12


class Prior:
    """Coordinate k of row i is Gaussian: mean gain_i·centre_k + features_i·w_k, precision p_k.

    The weights w have a Gaussian posterior of their own, and a zero-mean Gaussian prior whose
    variance is a feature's relevance times a coordinate's, so features that predict nothing shrink
    away. `free` is 0 for a coordinate that is a constant. The gains are those of `Side`.
    """

    def __init__(self, features: Array, seen: Array, free: Array) -> None:
        self.features, self.seen, self.free = features, seen, free
        self.gains = np.ones(len(features), np.float32)
        self.means = np.zeros((len(features), len(free)), np.float32)
        self.precisions = np.ones(len(free), np.float32)
        self.weights = np.zeros((features.shape[1], len(free)))
        self.relevance = np.ones((features.shape[1], 1))
        self.weight_prior = np.full(self.weights.shape, _START_WEIGHT_VARIANCE * len(seen))
        self.weight_variance = self.weight_prior

    def set_gains(self, gains: Array) -> None:
        """Scale the rows, and make the features orthonormal again and orthogonal to the gains."""
        ratios, seen = (gains / self.gains)[:, None], self.seen
        self.means *= ratios
        self.gains = gains
        if self.features.size:
            scaled = np.column_stack([gains[seen], self.features[seen] * ratios[seen]])
            self.features[seen] = thin_qr(scaled)[0][:, 1:]

    def learn(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """Fit the seen rows. Returns their mean and variance, the best guess for any other row."""
        centre, spread = column_moments(means, variances, self.seen, self.gains)
        # The features are orthonormal and centred, so each weight is a regression of its own.
        projections = (self.features.T @ means) * self.free
        self.weight_variance = 1 / (self.precisions + 1 / self.weight_prior)
        self.weights = weights = self.weight_variance * self.precisions * projections
        squares = weights**2 + self.weight_variance
        if len(weights):
            of_coordinates = np.mean(squares / self.relevance, axis=0)
            self.relevance = (squares / of_coordinates) @ self.free[:, None] / self.free.sum()
            self.weight_prior = self.relevance * of_coordinates
        change = np.sum(squares - 2 * weights * projections, axis=0)
        self.precisions[:] = 1 / np.maximum(spread + change / len(self.seen), MIN_VARIANCE)
        np.matmul(self.features, weights.astype(np.float32), out=self.means)
        self.means += np.outer(self.gains, centre.astype(np.float32))
        return centre, np.maximum(spread, 0) * self.free

    def divergence(self, variances: Array) -> float:
        """KL(posterior ‖ prior) just after `learn`, which makes its other terms cancel."""
        ratios = variances.take(self.seen, axis=0)
        ratios *= self.precisions
        ratios += 1 - self.free
        weights = np.sum(np.log(self.weight_variance / self.weight_prior) @ self.free)
        return -float(np.log(ratios, out=ratios).sum(dtype=np.float64) + weights) / 2


def pattern_features(
    data: Observations, count: int, rng: np.random.Generator, damping: float = 0.0
) -> tuple[Array, Array]:
    """At most `count` features of the rows, and of the columns, that ignore the values.

    They span the logarithm of the number of entries, and rough leading singular vectors of the 0/1
    pattern divided by the root of that number. Dividing the pattern's rows and columns by their
    numbers to the power `damping` first keeps the fullest from taking all the vectors.
    """
    counts = data.row_counts(), data.col_counts()
    seen = [int(np.count_nonzero(of_side)) for of_side in counts]
    count = min(count, min(seen) // _ROWS_PER_FEATURE)
    if count == 0:
        return np.zeros((data.shape[0], 0), np.float32), np.zeros((data.shape[1], 0), np.float32)
    left, right = (np.zeros((size, count - 1), np.float32) for size in data.shape)
    right[counts[1] > 0] = rng.standard_normal((seen[1], count - 1), np.float32)
    damped = (np.maximum(c, 1, dtype=np.float32) ** -damping for c in counts)
    pattern = data.with_values(np.ones(data.nnz, np.float32))
    if damping:
        pattern = pattern._map_entries(rescale_entries, *damped)
    # The sparser the pattern, the flatter its spectrum, and the longer the vectors stay random.
    sweeps = np.clip(_SWEPT_ENTRIES * sum(seen) // data.nnz, *_SWEEPS)
    for _ in range(sweeps if count > 1 else 0):
        left = pattern.matmat(thin_qr(right)[0])
        right = pattern.rmatmat(thin_qr(left)[0])
    power = 0.5 - damping
    return _orthonormal(left, counts[0], power), _orthonormal(right, counts[1], power)


def _orthonormal(vectors: Array, counts: Array, power: float) -> Array:
    """Principal components over the rows with entries, less any constant; zero in other rows."""
    seen = np.flatnonzero(counts)
    seen_counts = counts[seen, None].astype(np.float32)
    parts = vectors[seen] / seen_counts**power, np.log(seen_counts)
    raw = np.hstack([part / (np.linalg.norm(part) or 1) for part in parts])
    del parts
    centre = raw.mean(axis=0, dtype=np.float64)  # so each chunk is centred in float64
    chunks = [slice(first, first + _CHUNK) for first in range(0, len(seen), _CHUNK)]
    centred = (raw[chunk] - centre for chunk in chunks)
    squares, axes = np.linalg.eigh(sum(part.T @ part for part in centred))
    kept = np.flatnonzero(squares > _NEGLIGIBLE_FEATURE**2)[::-1]
    whitening = axes[:, kept] / np.sqrt(squares[kept])
    features = np.zeros((len(counts), len(kept)), np.float32)
    for chunk in chunks:
        features[seen[chunk]] = (raw[chunk] - centre) @ whitening
    return features
