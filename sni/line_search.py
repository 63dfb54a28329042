"""SNI for completion with an exact line search in the K and L sub-steps. Not in the paper."""

import math
from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from sni.kernels.compiler import kernel
from sni.kernels.linalg import random_basis, thin_qr, thin_svd
from sni.kernels.pattern import read_only
from sni.kernels.simd import Lanes, axpy, dot, load, load_unpadded, store_unpadded, zeros
from sni.kernels.sparse import entries_of, fetch_ahead
from sni.low_rank import LowRank
from sni.observations import Observations

_DAMPING = 10.0  # chosen on validation entries
_STALLED = 0.9  # the rank grows after an iteration that leaves this share of the residual
_LEADING = 0.8  # by the residual's singular vectors above this share of the largest value
_SWEEPS = 4
_OVERSAMPLE = 2


def searched_iterates(
    data: Observations, rank: int, start: LowRank | None, rng: np.random.Generator
) -> Iterator[LowRank]:
    """Endless iterates; without a start, their rank grows from 0 to `rank`.

    A weak component that is added before the strong ones are fitted chases their sampling noise
    and stalls the whole fit. New columns of V have zero weight, so growth leaves Y as it is.
    """
    transposed, norm, before = data.transpose(), data.norm(), math.inf
    columns = min(rank + _OVERSAMPLE, *data.shape)
    spare = random_basis(data.shape[1], columns, rng, data.dtype)
    if start is None:
        V, spare = _leading_directions(data, spare[:, :0], spare, rank)
        K, before = np.zeros((data.shape[0], V.shape[1]), data.dtype), norm
    else:
        K, V = start.U @ start.S, start.V
    while True:
        # Refreshing the residual between the K and L sub-steps takes the place of the S sub-step.
        U, S = thin_qr(_search(data, K, V, norm))
        V, St = thin_qr(_search(transposed, V @ S.T, U, norm))
        yield LowRank(U, St.T, V)
        K = U @ St.T
        if V.shape[1] < rank:
            residual = data.residual(K, V)
            if (left := residual.norm()) >= _STALLED * before:
                new, spare = _leading_directions(residual, V, spare, rank - V.shape[1])
                K, V = (
                    np.hstack([K, np.zeros((len(K), new.shape[1]), K.dtype)]),
                    np.hstack([V, new]),
                )
            before = left


def _leading_directions(
    residual: Observations, V: Array, guess: Array, limit: int
) -> tuple[Array, Array]:
    """Rough leading right singular vectors outside V, and the others as the next guess."""
    for _ in range(_SWEEPS):
        L = residual.rmatmat(thin_qr(residual.matmat(guess))[0])
        guess, values, _ = thin_svd(L - V @ (V.T @ L))
    count = int(np.clip(np.sum(values >= _LEADING * values[0]), 1, limit))
    return guess[:, :count], guess[:, count:]


def _search(data: Observations, A: Array, B: Array, norm: float) -> Array:
    """The minimum of ‖P(M − ABᵀ)‖ on a line through A: the descent direction G with scaled rows.

    Row i is scaled by 1/(c_i + δ), where c_i is the curvature along G_i. With δ = 0 each row would
    reach its own minimum, which is fastest on exact data but overfits short rows of noisy data.
    So δ follows the share of the data that is unexplained.
    """
    A = read_only(np.ascontiguousarray(A, data.dtype))
    G, sums = np.empty_like(A), np.empty((3, len(A)))
    data._run_rows(_row_gradients, B, A, data.values, G, sums)
    slopes, curvatures, squares = sums
    if not (curvatures.any() and slopes.any()):
        return A
    unexplained = squares.sum() / max(squares.sum(), norm * norm)
    damped = curvatures + _DAMPING * unexplained * curvatures.sum() / slopes.sum() * slopes
    scales = np.divide(slopes, damped, out=np.zeros_like(damped), where=damped > 0)
    scales *= (scales @ slopes) / (scales**2 @ curvatures)
    G *= scales.astype(A.dtype)[:, None]
    G += A
    return G


@kernel
def _row_gradients(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    A: Array, values: Array, G: Array, sums: Array,
) -> None:  # fmt: skip
    """G = RB for R = P(M − ABᵀ); and each row's sum of squares in G, in P(GBᵀ) and in R."""
    scratch = np.zeros((1, len(lanes)), B.dtype)
    spare = np.zeros_like(scratch)
    for i in range(first, last):
        a = load_unpadded(A, i, scratch, lanes)
        g, slope, curvature, squares = zeros(B, lanes), 0.0, 0.0, 0.0
        for k in entries_of(indptr, i):
            fetch_ahead(B, cols, k, ahead, lanes)
            b = load(B, cols[k], lanes)
            error = values[k] - dot(a, b)
            g = axpy(error, b, g)
            squares += np.float64(error) ** 2
        for k in entries_of(indptr, i):
            curvature += np.float64(dot(g, load(B, cols[k], lanes))) ** 2
        store_unpadded(G, i, g, spare)
        for column in range(G.shape[1]):
            slope += np.float64(G[i, column]) ** 2
        sums[0, i], sums[1, i], sums[2, i] = slope, curvature, squares
