import numpy as np
import pytest

import sni
from tests.sni.problems import random_model

RNG = np.random.default_rng(0)
RATINGS = RNG.integers(0, 6, (12, 9)).astype(float)
MASK = RNG.random(RATINGS.shape) < 0.6
MASK[0] = MASK[:, 0] = False
DATA = sni.Observations.from_dense(np.where(MASK, RATINGS, np.nan))


def test_offsets_match_a_dense_version():
    mean, row = RATINGS[MASK].mean(), np.zeros((12, 1))
    for _ in range(5):
        col = (MASK * (RATINGS - mean - row)).sum(0) / (MASK.sum(0) + 5)
        row = ((MASK * (RATINGS - mean - col)).sum(1) / (MASK.sum(1) + 5))[:, None]
    offsets = sni.Offsets.fit(DATA)
    np.testing.assert_allclose(offsets.predict(*np.indices(MASK.shape)), mean + row + col)
    np.testing.assert_allclose(offsets.remove(DATA).values, (RATINGS - mean - row - col)[MASK])


@pytest.mark.parametrize("centred", [True, False])
def test_predictions_are_clipped_and_cold_pairs_get_the_offsets(centred):
    Y, offsets, pairs = random_model(MASK.shape, 2), sni.Offsets.fit(DATA), np.indices(MASK.shape)
    factors = sni.LowRank(Y.U, 30 * Y.S, Y.V)
    seen = {"seen_rows": MASK.any(1), "seen_cols": MASK.any(0)}
    model = sni.Predictor(factors=factors, offsets=offsets, centred=centred, scale=(0, 5), **seen)
    baseline = offsets.predict(*pairs)
    expected = factors.to_dense() + centred * baseline
    expected[0], expected[:, 0] = baseline[0], baseline[:, 0]
    assert expected.min() < 0 and expected.max() > 5
    expected = expected.clip(0, 5)
    np.testing.assert_allclose(model.predict(*pairs), expected)
    rmse = np.sqrt(np.mean((expected - RATINGS) ** 2))
    assert model.rmse(sni.Observations.from_dense(RATINGS)) == pytest.approx(rmse)


def test_the_mean_absolute_error_is_the_same_in_blocks_that_cut_rows(monkeypatch):
    monkeypatch.setattr("sni.entry_blocks._ENTRIES_PER_BLOCK", 7)
    factors, offsets = random_model(MASK.shape, 2), sni.Offsets.fit(DATA)
    seen = {"seen_rows": MASK.any(1), "seen_cols": MASK.any(0)}
    model = sni.Predictor(factors=factors, offsets=offsets, centred=True, scale=(0, 5), **seen)
    dense = (factors.to_dense() + offsets.predict(*np.indices(MASK.shape))).clip(0, 5)
    assert model.mae(DATA) == pytest.approx(np.abs(dense - RATINGS)[MASK].mean())
