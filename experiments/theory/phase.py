"""From how few entries does each method recover an exactly low-rank matrix?"""

from itertools import product
from typing import Any

import numpy as np

import sni
from sni import baselines

ITERATIONS = 500
RECOVERED = 1e-3  # relative error over the whole matrix


class _Recovered(Exception):
    """Ends a run that has nothing more to show."""


def measure(size: int, grid: int, trials: int) -> list[dict[str, Any]]:
    ranks = np.unique(np.linspace(2, max(3, 0.15 * size), grid).round().astype(int)).tolist()
    fractions = np.linspace(0.6 / grid, 0.6, grid).round(4).tolist()
    rows = []
    for rank, fraction in product(ranks, fractions):
        budget: dict[str, Any] = {"rank": rank, "max_iter": ITERATIONS, "tol": 0}
        methods = {
            "sni": sni.SNI(**budget),
            "sni_ls": sni.SNI(step="line_search", **budget),
            "lmafit": baselines.LMaFit(**budget),
            "lrgeomcg": baselines.LRGeomCG(**budget),
        }
        # With fewer entries than unknowns, many matrices of this rank fit them all.
        determined = fraction * size**2 >= rank * (2 * size - rank)
        for name, method in methods.items():
            seeds = range(trials if determined else 0)
            outcomes = [_recovers(method, size, rank, fraction, seed) for seed in seeds]
            share = float(np.mean(outcomes)) if outcomes else None
            rows.append({"method": name, "rank": rank, "fraction": fraction, "recovered": share})
    return rows


def _recovers(method: sni.Method, size: int, rank: int, fraction: float, seed: int) -> bool:
    rng = np.random.default_rng([seed, rank])
    M = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
    data = sni.Observations.from_dense(np.where(rng.random(M.shape) < fraction, M, np.nan))
    threshold = RECOVERED * np.linalg.norm(M)

    def error(model: sni.LowRank) -> float:
        if (distance := float(np.linalg.norm(model.to_dense() - M))) < threshold:
            raise _Recovered
        return distance

    try:
        sni.solve(method, data, seed=seed, validation=error)
    except _Recovered:
        return True
    return False
