"""A small generated rating matrix, so that a first run needs no download."""

import numpy as np
from scipy.special import ndtr

from sni import Observations
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.settings import precision, whole_number

__all__ = ["load"]

_RANK = 5
_NOISE = 0.5
_MAX_CELLS = 25_000_000  # the generator works on dense arrays


def load(
    *,
    name: str = "demo",
    rows: int = 600,
    cols: int = 400,
    entries: int = 40_000,
    dtype: str = "float64",
) -> Ratings:
    """Synthetic ratings from 1 to 5: offsets, a planted rank 5 and noise, rounded and clipped.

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
    rng = np.random.default_rng(0x44454D4F)

    # The largest Gumbel-perturbed log weights are a weighted sample without replacement.
    keys = rng.gumbel(size=shape) + rng.normal(0, 0.7, (rows, 1)) + rng.normal(0, 0.9, cols)
    i, j = np.divmod(np.sort(np.argpartition(-keys, entries - 1, axis=None)[:entries]), cols)

    strengths = 0.5 * 0.8 ** np.arange(_RANK)
    tastes, traits = rng.normal(0, strengths, (rows, _RANK)), rng.normal(size=(cols, _RANK))
    planted = 3.4 + rng.normal(0, 0.35, rows)[i] + rng.normal(0, 0.4, cols)[j]
    planted += (tastes[i] * traits[j]).sum(axis=1)
    values = np.clip(np.rint(planted + rng.normal(0, _NOISE, entries)), 1, 5)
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
