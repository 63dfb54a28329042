"""The normal equations of a Gauss–Newton step on both factors of LRᵀ, and their solution.

The step (dL, dR) minimises ‖P(M − LRᵀ − dL·Rᵀ − L·dRᵀ)‖², plus a ridge on each column of L + dL and
R + dR. With G for the negative gradient, it solves

    A·dL + C·dR = G_L,    Cᵀ·dL + D·dR = G_R,

where C·dR = P(L·dRᵀ)R, and A and D have one r×r block for each row of L and of R.
"""

import numpy as np
from numba import uint64
from numpy import ndarray as Array

from sni.kernels.compiler import kernel
from sni.kernels.gathering import prefetch_distance
from sni.kernels.pattern import Pattern
from sni.kernels.simd import (
    Lanes,
    aligned_zeros,
    axpy,
    dot,
    inlined,
    lanes_of,
    load,
    padded,
    store,
    zeros,
)
from sni.kernels.sparse import entries_of, fetch_ahead
from sni.kernels.threads import run_blocks

_MAX_PRODUCTS = 30


def solve_normal_equations(
    patterns: tuple[Pattern, Pattern],
    factors: tuple[Array, Array],
    gradients: tuple[Array, Array],
    ridge: Array,
    tol: float,
) -> tuple[Array, Array]:
    """Return dL and dR. The patterns are those of M and of Mᵀ.

    Eliminating dL leaves (D − CᵀA⁻¹C)dR = G_R − CᵀA⁻¹G_L. Conjugate gradients, preconditioned by D,
    solve that to the relative residual `tol` in half the products that the whole system takes.
    """
    L, R, G_L, G_R = (padded(X, X.dtype)[0] for X in (*factors, *gradients))
    left, right = _Side(patterns[0], L, R, ridge), _Side(patterns[1], R, L, ridge)
    residual = G_R - right.couple(left.divide(G_L))
    dR, p, Dp = np.zeros_like(R), right.divide(residual), residual
    size = first_size = np.vdot(residual, p)
    for _ in range(_MAX_PRODUCTS):
        product = Dp - right.couple(left.divide(left.couple(p)))
        if not (curvature := np.vdot(p, product)) > 0:  # nothing but rounding error is left
            break
        dR += size / curvature * p
        residual = residual - size / curvature * product
        z = right.divide(residual)
        size, previous = np.vdot(residual, z), size
        if size <= tol**2 * first_size:
            break
        p, Dp = z + size / previous * p, residual + size / previous * Dp
    dL = left.divide(G_L - left.couple(dR))
    return dL[:, : len(ridge)], dR[:, : len(ridge)]


class _Side:
    """The equations of one factor X of XBᵀ. All arrays are padded tables, as in `simd`."""

    def __init__(self, pattern: Pattern, X: Array, B: Array, ridge: Array) -> None:
        (rows, width), rank = X.shape, len(ridge)
        self._X, self._bounds, self._lanes = X, pattern.row_blocks, lanes_of(width)
        self._entries = pattern.indptr, pattern.unsigned_cols, B, self._lanes, prefetch_distance(B)
        self._inverses = aligned_zeros(rows * rank, width, X.dtype).reshape(rows, rank, width)
        # Without it, the block of a row with fewer entries than the rank would become singular.
        damping = float(np.finfo(X.dtype).eps) ** (2 / 3)
        run_blocks(_invert_blocks, self._bounds, *self._entries, ridge, damping, self._inverses)

    def divide(self, G: Array) -> Array:
        """Each row of G times the inverse of its block."""
        out = np.empty_like(G)
        run_blocks(_multiply_blocks, self._bounds, self._inverses, self._lanes, G, out)
        return out

    def couple(self, dB: Array) -> Array:
        """P(X·dBᵀ)B"""
        out = np.empty_like(self._X)
        run_blocks(_couple, self._bounds, *self._entries, self._X, dB, out)
        return out


@kernel
def _invert_blocks(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    ridge: Array, damping: float, blocks: Array,
) -> None:  # fmt: skip
    """blocks[i] = (Σ bₖbₖᵀ + diag(ridge))⁻¹, summed over the entries of row i."""
    rank = len(ridge)
    for i in range(first, last):
        block = blocks[i]
        # Three rows of the block are summed at once, since that many stay in the registers.
        for p in range(0, rank, 3):
            q, r = min(p + 1, rank - 1), min(p + 2, rank - 1)
            row_p = row_q = row_r = zeros(B, lanes)
            for k in entries_of(indptr, i):
                fetch_ahead(B, cols, k, ahead if p == 0 else 0, lanes)
                j = cols[k]
                b = load(B, j, lanes)
                row_p = axpy(B[j, uint64(p)], b, row_p)
                row_q = axpy(B[j, uint64(q)], b, row_q)
                row_r = axpy(B[j, uint64(r)], b, row_r)
            store(block, p, row_p)
            store(block, q, row_q)
            store(block, r, row_r)
        for p in range(rank):
            block[p, p] += damping * block[p, p] + ridge[p]
        _invert(block, lanes)


@inlined
def _invert(block: Array, lanes: Lanes) -> None:
    """Gauss–Jordan elimination in place. A positive definite block needs no pivoting."""
    rank = uint64(len(block))
    for p in range(rank):
        scale = 1 / block[p, p]
        row = axpy(scale, load(block, p, lanes), zeros(block, lanes))
        for q in range(rank):
            multiple = -block[q, p]
            store(block, q, axpy(multiple, row, load(block, q, lanes)))
            block[q, p] = multiple * scale
        store(block, p, row)
        block[p, p] = scale


@kernel
def _multiply_blocks(
    first: int, last: int, blocks: Array, lanes: Lanes, G: Array, out: Array
) -> None:
    for i in range(first, last):
        block, total = blocks[i], zeros(G, lanes)
        for p in range(len(block)):
            total = axpy(G[i, p], load(block, p, lanes), total)
        store(out, i, total)


@kernel
def _couple(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    X: Array, dB: Array, out: Array,
) -> None:  # fmt: skip
    for i in range(first, last):
        x, total = load(X, i, lanes), zeros(B, lanes)
        for k in entries_of(indptr, i):
            fetch_ahead(B, cols, k, ahead, lanes)
            fetch_ahead(dB, cols, k, ahead, lanes)
            total = axpy(dot(x, load(dB, cols[k], lanes)), load(B, cols[k], lanes), total)
        store(out, i, total)
