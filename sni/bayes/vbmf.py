"""Variational Bayes matrix factorisation: a stronger reference that is not in the paper."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.bayes.vbmf_kernel import TILE
from sni.bayes.vbmf_prior import MIN_VARIANCE, pattern_features
from sni.bayes.vbmf_side import Side, plain_noise, set_gains, update
from sni.boundary.checks import check_integer, check_number
from sni.low_rank import LowRank, Posterior
from sni.method import Iterates, Method
from sni.observations import Observations
from sni.offsets import Offsets

__all__ = ["VBMF", "VBMFLarge"]

# The start, in units of what the offsets leave unexplained; chosen on validation entries.
_START_DEVIATION = 0.02
_AMPLE_ENTRIES = 70  # for each row and column; with fewer, the starting noise is lower
_START_SWEEPS = 8  # at most, after the first
_SCANT_ENTRIES = 25  # for each row and column; with fewer, the start learns gains
_GAIN_SWEEPS = 40  # at most
# The size of `VBMFLarge`; chosen on MovieLens validation entries.
_COLUMNS_PER_CUBE_ROOT = 0.47  # of the number of entries
_FEATURES_PER_ROOT = 0.09
_FEWEST_COLUMNS = 32
_FEWEST_FEATURES = 16
# For memory, not accuracy: Yahoo! Music then fits a machine of 24 GB, and Netflix is not affected.
_MOST_COORDINATES = 100_000_000
_CHUNK = 1 << 16


class Recipe(NamedTuple):
    """What differs between `VBMF` and `VBMFLarge`, apart from the size."""

    prior_variance: float  # of a coordinate, at the start
    noise: float  # at the start, on ample data
    damping: float  # of the pattern, for its features
    prior_entries: float  # the more, the nearer the gains stay to 1
    gain_sweeps: int  # the fewest
    keeps_gains: bool  # after the start


@dataclass(frozen=True, kw_only=True)
class VBMF(Method):
    """M_ij = μ + a_i + b_j + u_iᵀv_j + Gaussian noise, by mean-field variational Bayes.

    μ is the training mean. Each coordinate of the factors and each set of offsets has a Gaussian
    prior, and the posterior is one independent Gaussian for every entry of U, V, a and b. An
    iteration updates the rows' entries one at a time, then the columns', then the priors and the
    noise. No step lowers the variational bound, and coordinates that the data does not support
    shrink away, so there is nothing to tune. The family is Lim and Teh's (2007), in the
    coordinate form of Kim and Choi (2014); the updates are derived from the model, and were not
    checked against those papers' programs. The start takes one sweep, and on sparse data up to
    about fifty, which are timed but are not iterations.

    One addition to that model: a row's prior mean is a learnt linear function of features that
    describe which entries it has, and likewise a column's. Who rates what is informative in real
    ratings, and where it is not, the function shrinks to a constant.

    The ratings are standardised, so the fit does not depend on their scale, and the sweeps run in
    float32: errors under about 1e-5 of the ratings' spread are not resolved. The result is a
    `Posterior` in the data's units and precision, with U = [μ + a, 1, u] and V = [1, b, v].

    Attributes:
        rank: An upper bound on the length of u and v. The cost rises in steps, after 14, 30, 46…
        features: The most features of the pattern for each side; 0 gives the plain model.
        relaxation: A mean moves by this multiple of its best step. Any value between 0 and 2
            raises the bound; 1 is plain coordinate ascent, which needs more iterations.
        tol: Stop when an iteration raises the bound by less than this many nats an entry.
    """

    rank: int = 30
    features: int = 16
    relaxation: float = 1.6
    max_iter: int = 200
    tol: float = 2e-4

    fits_offsets: ClassVar[bool] = True
    _recipe: ClassVar[Recipe] = Recipe(
        prior_variance=0.1,
        noise=0.85,
        damping=0.0,
        prior_entries=4,
        gain_sweeps=0,
        keeps_gains=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("features", self.features, minimum=0)
        check_number("relaxation", self.relaxation, positive=True)
        if self.relaxation >= 2:
            raise ValueError(f"relaxation must be below 2, not {self.relaxation}")

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        if start is not None:
            raise ValueError("VBMF takes no start, since a low-rank matrix has no variances")

    def size(self, shape: tuple[int, int], entries: int) -> tuple[int, int]:
        """The rank, and the most features, for so many entries in so many rows and columns."""
        return min(self.rank, *shape), self.features

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        values, mean, deviation = _standardised(data.values)
        rows, cols, noise_variance = _start(self, data.with_values(values), rng)
        ratio = plain_noise(rows, cols) / noise_variance if self._recipe.keeps_gains else 1.0
        bound = -math.inf
        while True:
            expected_square = update(rows, cols, noise_variance, self.relaxation)
            noise_variance = max(expected_square, MIN_VARIANCE)
            model = _posterior(rows, cols, ratio * noise_variance, mean, deviation, data.dtype)
            if self.tol > 0:
                likelihood = -(math.log(noise_variance) + expected_square / noise_variance) / 2
                divergence = (rows.divergence() + cols.divergence()) / data.nnz
                previous, bound = bound, likelihood - divergence
                if bound - previous < self.tol:
                    return model
            yield model


@dataclass(frozen=True, kw_only=True)
class VBMFLarge(VBMF):
    """`VBMF`, as large as the data can support, with a scale for each row and column.

    Entry (i, j) has the noise variance σ²/(g_i·h_j)², and row i's prior variances are divided by
    g_i², as column j's are by h_j². The gains g and h are estimated during the start and then
    fixed, so no iteration lowers the bound. The result's `noise_variance` is the mean over the
    training entries.

    Attributes:
        rank, features: Upper bounds; `size` gives the values that are used.
    """

    rank: int = 126
    features: int = 256
    tol: float = 5e-4

    _recipe: ClassVar[Recipe] = Recipe(
        prior_variance=0.2,
        noise=0.7,
        damping=0.25,
        prior_entries=20,
        gain_sweeps=9,
        keeps_gains=True,
    )

    def size(self, shape: tuple[int, int], entries: int) -> tuple[int, int]:
        return size_within(self, shape, entries, _MOST_COORDINATES)


def size_within(
    method: VBMFLarge, shape: tuple[int, int], entries: int, coordinates: float
) -> tuple[int, int]:
    """Return the rank and the most features, if U and V may hold about so many `coordinates`."""
    # On sparse data, more coordinates than a row has entries would only cost memory.
    supported = min(2 * entries, coordinates) / sum(shape)
    wanted = min(_COLUMNS_PER_CUBE_ROOT * math.cbrt(entries), supported)
    columns = max(TILE * round(wanted / TILE), _FEWEST_COLUMNS)  # the offsets take two
    features = round(min(_FEATURES_PER_ROOT * math.sqrt(entries), 2 * supported))
    rank = min(columns - 2, method.rank, *shape)
    return rank, min(max(features, _FEWEST_FEATURES), method.features)


def _start(method: VBMF, data: Observations, rng: np.random.Generator) -> tuple[Side, Side, float]:
    """From rough offsets and random column factors, sweeps at a fixed noise, then with gains."""
    offsets = Offsets.fit(data, damping=1.0, sweeps=2)
    unexplained = max(offsets.remove(data).norm() ** 2 / data.nnz, MIN_VARIANCE)
    m, n = (int(np.count_nonzero(counts)) for counts in (data.row_counts(), data.col_counts()))
    rank, features = method.size((m, n), data.nnz)
    recipe, scale = method._recipe, math.sqrt(unexplained)
    row_features, col_features = pattern_features(data, features, rng, recipe.damping)
    rows = Side(data, row_features, rank, offset=0)
    cols = Side(data.transpose(), col_features, rank, offset=1)
    rows.means[:-1, 0], cols.means[:-1, 1] = offsets.row, offsets.col
    for side in rows, cols:
        side.prior.precisions[2:] = 1 / (recipe.prior_variance * scale)
    draws = rng.standard_normal((len(cols.seen), rank), np.float32)
    cols.means[cols.seen, 2 : rank + 2] = _START_DEVIATION * math.sqrt(scale) * draws
    # A coordinate that has shrunk away never returns, and the fewer the entries, the less noise
    # it takes to shrink one: so sparse data starts with less noise, and keeps it for longer.
    support = min(data.nnz / (m + n) / _AMPLE_ENTRIES, 1.0)
    noise_variance = recipe.noise * unexplained * support
    update(rows, cols, noise_variance, 1.0)
    for _ in range(round(_START_SWEEPS * (1 - support))):
        update(rows, cols, noise_variance, method.relaxation)
    # So low a noise also lets a coordinate fit the errors of the noisiest rows, and under one
    # noise level for all it can last. Until such coordinates have shrunk, each row has its own.
    sweeps = max(
        round(_GAIN_SWEEPS * (1 - data.nnz / (m + n) / _SCANT_ENTRIES)), recipe.gain_sweeps
    )
    for _ in range(sweeps):
        set_gains(
            rows, cols, *(side.equalising_gains(recipe.prior_entries) for side in (rows, cols))
        )
        noise_variance = max(update(rows, cols, noise_variance, method.relaxation), MIN_VARIANCE)
    if sweeps and not recipe.keeps_gains:
        noise_variance = plain_noise(rows, cols)
        set_gains(rows, cols, np.ones_like(rows.gains), np.ones_like(cols.gains))
    return rows, cols, noise_variance


def _standardised(values: Array) -> tuple[Array, float, float]:
    """(values − mean) / deviation in float32, the mean and the deviation; no larger temporary."""
    low, high = float(values.min()), float(values.max())
    out = np.zeros(len(values), np.float32)
    if low == high:
        return out, low, 0.0
    mean, squares = float(values.mean(dtype=np.float64)), 0.0
    for first in range(0, len(values), _CHUNK):
        chunk = np.subtract(values[first : first + _CHUNK], mean, dtype=np.float64)
        chunk *= 1 / (high - low)
        out[first : first + _CHUNK] = chunk
        squares += chunk @ chunk
    spread = math.sqrt(squares / len(values))
    out *= 1 / spread
    return out, mean, spread * (high - low)


def _posterior(
    rows: Side, cols: Side, noise_variance: float, mean: float, deviation: float, dtype: np.dtype
) -> Posterior:
    """The model in the data's units and precision."""
    root = [math.sqrt(deviation)] * (rows.columns - 2)
    U, U_variance = rows.scaled(np.array([deviation, 1, *root], dtype))
    V, V_variance = cols.scaled(np.array([1, deviation, *root], dtype))
    U[:, 0] += mean
    S = np.eye(rows.columns, dtype=dtype)
    return Posterior(U, S, V, U_variance, V_variance, noise_variance * deviation * deviation)
