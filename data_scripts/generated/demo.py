"""A small generated rating matrix, so that a first run needs no download."""

import numpy as np
from scipy.special import ndtr

from sni import Observations
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.settings import precision, whole_number

__all__ = ["load"]

_SEED = 0x44454D4F  # "DEMO" in ASCII
_RANK = 5
_MEAN = 3.4
# Standard deviations: of the noise, of the offsets, and of the logarithms of the weights by which
# users and items are drawn.
_NOISE = 0.5
_USER_SPREAD, _ITEM_SPREAD = 0.35, 0.4
_USER_SKEW, _ITEM_SKEW = 0.7, 0.9
_MAX_CELLS = 25_000_000  # the generator works on dense arrays


def load(
    *,
    name: str = "demo",
    rows: int = 600,
    cols: int = 400,
    entries: int = 40_000,
    dtype: str = "float64",
) -> Ratings:
    """Generate ratings from 1 to 5: offsets, a planted rank 5 and noise, rounded and clipped.

    The matrix depends on its size alone, like a data set on disk; a run's seed moves the split.
    """
    shape = whole_number("data.rows", rows, 2), whole_number("data.cols", cols, 2)
    if whole_number("data.entries", entries, 1) > rows * cols:
        raise ValueError(
            f"data.entries={entries} is more than a {rows} × {cols} matrix holds; "
            f"set it to at most {rows * cols}"
        )
    if rows * cols > _MAX_CELLS:
        raise ValueError(
            f"the demo is limited to {_MAX_CELLS:,} cells; for more, use data=ml10m_twin"
        )
    rng = np.random.default_rng(_SEED)
    i, j = _skewed_pairs(shape, entries, rng)
    planted = _planted_scores(shape, i, j, rng)
    values = np.clip(np.rint(planted + rng.normal(0, _NOISE, entries)), 1, 5)
    # The best prediction is the mean rating: 1, plus the chance of passing each rounding edge.
    expected = 1 + sum(ndtr((planted - edge) / _NOISE) for edge in (1.5, 2.5, 3.5, 4.5))

    observations = Observations.from_triplets(i, j, values.astype(precision(dtype)), shape=shape)
    return Ratings(
        name=name,
        observations=observations,
        scale=(1.0, 5.0),
        fingerprint=fingerprint(observations),
        synthetic=True,
        best_rmse=float(np.sqrt(np.mean((values - expected) ** 2))),
    )


def _skewed_pairs(
    shape: tuple[int, int], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw distinct (row, column) pairs, in which some users and items are far more frequent."""
    m, n = shape
    # The largest Gumbel-perturbed log weights are a weighted sample without replacement.
    keys = rng.gumbel(size=shape) + rng.normal(0, _USER_SKEW, (m, 1)) + rng.normal(0, _ITEM_SKEW, n)
    largest = np.argpartition(-keys, count - 1, axis=None)[:count]
    return np.divmod(np.sort(largest), n)


def _planted_scores(
    shape: tuple[int, int], i: np.ndarray, j: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw offsets and factors, and return their noiseless scores at rows `i` and columns `j`."""
    m, n = shape
    strengths = 0.5 * 0.8 ** np.arange(_RANK)
    tastes, traits = rng.normal(0, strengths, (m, _RANK)), rng.normal(size=(n, _RANK))
    offsets = _MEAN + rng.normal(0, _USER_SPREAD, m)[i] + rng.normal(0, _ITEM_SPREAD, n)[j]
    return offsets + (tastes[i] * traits[j]).sum(axis=1)
