"""Small generated models for the tests of saving and predicting."""

import numpy as np
import pandas as pd

import sni


def generated_model(*, posterior=False, centred=True, row_ids=None, col_ids=None, dtype=float):
    """5×6 and random. The last row and the last column have no training entry."""
    rng = np.random.default_rng(0)
    matrix = np.where(rng.random((5, 6)) < 0.5, rng.normal(size=(5, 6)), np.nan).astype(dtype)
    matrix[0, :5], matrix[:4, 0] = 1.0, 0.0
    matrix[-1], matrix[:, -1] = np.nan, np.nan
    training = sni.Observations.from_dense(matrix)
    U, S, V = (rng.normal(size=(size, 2)).astype(dtype) for size in (5, 2, 6))
    factors = sni.LowRank(U, S, V)
    if posterior:
        factors = sni.Posterior(U, np.eye(2), V, rng.random((5, 2)), rng.random((6, 2)), 0.25)
    offsets = sni.Offsets(-0.5, np.r_[rng.normal(size=4), 0], np.r_[rng.normal(size=5), 0])
    predictor = sni.Predictor(
        factors=factors,
        offsets=offsets,
        centred=centred,
        seen_rows=training.row_counts() > 0,
        seen_cols=np.arange(6) < 5,
        scale=(-2.0, 1.0),
    )
    return sni.SavedModel(
        predictor=predictor,
        training=training,
        row_ids=None if row_ids is None else np.array(row_ids, dtype=object),
        col_ids=None if col_ids is None else np.array(col_ids),
        metadata={"data": "generated"},
    )


def dense_scores(model):
    """Unclipped predictions for warm pairs, by the textbook formula."""
    factors, offsets = model.predictor.factors, model.predictor.offsets
    baseline = offsets.mean + offsets.row[:, None] + offsets.col
    return factors.U @ factors.S @ factors.V.T + model.predictor.centred * baseline


def generated_ratings(seed=0, shape=(120, 40), density=0.6, noise=0.2):
    """Triples of a matrix of rank 2 with offsets, in random order. `noise` may be by user."""
    rng, (m, n) = np.random.default_rng(seed), shape
    matrix = 3 + rng.normal(size=(m, 2)) @ rng.normal(size=(2, n))
    matrix += 0.5 * (rng.normal(size=(m, 1)) + rng.normal(size=n))
    matrix += np.reshape(noise, (-1, 1)) * rng.normal(size=shape)
    users, items = np.nonzero(rng.random(shape) < density)
    frame = pd.DataFrame({"user": users, "item": items, "rating": matrix[users, items]})
    return frame.sample(frac=1, random_state=seed, ignore_index=True)
