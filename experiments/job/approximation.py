"""The protocol of Table 1: the distance to the exact truncated SVD, on a budget of products."""

import numpy as np

import sni
from sni.data_scripts.datasets import KnownMatrix
from sni.experiments.job.outcome import ApproximationMetrics, Outcome, curve_of
from sni.fitting import Watcher, is_complete, solve_watched
from sni.kernels.linalg import thin_qr


def evaluate(
    method: sni.Method,
    known: KnownMatrix,
    start: str,
    max_products: int | None,
    seed: int,
    time_limit: float | None,
    watch: Watcher | None = None,
) -> Outcome:
    if not hasattr(method, "rank"):
        raise ValueError("an approximation method needs a `rank` field, to say what it aims at")
    method.check(known.matrix.shape, None)
    answer = known.truncated_svd(method.rank)
    size = answer.norm()
    result = solve_watched(
        "fit",
        method,
        known.matrix,
        watch,
        seed=seed,
        start=complement_start(answer, seed) if start == "complement" else None,
        validation=lambda model: model.distance(answer) / size,
        max_products=max_products,
        time_limit=time_limit,
    )
    error = result.model.distance(answer) / size if is_complete(result.status) else None
    metrics = ApproximationMetrics(
        relative_error=error,
        iterations=result.iterations,
        products=result.history[-1].products if result.history else None,
        fit_seconds=result.seconds,
    )
    return Outcome(result.status, metrics, curve_of(result.history))


def complement_start(answer: sni.LowRank, seed: int) -> sni.LowRank:
    """Random bases orthogonal to the answer's, to rounding error: the paper's special start."""
    if 2 * answer.rank > min(answer.shape):
        raise ValueError("start=complement needs a rank of at most half the matrix's size")
    rng = np.random.default_rng(seed)

    def outside(basis: np.ndarray) -> np.ndarray:
        X = rng.standard_normal(basis.shape)
        for _ in range(2):
            X = thin_qr(X - basis @ (basis.T @ X))[0]
        return X

    V = outside(answer.V)
    return sni.LowRank(outside(answer.U), answer.S, V)
