import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import sni
from sni.model.new_users import _Gaussian
from tests.sni.saved_models import generated_ratings

RATINGS = generated_ratings(shape=(200, 40))
KNOWN, NEW = RATINGS[RATINGS["user"] < 160], RATINGS[RATINGS["user"] >= 160]
GIVEN = NEW.groupby("user").head(8)
TEST = NEW.drop(GIVEN.index)
SNI = sni.SNI(rank=4, step="line_search", max_iter=60)

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the model's scale")


@pytest.fixture(scope="module")
def model():
    return sni.fit(KNOWN)


def of_user(user, items, ratings):
    return pd.DataFrame({"user": user, "item": items, "rating": ratings})


@given(seed=st.integers(0, 99), count=st.integers(0, 6), prior_rank=st.integers(1, 4))
def test_the_posterior_is_the_textbook_one_even_for_a_singular_prior(seed, count, prior_rank):
    rng = np.random.default_rng(seed)
    mean, root = rng.normal(size=4), rng.normal(size=(4, prior_rank))
    X, y, C = rng.normal(size=(count, 4)), rng.normal(size=count), root @ root.T
    gain = C @ X.T @ np.linalg.inv(X @ C @ X.T + np.eye(count))
    found = _Gaussian(mean, root).given(X, y)
    assert_allclose(found.mean, mean + gain @ (y - X @ mean), atol=1e-9)
    assert_allclose(found.root @ found.root.T, C - gain @ X @ C, atol=1e-9)


@pytest.mark.parametrize("method", ["vbmf", "offsets", SNI], ids=["vbmf", "offsets", "sni"])
def test_added_users_are_predicted_about_as_well_as_by_a_refit(method):
    added = sni.fit(KNOWN, method=method).with_users(GIVEN).score(TEST)
    refit = sni.fit(pd.concat([KNOWN, GIVEN]), method=method).score(TEST)
    assert added["cold_entries"] == 0
    assert added["rmse"] < 1.05 * refit["rmse"]


def test_the_intervals_of_added_users_cover(model):
    assert model.with_users(GIVEN).score(TEST)["coverage"] == pytest.approx(0.95, abs=0.03)


def test_a_user_of_a_noiseless_matrix_is_recovered():
    exact = generated_ratings(noise=0)
    is_new = exact["user"] == 0
    model = sni.fit(exact[~is_new], method=replace(SNI, max_iter=500), protocol="exact")
    assert model.with_users(exact[is_new][:5]).score(exact[is_new][5:])["rmse"] < 1e-9


def test_nothing_changes_for_the_other_users_or_in_the_first_model(model):
    asked = [3, "nobody", 7]
    before = model.recommend(asked)
    assert_frame_equal(model.with_users(GIVEN).recommend(asked), before)
    assert model.predict(170, 0).new_user.all()


@pytest.mark.parametrize("way", ["file", "pickle", "replace"])
def test_a_copy_of_a_model_with_added_users_answers_alike(model, way, tmp_path):
    added = model.with_users(pd.concat([GIVEN, of_user(5, [0, 1], [2.0, 3.0])]))
    added.save(tmp_path / "model.npz")
    copy = {
        "file": lambda: sni.SavedModel.load(tmp_path / "model.npz"),
        "pickle": lambda: pickle.loads(pickle.dumps(added)),
        "replace": lambda: replace(added, metadata={}),
    }[way]()
    assert type(copy) is sni.SavedModel and copy.user_factors.index.tolist() == list(range(200))
    assert_frame_equal(copy.recommend([170, 5, 3]), added.recommend([170, 5, 3]))
    assert_frame_equal(copy.predict(RATINGS).to_frame(), added.predict(RATINGS).to_frame())


def test_ratings_given_in_two_calls_count_as_if_given_in_one(model):
    in_turn = model.with_users(GIVEN[:100]).with_users(GIVEN[100:])
    assert_allclose(in_turn.predict(TEST).values, model.with_users(GIVEN).predict(TEST).values)


def test_a_known_user_keeps_their_ratings_and_a_new_one_replaces_an_old(model):
    before = KNOWN[KNOWN["user"] == 5].set_index("item")["rating"].to_dict()
    rated, unrated = min(before), min(set(range(40)) - before.keys())
    training = model.with_users(of_user(5, [rated, unrated], [0.0, 1.0])).training
    own = training.rows == 5
    after = dict(zip(training.cols[own], training.values[own], strict=True))
    assert after == before | {rated: 0.0, unrated: 1.0}


def test_what_a_new_user_rated_is_not_recommended(model):
    found = model.with_users(of_user("ann", [1, 2], [4.0, 2.0])).recommend("ann", n=99)
    assert set(found["item"]) == set(range(40)) - {1, 2}


def test_a_wide_table_gives_the_same_users(model):
    wide = GIVEN.pivot(index="user", columns="item", values="rating")
    found, expected = (model.with_users(table).predict(TEST).values for table in (wide, GIVEN))
    assert_array_equal(found, expected)


def test_ratings_of_unknown_items_are_left_out_with_a_warning(model):
    with pytest.warns(UserWarning, match="2 of 2 ratings were left out.*'x'") as caught:
        added = model.with_users(of_user("ann", ["x", "y"], [4.0, 2.0]))
    assert caught[0].filename == __file__
    assert_frame_equal(added.recommend("ann"), model.recommend("ann"))


def test_a_rating_beyond_the_scale_draws_a_warning(model):
    model = replace(model, predictor=replace(model.predictor, scale=(1, 5)))
    with pytest.warns(UserWarning, match="such as 80, lie outside"):
        model.with_users(of_user("ann", [1, 2], [80.0, 2.0]))


def test_a_user_whose_ratings_are_all_equal_draws_no_warning(model):
    with warnings.catch_warnings(action="error"):
        added = model.with_users(of_user("ann", [1, 2], [4.0, 4.0]))
    assert added.predict("ann", 3).n_cold == 0
