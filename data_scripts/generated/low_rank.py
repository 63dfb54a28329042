"""Generate a planted low-rank matrix, the test problem of most papers on matrix completion.

The values come out the same, bit for bit, on every machine, so that runs from several machines can
share a results folder. That is why sums are taken here in a fixed order, and never by BLAS.
"""

import hashlib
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
    seed: int = 0,
) -> Ratings:
    """Generate a random matrix whose entries have a mean square of 1, and sample it uniformly.

    Args:
        oversampling: The number of training entries, over the matrix's degrees of freedom.
        condition: The largest singular value over the least. The others are spaced geometrically.
        noise: The standard deviation of the Gaussian noise on each training and test entry.
    """
    train_count = training_entries(rows, cols, rank, oversampling)
    check_number("data.noise", noise)
    check_number("data.condition", condition, positive=True)
    if condition < 1:
        raise ValueError(f"data.condition must be at least 1, got {condition!r}")
    if rank == 1 and condition != 1:
        raise ValueError("a matrix of rank 1 has one singular value, so data.condition must be 1")

    rng = np.random.default_rng([_SEED, whole_number("seed", seed, 0)])
    singular_values = _singular_values(rank, condition, math.sqrt(rows * cols))
    U, V = _random_basis(rows, rank, rng), _random_basis(cols, rank, rng)
    matrix = LowRank(U, np.diag(singular_values), V)
    test_count = min(math.ceil(train_count / _TRAINING_PER_TEST_ENTRY), rows * cols - train_count)
    positions = _distinct_positions(rows * cols, train_count + test_count, rng)
    train = _observe(matrix, positions[:train_count], noise, rng)
    test = _observe(matrix, positions[train_count:], noise, rng)

    recipe = (
        f"{_FORMAT} {rows} {cols} {rank} {train_count} {float(condition)} {float(noise)} {seed}"
    )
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


def _observe(
    matrix: LowRank, positions: np.ndarray, noise: float, rng: np.random.Generator
) -> Observations:
    """Return the matrix's entries at these flat positions, with noise added."""
    rows, cols = np.unravel_index(np.sort(positions), matrix.shape)
    values = noise * _gaussian(positions.shape, rng)
    for left, weight, right in zip(matrix.U.T, np.diag(matrix.S), matrix.V.T, strict=True):
        values += (weight * left)[rows] * right[cols]
    return Observations.from_triplets(rows, cols, values, matrix.shape)
