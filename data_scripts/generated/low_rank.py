"""Generate a planted low-rank matrix, the test problem of most papers on matrix completion.

The values come out the same, bit for bit, on every machine, so that runs from several machines can
share a results folder. That is why sums are taken here in a fixed order, and never by BLAS.
"""

import hashlib
import itertools
import math
from decimal import Decimal

import numpy as np

from sni import LowRank, Observations
from sni.boundary.checks import check_number
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.settings import whole_number

__all__ = ["load", "training_entries"]

_FORMAT = "sni low rank 1"
_SEED = 0x4C4F5752  # "LOWR" in ASCII; it keeps this stream apart from others with the run's seed
_TRAINING_PER_TEST_ENTRY = 4  # as in an 80/20 split
_SHUFFLED_SHARE = 0.25  # To sample more of a matrix than this, all its positions are shuffled.


def load(
    *,
    name: str = "low_rank",
    rows: int = 1000,
    cols: int = 1000,
    rank: int = 10,
    oversampling: float = 5,
    condition: float = 1,
    noise: float = 0,
    cover: bool = False,
    seed: int = 0,
) -> Ratings:
    """Generate a random matrix whose entries have a mean square of 1, and sample it uniformly.

    Args:
        oversampling: The number of training entries, over the matrix's degrees of freedom.
        condition: The largest singular value over the least. The others are spaced geometrically.
        noise: The standard deviation of the Gaussian noise on each training and test entry.
        cover: Move training entries until every row and column has at least `rank` of them.
    """
    train_count = training_entries(rows, cols, rank, oversampling)
    check_number("data.noise", noise)
    check_number("data.condition", condition, positive=True)
    if condition < 1:
        raise ValueError(f"data.condition must be at least 1, got {condition!r}")
    if rank == 1 and condition != 1:
        raise ValueError("a matrix of rank 1 has one singular value, so data.condition must be 1")
    if not isinstance(cover, bool):
        raise ValueError(f"data.cover must be true or false, got {cover!r}")
    if cover and train_count < rank * max(rows, cols):
        raise ValueError(
            f"data.cover needs {rank * max(rows, cols):,} training entries, but "
            f"data.oversampling={oversampling} gives {train_count:,}"
        )

    rng = np.random.default_rng([_SEED, whole_number("seed", seed, 0)])
    singular_values = _singular_values(rank, condition, math.sqrt(rows * cols))
    U, V = _random_basis(rows, rank, rng), _random_basis(cols, rank, rng)
    matrix = LowRank(U, np.diag(singular_values), V)
    test_count = min(math.ceil(train_count / _TRAINING_PER_TEST_ENTRY), rows * cols - train_count)
    positions = _distinct_positions(rows * cols, train_count + test_count, rng)
    if cover:
        positions = _covering(positions, train_count, matrix.shape, rank)
    train = _observe(matrix, positions[:train_count], noise, rng)
    test = _observe(matrix, positions[train_count:], noise, rng)

    recipe = (
        f"{_FORMAT} {rows} {cols} {rank} {train_count} {float(condition)} {float(noise)} {seed}"
    )
    if cover:
        recipe += " cover"
    return Ratings(
        name=name,
        observations=train,
        test=test,
        scale=(float(train.values.min()), float(train.values.max())),
        scale_is_measured=True,
        fingerprint=hashlib.sha256(recipe.encode()).hexdigest()[:16],
        synthetic=True,
        best_rmse=float(noise),
        noiseless=matrix,
    )


def training_entries(rows: int, cols: int, rank: int, oversampling: float) -> int:
    """Return how many entries these settings give to train on, or refuse the settings."""
    smaller_side = min(whole_number("data.rows", rows, 2), whole_number("data.cols", cols, 2))
    if whole_number("data.rank", rank, 1) >= smaller_side:
        raise ValueError(f"data.rank={rank} must be below the smaller side, {smaller_side:,}")
    check_number("data.oversampling", oversampling, positive=True)
    degrees_of_freedom = rank * (rows + cols - rank)
    count = round(oversampling * degrees_of_freedom)
    if not 0 < count < rows * cols:
        raise ValueError(
            f"data.oversampling={oversampling} asks for {count:,} entries of a {rows:,} × {cols:,} "
            f"matrix, which must have some to train on and some to test on. At rank {rank}, keep "
            f"it between {1 / degrees_of_freedom:.2g} and {rows * cols / degrees_of_freedom:.4g}"
        )
    return count


def _singular_values(rank: int, condition: float, norm: float) -> np.ndarray:
    """Return a falling geometric series with this Euclidean norm."""
    # The last bit of a floating-point power depends on the platform; a Decimal's does not.
    ratio = Decimal(condition) ** (Decimal(-1) / max(rank - 1, 1))
    values = np.array([float(ratio**k) for k in range(rank)])
    return values * (norm / math.sqrt(math.fsum(values * values)))


def _random_basis(length: int, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Return uniformly random orthonormal columns, by Gram–Schmidt on Gaussian vectors."""
    vectors = _gaussian((rank, length), rng)
    for k, vector in enumerate(vectors):
        for earlier in vectors[:k]:
            vector -= _inner_product(earlier, vector) * earlier
        vector /= math.sqrt(_inner_product(vector, vector))
    return np.ascontiguousarray(vectors.T)


def _inner_product(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.cumsum(a * b)[-1])  # Unlike `sum`, it promises the order of its additions.


def _gaussian(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Draw standard normal numbers, without the last bits that a platform's logarithm decides."""
    return rng.standard_normal(shape).astype(np.float32).astype(np.float64)


def _distinct_positions(total: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw `count` different numbers below `total`, with memory in proportion to `count`."""
    if count > _SHUFFLED_SHARE * total:
        return rng.permutation(total)[:count]
    drawn = np.empty(0, np.int64)
    while len(drawn) < count:
        drawn = np.union1d(drawn, rng.integers(total, size=2 * (count - len(drawn))))
    return rng.permutation(drawn)[:count]


def _covering(
    positions: np.ndarray, train_count: int, shape: tuple[int, int], rank: int
) -> np.ndarray:
    """Return as many positions, of which the first `train_count` cover each line `rank` times."""
    rows, cols = np.divmod(positions[:train_count], shape[1])
    _fill_short_lines(rows, cols, shape[0], rank)
    # From the other end, or the same entries would move twice, and join short rows to short
    # columns. A row and a column of `rank` entries each cannot be recovered if they share one.
    _fill_short_lines(cols[::-1], rows[::-1], shape[1], rank)
    train = rows * shape[1] + cols
    # A test position that an entry has moved to is replaced by one that an entry has left.
    unused = positions[~np.isin(positions, train, assume_unique=True)]
    return np.concatenate([train, unused[train_count - len(positions) :]])


def _fill_short_lines(lines: np.ndarray, places: np.ndarray, size: int, least: int) -> None:
    """Move entries from lines with more than `least` to those with fewer, by changing `lines`.

    An entry keeps its place in the line, so the counts of the crossing lines stay as they are. The
    entries come in random order. A long line always has one whose place is free in a short line.
    """
    counts = np.bincount(lines, minlength=size)
    in_short_line = counts[lines] < least
    taken = set(zip(lines[in_short_line].tolist(), places[in_short_line].tolist(), strict=True))
    entries = itertools.chain.from_iterable(itertools.repeat(range(len(lines))))
    for line in np.repeat(np.arange(size), np.maximum(least - counts, 0)).tolist():
        entry = next(
            k for k in entries if counts[lines[k]] > least and (line, places[k]) not in taken
        )
        counts[lines[entry]] -= 1
        lines[entry] = line
        taken.add((line, places[entry]))


def _observe(
    matrix: LowRank, positions: np.ndarray, noise: float, rng: np.random.Generator
) -> Observations:
    """Return the matrix's entries at these flat positions, with noise added."""
    rows, cols = np.unravel_index(np.sort(positions), matrix.shape)
    values = noise * _gaussian(positions.shape, rng)
    for left, weight, right in zip(matrix.U.T, np.diag(matrix.S), matrix.V.T, strict=True):
        values += (weight * left)[rows] * right[cols]
    return Observations.from_triplets(rows, cols, values, matrix.shape)
