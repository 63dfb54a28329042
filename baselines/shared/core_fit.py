"""The least-squares core for fixed bases, which GECO and ScGrass share."""

import numpy as np
from numpy import ndarray as Array

from sni import Observations

_ROUNDING_GRADIENT = {"float32": 1e-6, "float64": 1e-12}  # relative to UᵀP(M)V


def fit_core(data: Observations, U: Array, V: Array, start: Array | None = None) -> Array:
    """The full matrix S that minimises ‖P(M − USVᵀ)‖, or one of them if there are several.

    Conjugate gradients on UᵀP(USVᵀ)V = UᵀP(M)V from `start`, one sparse pass a step. The
    preconditioner is the exact inverse for entries sampled in proportion to their row's and
    their column's counts, so the skew of rating data costs few extra steps.
    """
    dtype = data.dtype
    U, V = np.asarray(U, dtype), np.asarray(V, dtype)
    target = (U.T @ data.matmat(V)).astype(np.float64)
    scale = np.abs(target).max(initial=0.0)
    if scale == 0:
        return np.zeros(target.shape, dtype)
    target /= scale
    zeros = data.with_values(np.zeros(data.nnz, dtype))  # never written, so it takes no pages
    left, right = _inverse_gram(U, data.row_counts()), _inverse_gram(V, data.col_counts())

    def normal_product(S: Array) -> Array:
        product = zeros.residual_product(U @ S.astype(dtype), V)[0]
        return -(U.T @ product).astype(np.float64)

    S = np.zeros_like(target) if start is None else np.asarray(start, np.float64) / scale
    descent = target if start is None else target - normal_product(S)
    direction = left @ descent @ right
    size = np.vdot(descent, direction)
    threshold = _ROUNDING_GRADIENT[dtype.name] ** 2 * np.vdot(target, left @ target @ right)
    least_curvature = 0.0
    # Exact arithmetic needs at most S.size steps; rounding delays ill-conditioned problems.
    for _ in range(10 * S.size + 10):
        if not size > threshold:
            break
        image = normal_product(direction)
        curvature = np.vdot(direction, image)
        if not curvature > least_curvature * size:  # the entries do not determine this direction
            break
        least_curvature = max(least_curvature, float(np.finfo(dtype).eps) * curvature / size)
        S = S + size / curvature * direction
        descent = descent - size / curvature * image
        scaled = left @ descent @ right
        size, previous = np.vdot(descent, scaled), size
        direction = scaled + size / previous * direction
    return (S * scale).astype(dtype)


def _inverse_gram(basis: Array, counts: Array) -> Array:
    """(basisᵀ·diag(counts)·basis)⁺"""
    weighted = basis * np.sqrt(counts)[:, None]
    rounding = max(1e-14, (100 * float(np.finfo(basis.dtype).eps)) ** 2)
    return np.linalg.pinv(weighted.T @ weighted, rcond=rounding, hermitian=True)
