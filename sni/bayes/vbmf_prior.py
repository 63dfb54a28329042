"""VBMF's learnt prior: which entries a row has says something about its factors."""

import numpy as np
from numpy import ndarray as Array

from sni.bayes.vbmf_kernel import column_moments
from sni.kernels.linalg import thin_qr, thin_svd
from sni.observations import Observations

MIN_VARIANCE = 1e-10  # relative to the ratings'; float32 resolves little less
_START_WEIGHT_VARIANCE = 0.01  # for each row
_SWEEPS = 6
_ROWS_PER_FEATURE = 4
_NEGLIGIBLE_FEATURE = 1e-4


class Prior:
    """Coordinate k of row i is Gaussian: mean centre_k + features_i·weights_k, precision p_k.

    The weights have a zero-mean Gaussian prior and a Gaussian posterior of their own, so features
    that predict nothing shrink away. `free` is 0 for a coordinate that is a constant.
    """

    def __init__(self, features: Array, seen: Array, free: Array) -> None:
        self.features, self.seen, self.free = features, seen, free
        self.means = np.zeros((len(features), len(free)), np.float32)
        self.precisions = np.ones(len(free), np.float32)
        self.weights = np.zeros((features.shape[1], len(free)))
        self.weight_prior = np.full(len(free), _START_WEIGHT_VARIANCE * len(seen))
        self.weight_variance = self.weight_prior

    def learn(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """Fit the seen rows. Returns their mean and variance, the best guess for any other row."""
        centre, spread = column_moments(means, variances, self.seen)
        # The features are orthonormal and centred, so each weight is a regression of its own.
        projections, count = (self.features.T @ means) * self.free, len(self.weights)
        self.weight_variance = 1 / (self.precisions + 1 / self.weight_prior)
        self.weights = weights = self.weight_variance * self.precisions * projections
        self.weight_prior = np.sum(weights**2, axis=0) / max(count, 1) + self.weight_variance
        change = np.sum(weights * (weights - 2 * projections) + self.weight_variance, axis=0)
        self.precisions[:] = 1 / np.maximum(spread + change / len(self.seen), MIN_VARIANCE)
        np.matmul(self.features, weights.astype(np.float32), out=self.means)
        self.means += centre.astype(np.float32)
        return centre, np.maximum(spread, 0) * self.free

    def divergence(self, variances: Array) -> float:
        """KL(posterior ‖ prior) just after `learn`, which makes its other terms cancel."""
        ratios = variances.take(self.seen, axis=0)
        ratios *= self.precisions
        ratios += 1 - self.free
        weights = len(self.weights) * self.free @ np.log(self.weight_variance / self.weight_prior)
        return -float(np.log(ratios, out=ratios).sum(dtype=np.float64) + weights) / 2


def pattern_features(
    data: Observations, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """At most `count` features of the rows, and of the columns, that ignore the values.

    They are the logarithm of the number of entries, and rough leading singular vectors of the 0/1
    pattern divided by the root of that number.
    """
    row_counts, col_counts = data.row_counts(), data.col_counts()
    seen_cols = np.flatnonzero(col_counts)
    shorter = min(int(np.count_nonzero(row_counts)), len(seen_cols))
    count = min(count, shorter // _ROWS_PER_FEATURE)
    if count == 0:
        return np.zeros((data.shape[0], 0), np.float32), np.zeros((data.shape[1], 0), np.float32)
    left, right = (np.zeros((size, count - 1), np.float32) for size in data.shape)
    right[seen_cols] = rng.standard_normal((len(seen_cols), count - 1), np.float32)
    pattern = data.with_values(np.ones(data.nnz, np.float32))
    for _ in range(_SWEEPS if count > 1 else 0):
        left = pattern.matmat(thin_qr(right)[0])
        right = pattern.rmatmat(thin_qr(left)[0])
    return _orthonormal(left, row_counts), _orthonormal(right, col_counts)


def _orthonormal(vectors: Array, counts: Array) -> Array:
    """Centred over the rows with entries, zero in the others, and less any constant feature."""
    seen = np.flatnonzero(counts)
    raw = np.column_stack([vectors[seen] / np.sqrt(counts[seen, None]), np.log(counts[seen])])
    basis, values, _ = thin_svd(raw - raw.mean(axis=0))
    kept = values > _NEGLIGIBLE_FEATURE * np.linalg.norm(raw)
    features = np.zeros((len(counts), np.count_nonzero(kept)), np.float32)
    features[seen] = basis[:, kept]
    return features
