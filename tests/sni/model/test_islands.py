import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sni
from sni.islands import find_islands
from tests.sni.saved_models import generated_ratings

RATINGS = generated_ratings(density=0.7)
IS_WITHIN = (RATINGS["user"] < 60) == (RATINGS["item"] < 20)
WITHIN, ACROSS = RATINGS[IS_WITHIN], RATINGS[~IS_WITHIN]


@pytest.fixture(scope="module")
def model():
    with pytest.warns(UserWarning, match="2 unconnected groups"):
        return sni.fit(WITHIN)


def test_pairs_across_islands_are_flagged_and_predicted_from_the_offsets(model):
    found, predictor = model.predict(RATINGS), model.predictor
    assert found.cold_start.tolist() == np.where(IS_WITHIN, "no", "unconnected").tolist()
    offsets = predictor.offsets.predict(ACROSS["user"], ACROSS["item"]).clip(*predictor.scale)
    assert_allclose(found.values[~IS_WITHIN], offsets)


def test_the_intervals_across_islands_cover(model):
    assert model.score(ACROSS)["coverage"] > 0.9


def test_the_scores_of_a_run_follow_the_same_rule(model):
    entries = sni.Observations.from_triplets(RATINGS["user"], RATINGS["item"], RATINGS["rating"])
    errors = model.predict(RATINGS).values - RATINGS["rating"]
    assert model.predictor.rmse(entries) == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_items_of_another_island_are_recommended_last(model):
    for _, listed in model.recommend(n=40).groupby("user"):
        is_elsewhere = (listed["cold_start"] == "unconnected").tolist()
        assert is_elsewhere == sorted(is_elsewhere) and any(is_elsewhere)


def test_islands_are_saved(model, tmp_path):
    model.save(tmp_path / "model.npz")
    loaded = sni.SavedModel.load(tmp_path / "model.npz")
    assert_frame_equal(loaded.predict(RATINGS).to_frame(), model.predict(RATINGS).to_frame())


def test_a_new_user_joins_the_island_of_most_of_their_items(model):
    rated = [WITHIN[WITHIN["user"] == 100], ACROSS[ACROSS["user"] == 100][:2]]
    added = model
    for ratings in rated:
        added = added.with_users(ratings.assign(user="ann"))
    found = added.predict("ann", range(40))
    assert found.unconnected.tolist() == [item < 20 for item in range(40)]
    assert_allclose(found.values[20:], model.predict(100, range(20, 40)).values, atol=0.2)


def test_stray_pairs_make_no_island():
    matrix = np.full((7, 7), np.nan)
    matrix[:4, :4], matrix[4, 4:6], matrix[6, 6] = 1.0, 2.0, 3.0
    assert find_islands(sni.Observations.from_dense(matrix)) is None
