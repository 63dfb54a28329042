"""Choose the best items that users have no entry for."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.boundary.ids import UNKNOWN
from sni.model.parts import entries_of_rows
from sni.observations import Observations
from sni.predictor import Predictor


class BestItems(NamedTuple):
    """The lists of several users, end to end. `owners` holds positions among those users."""

    owners: Array
    cols: Array
    ranks: Array


def best_items(predictor: Predictor, training: Observations, rows: Array, count: int) -> BestItems:
    """Return at most `count` columns for each row, best first. A row may be `UNKNOWN`.

    Items are ranked before clipping, and those that the fit never saw are left out.
    """
    scores = _scores(predictor, rows)
    scores[:, ~predictor.seen_cols] = -np.inf
    if len(rows) > 0:
        rated = entries_of_rows(training, rows)
        scores[rated.rows, rated.cols] = -np.inf

    cut = max(scores.shape[1] - count, 0)
    best = np.sort(np.argpartition(scores, cut, axis=1)[:, cut:], axis=1)
    order = np.argsort(-np.take_along_axis(scores, best, axis=1), axis=1, kind="stable")
    best = np.take_along_axis(best, order, axis=1)
    offered = np.isfinite(np.take_along_axis(scores, best, axis=1))
    owners, places = np.nonzero(offered)
    return BestItems(owners, best[offered], places + 1)


def _scores(predictor: Predictor, rows: Array) -> Array:
    """Return numbers that put each row's columns in order. They may omit the row's offset."""
    factors, col_offsets = predictor.factors, predictor.offsets.col
    scores = (factors.U[rows] @ factors.S) @ factors.V.T
    if predictor.centred:
        scores += col_offsets
    is_new = (rows == UNKNOWN) | ~predictor.seen_rows[rows]
    scores[is_new] = col_offsets
    if predictor.transform is not None:
        # Under a transform, the row's offset moves the columns by different amounts.
        row_offsets = np.where(is_new, 0, predictor.offsets.row[rows]) + predictor.offsets.mean
        scores += np.where(is_new | predictor.centred, row_offsets, 0)[:, None]
        scores = predictor.transform.restore(np.arange(len(col_offsets)), scores)
    if predictor.islands is not None:
        # Items of other islands come after all of the user's own, in the order of their offsets.
        elsewhere = predictor.islands.separate(rows[:, None], np.arange(len(col_offsets)))
        elsewhere[is_new] = False
        lowest = float(scores.min(initial=0))
        below_all = col_offsets - np.float64(col_offsets.max()) + lowest - (abs(lowest) or 1)
        scores = np.where(elsewhere, below_all, scores)
    return scores
