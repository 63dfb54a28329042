"""Generate twins: synthetic stand-ins for the three large rating sets.

A twin has its real set's shape, entry count and scale, so it serves to measure time and memory.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from sni import Observations
from sni.boundary.progress import progress_bar
from sni.data_scripts.cache import cached
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.generated.twin_kernels import (
    NOISE_LEVELS,
    alias_table,
    draw_columns,
    draw_ratings,
)
from sni.data_scripts.notes import Note
from sni.data_scripts.official.sets import RATING_SETS, RatingSet
from sni.data_scripts.settings import precision, share
from sni.kernels.threads import run_blocks

__all__ = ["TWINS", "load", "size"]

_GENERATOR = 1  # raise it whenever the generated ratings change, to retire old caches
_RANK = 10
_BLOCK_ENTRIES = 1 << 20
_GRID_POINTS = 1 << 12  # at which the best prediction is tabulated
_SEED = 0x5457494E  # "TWIN" in ASCII


@dataclass(frozen=True, kw_only=True)
class _Twin:
    """The recipe of one twin."""

    real: RatingSet
    # The numbers of ratings in the rows and columns are log-normal, with these deviations.
    row_skew: float
    col_skew: float
    fewest_per_row: int
    mean: float
    # The standard deviations of the offsets, of the low-rank part and of the noise.
    row_spread: float
    col_spread: float
    planted_spread: float
    noise: float


_STARS = {"row_spread": 0.4, "col_spread": 0.4, "planted_spread": 0.55, "noise": 0.75}
TWINS = {
    "ml10m_twin": _Twin(
        real=RATING_SETS["ml10m"], row_skew=1.3, col_skew=2.0, fewest_per_row=20, mean=3.5, **_STARS
    ),
    "netflix_twin": _Twin(
        real=RATING_SETS["netflix"],
        row_skew=1.2,
        col_skew=2.2,
        fewest_per_row=1,
        mean=3.6,
        **_STARS,
    ),
    "yahoo_twin": _Twin(
        real=RATING_SETS["yahoo"],
        row_skew=1.7,
        col_skew=2.0,
        fewest_per_row=14,
        mean=50.0,
        row_spread=20.0,
        col_spread=14.0,
        planted_spread=18.0,
        noise=22.0,
    ),
}


def load(
    *, name: str, cache_dir: str | Path, fraction: float = 1.0, dtype: str = "float32"
) -> Ratings:
    """Return a twin, from the cache if it is there: offsets, a planted rank 10 and noise.

    A `fraction` below 1 keeps that share of the entries at the same density, and marks the result
    as partial. The matrix depends on nothing else: neither a run's seed nor the thread count.
    """
    m, n, entries = size(name, fraction)
    stem = name if fraction == 1 else f"{name}-{entries}"
    return cached(
        path=Path(cache_dir).expanduser() / f"{stem}.npz",
        key=f"generator {_GENERATOR}: {m} {n} {entries}",
        build=lambda: _generate(name, m, n, entries),
        dtype=precision(dtype),
    )


def size(name: str, fraction: float = 1.0) -> tuple[int, int, int]:
    """Return the rows, columns and entries of a twin."""
    if name not in TWINS:
        raise ValueError(f"unknown twin {name!r}; choose from {', '.join(TWINS)}")
    real = TWINS[name].real
    side = math.sqrt(share("data.fraction", fraction))
    m, n = (round(side * length) for length in real.shape)
    entries = round(fraction * real.entries)
    if entries <= m or n < 2:
        enough = 1.1 * (real.shape[0] / real.entries) ** 2
        raise ValueError(
            f"data.fraction={fraction} leaves {name} under one rating a row; "
            f"use at least {enough:.1e}"
        )
    return m, n, entries


def _generate(name: str, m: int, n: int, entries: int) -> Ratings:
    twin = TWINS[name]
    rng = np.random.default_rng([_SEED, entries])
    fewest = max(1, round(twin.fewest_per_row * m / twin.real.shape[0]))
    row_counts = _apportion(_log_normal(m, twin.row_skew), entries, fewest, most=n // 2 + 1)
    indptr = np.concatenate([[0], rng.permutation(row_counts).cumsum()])
    # The cap leaves even the most popular column unrated by many rows.
    popularity = _apportion(_log_normal(n, twin.col_skew), entries, fewest=1, most=m * 3 // 4)
    threshold, alias = alias_table(rng.permutation(popularity) / entries)
    left, right = _planted_factors(twin, m, n, rng)
    noise = (twin.noise * _normal_quantiles(NOISE_LEVELS)).astype(np.float32)
    scale = (*twin.real.scale, twin.real.step)
    grid, expected = _expected_ratings(twin, noise)
    column_seed, noise_seed = rng.integers(1 << 63, size=2, dtype=np.uint64)

    cols, values = np.empty(entries, np.int32), np.empty(entries, np.float32)
    squared_errors = np.empty(m)
    with progress_bar(f"Generating {name}", entries, unit=" ratings", unit_scale=True) as bar:

        def fill(first: int, last: int) -> None:
            draw_columns(first, last, indptr, threshold, alias, column_seed, cols)
            squared_errors[first:last] = draw_ratings(
                first, last, indptr, cols, left, right, noise, noise_seed, scale, grid, expected,
                values,
            )  # fmt: skip
            with bar.get_lock():
                bar.update(int(indptr[last] - indptr[first]))

        starts = np.searchsorted(indptr, np.arange(0, entries, _BLOCK_ENTRIES))
        run_blocks(fill, sorted({*starts.tolist(), m}))

    observations = Observations.from_csr(indptr, cols, values, shape=(m, n))
    return Ratings(
        name=name,
        observations=observations,
        scale=twin.real.scale,
        fingerprint=fingerprint(observations),
        synthetic=True,
        partial=entries < twin.real.entries,
        best_rmse=math.sqrt(squared_errors.sum() / entries),
        notes=(
            Note(f"Synthetic: generated in the image of {twin.real.title}, with none of its data."),
        ),
    )


def _normal_quantiles(count: int) -> np.ndarray:
    """Return `count` evenly spaced quantiles of the standard normal law, in ascending order."""
    return ndtri((np.arange(count) + 0.5) / count)


def _log_normal(count: int, skew: float) -> np.ndarray:
    """Return `count` ascending weights whose logarithms have the standard deviation `skew`."""
    return np.exp(skew * _normal_quantiles(count))


def _apportion(weights: np.ndarray, total: int, fewest: int, most: int) -> np.ndarray:
    """Share `total` out in whole numbers from `fewest` to `most` that follow ascending weights."""

    def counts(factor: float) -> np.ndarray:
        return np.minimum(fewest + factor * weights, most).astype(np.int64)

    # Bisect for the largest factor that stays within the total, then hand out what is left singly.
    low, high = 0.0, most / weights[0]
    for _ in range(64):
        middle = (low + high) / 2
        if counts(middle).sum() <= total:
            low = middle
        else:
            high = middle
    result = counts(low)
    result[np.flatnonzero(result < most)[: total - result.sum()]] += 1
    return result


def _planted_factors(
    twin: _Twin, m: int, n: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw factors whose product is the noiseless score. The last two columns carry the offsets."""
    strengths = 0.85 ** np.arange(_RANK)
    strengths *= twin.planted_spread / np.linalg.norm(strengths)
    left = rng.standard_normal((m, _RANK + 2), np.float32)
    right = rng.standard_normal((n, _RANK + 2), np.float32)
    left[:, :_RANK] *= strengths
    left[:, -2], right[:, -2] = twin.mean + twin.row_spread * left[:, -2], 1
    left[:, -1], right[:, -1] = 1, twin.col_spread * right[:, -1]
    return left, right


def _expected_ratings(twin: _Twin, noise: np.ndarray) -> tuple[tuple[float, float], np.ndarray]:
    """Return a grid of noiseless scores, as (start, spacing), and the mean rating at each.

    That mean, after noise, rounding and clipping, is the best possible prediction.
    """
    (low, high), step = twin.real.scale, twin.real.step
    scores, spacing = np.linspace(low + noise[0], high + noise[-1], _GRID_POINTS, retstep=True)
    edges = np.arange(low + step / 2, high, step)
    above = 1 - np.searchsorted(noise, edges - scores[:, None]) / len(noise)
    return (float(scores[0]), float(spacing)), low + step * above.sum(axis=1)
