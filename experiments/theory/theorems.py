"""Check that the quantities in the paper's three convergence theorems fall at every step."""

from collections import defaultdict
from itertools import islice

import numpy as np

import sni
from sni.experiments.records.measurements import Row
from sni.operators import Operator

STEPS = 20
ROUNDING = 1e-12  # a rise below this share of ‖M‖ is put down to rounding
SETTINGS: Row = {"steps": STEPS, "rounding": ROUNDING}


def measure(problems: int) -> list[Row]:
    """Count, for each quantity, the steps that raise it over so many random problems."""
    changes: dict[str, list[float]] = defaultdict(list)
    for seed in range(problems):
        for quantity, values in _changes_in_one_problem(seed).items():
            changes[quantity] += values
    return [
        {
            "quantity": name,
            "steps": len(values),
            "rises": sum(change > ROUNDING for change in values),
            "largest_rise": max(0.0, *values),
        }
        for name, values in changes.items()
    ]


def _changes_in_one_problem(seed: int) -> dict[str, list[float]]:
    """Draw a shape, rank, spectrum, sample and start, and return each quantity's step changes."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(10, 60, size=2)
    rank = int(rng.integers(1, 9))
    M = rng.standard_normal((m, n)) / np.arange(1, n + 1) ** rng.uniform(0, 2)
    M /= np.linalg.norm(M)
    observed = rng.random((m, n)) < rng.uniform(0.2, 0.9)
    factors = (rng.standard_normal(shape) for shape in ((m, rank), (rank, rank), (n, rank)))
    start = sni.LowRank(*factors).orthonormalised()
    # The theorems cover every start, and a random U₀ is easy to improve on.
    from_best_left = seed % 2 == 1
    if from_best_left:
        start = sni.LowRank(np.linalg.svd(M).U[:, :rank], start.S, start.V)

    approximating = _iterates(Operator(M), start, rng)
    completing = _iterates(sni.Observations.from_dense(np.where(observed, M, np.nan)), start, rng)
    first_left, *later_left = _changes_in_norm([Y.U @ (Y.U.T @ M) - M for Y in approximating])
    right = _changes_in_norm([M @ Y.V @ Y.V.T - M for Y in approximating])
    return {
        "error": _changes_in_norm([Y.to_dense() - M for Y in approximating]),
        "left_from_best" if from_best_left else "left_from_random": [first_left],
        "subspaces": later_left + right,
        "completion": _changes_in_norm(
            [np.where(observed, Y.to_dense() - M, 0) for Y in completing]
        ),
    }


def _iterates(
    data: Operator | sni.Observations, start: sni.LowRank, rng: np.random.Generator
) -> list[sni.LowRank]:
    return [start, *islice(sni.SNI(rank=start.rank, tol=0).iterate(data, start, rng), STEPS)]


def _changes_in_norm(matrices: list[np.ndarray]) -> list[float]:
    return np.diff([np.linalg.norm(matrix) for matrix in matrices]).tolist()
