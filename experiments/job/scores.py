"""Scoring a finished completion model on what it has not seen."""

import math
from typing import Any

import numpy as np

from sni import LowRank, Observations, Predictor
from sni.data_scripts.datasets import Ratings
from sni.fitting import FinalFit

_MOST_PAIRS = 1_000_000  # A larger matrix is compared at so many random positions.


def scores_on_test_entries(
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
        scores["relative_error"] = error_against_matrix(predictor, ratings.noiseless)
    elif not treated_as_ratings and test.nnz and test.norm() > 0:
        scores["relative_error"] = scores["test_rmse"] * math.sqrt(test.nnz) / test.norm()
    return scores


def error_against_matrix(predictor: Predictor, matrix: LowRank) -> float:
    """Return ‖Y − M‖ / ‖M‖ in the Frobenius norm, for the predictions Y and the true matrix M.

    Predictions are compared, and not factors, so that every kind of method is scored alike.
    """
    size = math.prod(matrix.shape)
    if size <= _MOST_PAIRS:
        positions = np.arange(size)
    else:
        positions = np.sort(np.random.default_rng(0).integers(size, size=_MOST_PAIRS))
    rows, cols = np.unravel_index(positions, matrix.shape)
    truth = matrix.predict(rows, cols)
    return float(np.linalg.norm(predictor.predict(rows, cols) - truth) / np.linalg.norm(truth))
