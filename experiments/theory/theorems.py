"""Do the quantities in the paper's three convergence theorems fall at every step?"""

from collections import defaultdict
from itertools import islice
from typing import Any

import numpy as np

import sni
from sni.operators import Operator

STEPS = 20
ROUNDING = 1e-12  # relative to ‖M‖


def measure(problems: int) -> list[dict[str, Any]]:
    """Random shapes, ranks, spectra, sampling rates and starts."""
    changes: dict[str, list[float]] = defaultdict(list)
    for seed in range(problems):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(10, 60, size=2)
        rank = int(rng.integers(1, 9))
        M = rng.standard_normal((m, n)) / np.arange(1, n + 1) ** rng.uniform(0, 2)
        M /= np.linalg.norm(M)
        observed = rng.random((m, n)) < rng.uniform(0.2, 0.9)
        factors = (rng.standard_normal(shape) for shape in ((m, rank), (rank, rank), (n, rank)))
        start = sni.LowRank(*factors).orthonormalised()
        if seed % 2:  # the theorems cover every start, and a random U₀ is easy to improve on
            start = sni.LowRank(np.linalg.svd(M)[0][:, :rank], start.S, start.V)

        full = _iterates(Operator(M), start, rng)
        part = _iterates(sni.Observations.from_dense(np.where(observed, M, np.nan)), start, rng)
        left = _changes([Y.U @ (Y.U.T @ M) - M for Y in full])
        changes["error"] += _changes([Y.to_dense() - M for Y in full])
        changes["left_from_best" if seed % 2 else "left_from_random"] += left[:1]
        changes["subspaces"] += left[1:] + _changes([M @ Y.V @ Y.V.T - M for Y in full])
        changes["completion"] += _changes([observed * (Y.to_dense() - M) for Y in part])
    return [
        {
            "quantity": name,
            "steps": len(values),
            "rises": sum(change > ROUNDING for change in values),
            "largest_rise": max(0.0, *values),
        }
        for name, values in changes.items()
    ]


def _iterates(data: Any, start: sni.LowRank, rng: np.random.Generator) -> list[sni.LowRank]:
    return [start, *islice(sni.SNI(rank=start.rank, tol=0).iterate(data, start, rng), STEPS)]


def _changes(differences: list[np.ndarray]) -> list[float]:
    return np.diff([np.linalg.norm(difference) for difference in differences]).tolist()
