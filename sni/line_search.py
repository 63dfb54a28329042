"""SNI for completion with an exact line search in the K and L sub-steps. Not in the paper."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.boundary.caching import cached_property
from sni.kernels.compiler import kernel
from sni.kernels.gathering import Gathering
from sni.kernels.linalg import random_basis, thin_qr, thin_svd
from sni.kernels.pattern import Pattern, read_only
from sni.kernels.simd import Lanes, load_unpadded, store_unpadded
from sni.kernels.sparse import entries_of, row_pass
from sni.low_rank import LowRank
from sni.method import measured
from sni.observations import Observations
from sni.sweep import power_step

_DAMPING = 10.0  # chosen on validation entries
_STALLED = 0.9  # the rank grows after an iteration that leaves this share of the residual
_LEADING = 0.8  # by the residual's singular vectors above this share of the largest value
_FIRST_SWEEPS = 4
_LATER_SWEEPS = 2  # they begin from what the earlier ones found
_OVERSAMPLE = 2
_CACHED_ROW_ENTRIES = 4096
# A sample of the rows keeps at least this many entries, in all and for the average column.
_SAMPLE_ENTRIES = 1 << 24
_SAMPLE_ENTRIES_PER_COLUMN = 50


class _Entries(NamedTuple):
    """As much of some observations as a search reads. Keeping no more saves memory."""

    gathering: Gathering
    values: Array

    @classmethod
    def of(cls, data: Observations) -> "_Entries":
        return cls(data._pattern.gathering, data.values)


def searched_iterates(
    data: Observations, rank: int, start: LowRank | None, rng: np.random.Generator
) -> Iterator[LowRank]:
    """Endless iterates; without a start, their rank grows from 0 to `rank`.

    A weak component that is added before the strong ones are fitted chases their sampling noise
    and stalls the whole fit. New columns of V have zero weight, so growth leaves Y as it is.
    """
    by_column, by_row = _Entries.of(data.transpose()), _Entries.of(data)
    norm, before = data.norm(), math.inf
    columns = min(rank + _OVERSAMPLE, *data.shape)
    spare = random_basis(data.shape[1], columns, rng, data.dtype)
    if start is None:
        V, spare = _leading_directions(data, spare[:, :0], spare, rank)
        K, before = np.zeros((data.shape[0], V.shape[1]), data.dtype), norm
    else:
        K, V = start.U @ start.S, start.V
    search = _Search(by_row, K, V, norm)
    while True:
        # Refreshing the residual between the K and L sub-steps takes the place of the S sub-step.
        U, S = thin_qr(search.minimum())
        V, St = thin_qr(_Search(by_column, V @ S.T, U, norm).minimum())
        Y, K = LowRank(U, St.T, V), U @ St.T
        if V.shape[1] == rank:
            search = _Search(by_row, K, V, norm)
            yield measured(Y, data, search.residual_norm)
            continue
        yield Y
        residual = data.residual(K, V)
        if (left := residual.norm()) >= _STALLED * before:
            new, spare = _leading_directions(residual, V, spare, rank - V.shape[1])
            K, V = np.pad(K, ((0, 0), (0, new.shape[1]))), np.hstack([V, new])
        del residual
        before, search = left, _Search(by_row, K, V, norm)


def _leading_directions(
    residual: Observations, V: Array, guess: Array, limit: int
) -> tuple[Array, Array]:
    """Return rough leading right singular vectors outside V, and the others as the next guess.

    On large data, only the last sweep reads all rows. Without that one, the fit would need more
    iterations than the sample saves.
    """
    sweeps = _LATER_SWEEPS if V.size else _FIRST_SWEEPS
    for entries in [_sample_of_rows(residual)] * (sweeps - 1) + [residual]:
        L = power_step(entries, guess)[1]
        guess, values, _ = thin_svd(L - V @ (V.T @ L))
    count = int(np.clip(np.sum(values >= _LEADING * values[0]), 1, limit))
    return guess[:, :count], guess[:, count:]


def _sample_of_rows(data: Observations) -> Observations:
    """Return a matrix of evenly spaced rows of the data, or the data itself if it is small."""
    enough = max(_SAMPLE_ENTRIES, _SAMPLE_ENTRIES_PER_COLUMN * data.shape[1])
    stride = data.nnz // enough
    if stride < 2:
        return data
    is_kept, counts = np.arange(data.shape[0]) % stride == 0, data.row_counts()
    kept = data.select(np.repeat(is_kept, counts))
    indptr = np.concatenate([[0], np.cumsum(counts[is_kept])])
    return Observations(Pattern(indptr, kept.cols, (len(indptr) - 1, data.shape[1])), kept.values)


class _Search:
    """The minimum of ‖P(M − ABᵀ)‖ on a line through A: the descent direction G with scaled rows.

    Row i is scaled by 1/(c_i + δ), where c_i is the curvature along G_i. With δ = 0 each row would
    reach its own minimum, which is fastest on exact data but overfits short rows of noisy data.
    So δ follows the share of the data that is unexplained.
    """

    def __init__(self, entries: _Entries, A: Array, B: Array, norm: float) -> None:
        self._entries, self._B, self._norm = entries, B, norm
        self._A = read_only(np.ascontiguousarray(A, entries.values.dtype))

    @cached_property
    def _gradient(self) -> tuple[Array, Array]:
        G, sums = np.empty_like(self._A), np.empty((3, len(self._A)))
        gathering, values = self._entries
        gathering.run(_row_gradients, self._B, values.dtype, self._A, values, G, sums)
        return G, sums

    def residual_norm(self) -> float:
        """At A."""
        return math.sqrt(self._gradient[1][2].sum())

    def minimum(self) -> Array:
        G, (slopes, curvatures, squares) = self._gradient
        if not (curvatures.any() and slopes.any()):
            return self._A
        unexplained = squares.sum() / max(squares.sum(), self._norm * self._norm)
        damped = curvatures + _DAMPING * unexplained * curvatures.sum() / slopes.sum() * slopes
        scales = np.divide(slopes, damped, out=np.zeros_like(damped), where=damped > 0)
        scales *= (scales @ slopes) / (scales**2 @ curvatures)
        moved = G * scales.astype(G.dtype)[:, None]
        moved += self._A
        return moved


@kernel
def _row_gradients(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    A: Array, values: Array, G: Array, sums: Array,
) -> None:  # fmt: skip
    """G = RB for R = P(M − ABᵀ); and each row's sum of squares in G, in P(GBᵀ) and in R."""
    nowhere = G[0, :0]  # The entries of R are not stored.
    for i in range(first, last):
        row, a, slope = entries_of(indptr, i), load_unpadded(A, i, lanes), 0.0
        g, squares = row_pass(row, cols, B, lanes, ahead, a, values, nowhere, 0, True)
        # Only a long row has left the cache by now.
        again = ahead if indptr[i + 1] - indptr[i] > _CACHED_ROW_ENTRIES else 0
        curvature = row_pass(row, cols, B, lanes, again, g, values[:0], nowhere, 0, False)[1]
        store_unpadded(G, i, g)
        for column in range(G.shape[1]):
            slope += np.float64(G[i, column]) ** 2
        sums[0, i], sums[1, i], sums[2, i] = slope, curvature, squares
