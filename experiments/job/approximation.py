"""Evaluating a method as Table 1 does: by its distance to the exact truncated SVD of a matrix."""

import numpy as np

import sni
from sni.data_scripts.datasets import KnownMatrix
from sni.experiments.job.outcome import ONCE, ApproximationMetrics, Outcome, Timing, curve_of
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
    timing: Timing = ONCE,
) -> Outcome:
    """Run the method on a budget of products with the matrix, and score every iterate."""
    if not hasattr(method, "rank"):
        raise ValueError("an approximation method needs a `rank` field, to say what it aims at")
    method.check(known.matrix.shape, None)
    answer = known.truncated_svd(method.rank)
    answer_norm = answer.norm()

    def relative_error(model: sni.LowRank) -> float:
        return model.distance(answer) / answer_norm

    def fit(watch: Watcher | None = None) -> sni.Result:
        return solve_watched(
            "fit",
            method,
            known.matrix,
            watch,
            seed=seed,
            start=complement_start(answer, seed) if start == "complement" else None,
            validation=relative_error,
            max_products=max_products,
            time_limit=time_limit,
        )

    result, timings = timing.repeated(fit(watch), fit)
    metrics = ApproximationMetrics(
        relative_error=relative_error(result.model) if is_complete(result.status) else None,
        iterations=result.iterations,
        products=result.history[-1].products if result.history else None,
        fit_seconds=result.seconds,
        timings=timings,
    )
    return Outcome(result.status, metrics, curve_of(result.history, is_validated=False))


def complement_start(answer: sni.LowRank, seed: int) -> sni.LowRank:
    """Return the paper's special start: random bases that are orthogonal to the answer's."""
    if 2 * answer.rank > min(answer.shape):
        raise ValueError("start=complement needs a rank of at most half the matrix's size")
    rng = np.random.default_rng(seed)

    def orthogonal_to(basis: np.ndarray) -> np.ndarray:
        X = rng.standard_normal(basis.shape)
        for _ in range(2):  # The second pass removes what rounding left of the basis.
            X = thin_qr(X - basis @ (basis.T @ X))[0]
        return X

    V = orthogonal_to(answer.V)
    return sni.LowRank(orthogonal_to(answer.U), answer.S, V)
