"""Scoring a finished completion model on what it has not seen."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sni import LowRank, Observations, Predictor, Step
from sni.data_scripts.datasets import Ratings
from sni.fitting import FinalFit

_PAIRS_FOR_A_RESULT, _PAIRS_FOR_A_CURVE = 1_000_000, 4000
# A matrix is recovered if its relative error is under this, or under so many times the noise.
RECOVERED, NOISE_MULTIPLE = 1e-3, 3
HALF_WAY = 0.5  # Under much noise, predicting zero would otherwise count.


def on_test_entries(
    final: FinalFit, test: Observations, ratings: Ratings, treated_as_ratings: bool
) -> dict[str, Any]:
    """Return the fields of `CompletionMetrics` that need the test entries or the true matrix."""
    predictor = final.predictor
    if predictor is None:
        return {}
    scores: dict[str, Any] = {}
    if test.nnz:
        scores = {
            "test_rmse": predictor.rmse(test),
            "test_mae": predictor.mae(test),
            "offsets_test_rmse": final.offsets_only.rmse(test),
            "test_entries": test.nnz,
            "cold_test_entries": int(predictor.is_cold(test.rows, test.cols).sum()),
        }
        if predictor.islands is not None:
            across = predictor.is_unconnected(test.rows, test.cols)
            scores["unconnected_test_entries"] = int(across.sum())
        lowest, highest = ratings.scale
        if not ratings.scale_is_measured and 0 < highest - lowest < math.inf:
            scores["test_nmae"] = scores["test_mae"] / (highest - lowest)
    if ratings.noiseless is not None:
        scores["relative_error"] = error_against(ratings.noiseless, predictor)
    elif not treated_as_ratings and test.nnz and test.norm() > 0:
        scores["relative_error"] = scores["test_rmse"] * math.sqrt(test.nnz) / test.norm()
    return scores


def recovery(error: float | None, history: Sequence[Step], noise: float | None) -> dict[str, Any]:
    """Return whether a fit with this final error has recovered its planted matrix, and when."""
    threshold = recovery_threshold(noise)
    if error is None or not error < threshold:
        return {"recovered": False}
    first = next((step for step in history if (step.validation or 0) < threshold), history[-1])
    return {
        "recovered": True,
        "iterations_to_recover": first.iteration,
        "seconds_to_recover": first.seconds,
    }


def recovery_threshold(noise: float | None) -> float:
    """Return the relative error under which a planted matrix counts as recovered."""
    return min(max(RECOVERED, NOISE_MULTIPLE * (noise or 0)), HALF_WAY)


def error_against(matrix: LowRank, predictor: Predictor) -> float:
    """Return ‖Y − M‖ / ‖M‖ in the Frobenius norm, for the predictions Y and the true matrix M.

    Predictions are compared, and not factors, so that every kind of method is scored alike.
    """
    rows, cols = np.unravel_index(_positions(matrix, _PAIRS_FOR_A_RESULT), matrix.shape)
    truth = matrix.predict(rows, cols)
    return float(np.linalg.norm(predictor.predict(rows, cols) - truth) / np.linalg.norm(truth))


def sampled_error_against(matrix: LowRank) -> Callable[[Predictor], float]:
    """Return an estimate of `error_against` that is quick enough to follow every iteration."""
    rows, cols = np.unravel_index(np.unique(_positions(matrix, _PAIRS_FOR_A_CURVE)), matrix.shape)
    truth = Observations.from_triplets(rows, cols, matrix.predict(rows, cols), matrix.shape)
    size = truth.norm() / math.sqrt(truth.nnz)
    return lambda predictor: predictor.rmse(truth) / size


def _positions(matrix: LowRank, most: int) -> np.ndarray:
    """Return all flat positions of a matrix, or random ones if it has more than `most`."""
    size = math.prod(matrix.shape)
    if size <= most:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).integers(size, size=most))
