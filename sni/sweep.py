"""A product with a residual and one with its transpose, from a single pass over the entries."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.boundary.caching import cached_property
from sni.kernels import sparse
from sni.kernels.linalg import safe_inverse, thin_qr
from sni.kernels.pattern import read_only
from sni.kernels.simd import aligned_zeros, lane_width
from sni.kernels.threads import run_blocks
from sni.observations import Observations
from sni.operators import Linear, Operator

_WIDEST = 128  # wider products are compiled in chunks, which one pass cannot do


class _Products(NamedTuple):
    RB: Array
    K: Array
    RtK: Array | None = None
    norm: float | None = None
    residual: Linear | None = None


class Sweep:
    """For R = P(M − ABᵀ): RB, then K = C + step·RB, then Rᵀ times K or a basis of it.

    Without A, R is the data itself, and without C, K = step·RB. Nothing is computed until it is
    asked for. Observations are then read once, and R is not stored unless `keep_residual` says
    that it will be needed. Other data takes one product after the other.
    """

    def __init__(
        self,
        data: Linear,
        A: Array | None,
        B: Array,
        C: Array | None = None,
        *,
        step: float = 1.0,
        keep_residual: bool = False,
    ) -> None:
        self._data, self._A, self._B, self._C = data, A, B, C
        self._keep_residual = keep_residual and A is not None
        self.step = step

    @property
    def RB(self) -> Array:
        return self._products.RB

    @property
    def K(self) -> Array:
        return self._products.K

    @property
    def RtK(self) -> Array:
        RtK = self._products.RtK
        return self.residual.rmatmat(self.K) if RtK is None else RtK

    def rmatmat(self, U: Array, T: Array) -> Array:
        """RᵀU, given K = UT with a triangular T. It takes a second pass if K is ill-conditioned."""
        RtK, limits = self._products.RtK, np.finfo(U.dtype)
        if RtK is not None and (inverse := safe_inverse(T)) is not None:
            # RᵀK has the square of the data's scale, so it leaves the precision's range sooner.
            sizes = np.ones(len(RtK), RtK.dtype) @ np.abs(RtK) / len(RtK)
            if np.isfinite(sizes).all() and sizes.min() > limits.tiny / limits.eps**2:
                return RtK @ inverse.astype(U.dtype)
        return self.residual.rmatmat(U)

    def norm(self) -> float:
        """‖R‖, for observations."""
        if (norm := self._products.norm) is not None:
            return norm
        assert isinstance(self.residual, Observations)
        return self.residual.norm()

    @cached_property
    def residual(self) -> Linear:
        if self._A is None:
            return self._data
        assert isinstance(self._data, Observations | Operator)
        return self._products.residual or self._data.residual(self._A, self._B)

    @cached_property
    def _products(self) -> _Products:
        data, A, B, C = self._data, self._A, self._B, self._C
        if isinstance(data, Observations) and _suits_one_pass(data, B):
            return self._one_pass(data)
        if A is None:
            residual, RB = data, data.matmat(B)
        else:
            assert isinstance(data, Observations | Operator)
            residual, RB = data.residual_and_product(A, B)
        K = self.step * RB if C is None else C + self.step * RB
        return _Products(RB, K, residual=residual)

    def _one_pass(self, data: Observations) -> _Products:
        (m, n), pattern, dtype, B = data.shape, data._pattern, data.dtype, self._B
        absent = read_only(np.empty((0, 0), dtype))
        A, C = (absent if X is None else data._left_factor(X, B) for X in (self._A, self._C))
        gathered = pattern.gathering.kernel_arguments(B, dtype)
        width = lane_width(B.shape[1], dtype)
        bounds, parts = pattern.row_parts, len(pattern.row_parts) - 1
        images = aligned_zeros(parts * n, width, dtype).reshape(parts, n, -1)
        RB, K = (np.empty((m, B.shape[1]), dtype) for _ in range(2))
        errors, squares = np.empty(data.nnz * self._keep_residual, dtype), np.empty(m)
        run_blocks(
            sparse.sweep, range(parts + 1), bounds, *gathered, A, data.values, C, float(self.step),
            errors, np.empty((parts, n), dtype), RB, K, images, squares,
        )  # fmt: skip
        for image in images[1:]:
            images[0] += image
        return _Products(
            RB,
            K,
            RtK=pattern.gathering.factor_from(images[0], B.shape[1]),
            norm=None if self._A is None else float(np.sqrt(squares.sum())),
            residual=data.with_values(errors) if self._keep_residual else None,
        )


def power_step(data: Linear, V: Array) -> tuple[Array, Array]:
    """U = orth(MV) and MᵀU."""
    sweep = Sweep(data, None, V)
    U, T = thin_qr(sweep.K)
    return U, sweep.rmatmat(U, T)


def _suits_one_pass(data: Observations, B: Array) -> bool:
    """Each thread sums its own RᵀK; together the extra ones must not outweigh a stored residual."""
    if B.ndim != 2 or len(B) != data.shape[1] or B.shape[1] > _WIDEST:
        return False
    extra_sums = len(data._pattern.row_parts) - 2
    return extra_sums * len(B) * lane_width(B.shape[1], data.dtype) <= data.nnz
