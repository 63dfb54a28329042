import pickle
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import sni
from sni import baselines
from tests.sni.saved_models import dense_scores, generated_model, generated_ratings

USERS, ITEMS = ["ann", "bob", "cy", "di", "unseen"], [10, 200, 30, 40, 50, 60]
MODEL = generated_model(posterior=True, row_ids=USERS, col_ids=ITEMS)
PAIRS = pd.DataFrame({"user": ["bob", "nobody", "ann"], "item": [200, 10, 7]})


def test_one_pair_gives_one_prediction_that_is_a_number():
    assert float(MODEL.predict("bob", 200)) == pytest.approx(dense_scores(MODEL)[1, 1].clip(-2, 1))


def test_one_id_is_paired_with_each_of_a_list():
    for short, long in [
        (("bob", [10, 200]), (["bob", "bob"], [10, 200])),
        ((["ann", "bob"], 200), (["ann", "bob"], [200, 200])),
    ]:
        assert_frame_equal(MODEL.predict(*short).to_frame(), MODEL.predict(*long).to_frame())


@pytest.mark.parametrize(
    "pairs",
    [
        PAIRS,
        PAIRS[["item", "user"]].assign(rating=1.0, timestamp=0),
        PAIRS.set_axis(["student", "course"], axis=1).assign(grade=1.0),
        PAIRS.set_index(["user", "item"]),
        pd.MultiIndex.from_frame(PAIRS),
        pa.table(PAIRS),
        list(PAIRS.itertuples(index=False)),
    ],
    ids=["plain", "more columns", "other names", "index", "MultiIndex", "Arrow", "list"],
)
def test_pairs_may_come_as_a_table_or_a_list(pairs):
    frame = MODEL.predict(pairs).to_frame()
    assert list(frame) == ["user", "item", "prediction", "std", "cold_start"]
    assert frame["cold_start"].tolist() == ["no", "user", "item"]
    assert_array_equal(frame["prediction"], MODEL.predict(PAIRS["user"], PAIRS["item"]).values)


def test_predictions_line_up_with_the_table_of_their_pairs():
    shuffled = PAIRS[::-1]
    assert_frame_equal(MODEL.predict(shuffled).to_frame()[["user", "item"]], shuffled)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [("ann", "users and items"), (pd.DataFrame(np.eye(5), columns=[*"abcde"]), "cannot tell")],
)
def test_what_holds_no_pairs_is_refused(pairs, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        MODEL.predict(pairs)


def test_columns_that_were_named_for_the_fit_are_found_again():
    names = {"user": "student", "item": "course", "rating": "grade"}
    frame = generated_ratings().rename(columns=names).assign(term="a").iloc[:, ::-1]
    model = sni.fit(frame, user="student", item="course", value="grade", method="offsets")
    errors = model.predict(frame).values - frame["grade"]
    assert model.score(frame)["mae"] == pytest.approx(errors.abs().mean())


def test_recommendations_for_some_users_are_their_part_of_those_for_all():
    everyone = MODEL.recommend(n=2)
    assert list(everyone) == ["user", "item", "prediction", "std", "rank", "cold_start"]
    for users in ("cy", ["di", "bob", "bob"]):
        parts = [everyone[everyone["user"] == user] for user in np.atleast_1d(users)]
        assert_frame_equal(MODEL.recommend(users, n=2), pd.concat(parts, ignore_index=True))


def test_an_unknown_user_is_offered_the_items_with_the_highest_offsets():
    found = MODEL.recommend("nobody", n=3)
    best = np.argsort(-MODEL.predictor.offsets.col[:5])[:3]
    assert found["item"].tolist() == [ITEMS[col] for col in best]
    assert set(found["cold_start"]) == {"user"}


def test_no_users_give_an_empty_table_with_the_columns():
    found = MODEL.recommend([])
    assert found.empty and list(found) == list(MODEL.recommend())


def test_the_score_is_that_of_the_predictions_unknown_ids_included():
    test = PAIRS.assign(rating=[0.5, -1.0, 9.0])
    found = MODEL.predict(test)
    errors = np.abs(found.values - test["rating"])
    assert MODEL.score(test) == pytest.approx(
        {
            "rmse": np.sqrt(np.mean(errors**2)),
            "mae": errors.mean(),
            "entries": 3,
            "cold_entries": 2,
            "coverage": np.mean(errors <= 1.96 * found.std),
        }
    )


@pytest.mark.parametrize(
    ("method", "width"),
    [(baselines.VBMF(rank=3), 3), (sni.SNI(rank=2, max_iter=20), 2), ("offsets", 0)],
    ids=["vbmf", "sni", "offsets"],
)
def test_the_factors_give_all_of_the_model_but_its_offsets(method, width):
    model = sni.fit(generated_ratings().astype({"user": str}), method=method)
    users, items = model.user_factors, model.item_factors
    assert users.shape == (120, width) and items.index.tolist() == model.col_ids.tolist()
    rest = dense_scores(model) - users.to_numpy() @ items.to_numpy().T
    assert_allclose(rest - rest[:1] - rest[:, :1] + rest[0, 0], 0, atol=1e-5)


def test_a_model_and_its_predictions_print_in_a_few_lines():
    assert repr(MODEL).splitlines() == [
        f"SavedModel of 5 users, 6 items and {MODEL.training.nnz} entries",
        "  2 factors, clipped to [-2, 1], with std",
    ]
    lines = repr(MODEL.predict("ann", range(1000))).splitlines()
    assert len(lines) == 8 and "995 more" in lines[-1]


def test_dates_and_uuids_stay_ids_when_a_model_is_saved(tmp_path):
    days, uuids = (
        pd.date_range("2024-01-01", periods=6).as_unit("ns"),
        [UUID(int=k) for k in range(5)],
    )
    model = generated_model(row_ids=uuids, col_ids=days.to_numpy())
    model.save(tmp_path / "model.npz")
    found = sni.SavedModel.load(tmp_path / "model.npz").predict(uuids[1], days[:2].to_numpy())
    assert_array_equal(found.values, generated_model().predict(1, [0, 1]).values)


def test_a_pickle_holds_no_derived_tables():
    model = generated_model()
    before = len(pickle.dumps(model))
    model.recommend()
    assert len(pickle.dumps(model)) == before


@pytest.mark.parametrize("collect", [set, iter, lambda ids: dict.fromkeys(ids).keys()])
def test_ids_and_pairs_may_come_in_any_collection(collect):
    assert set(MODEL.predict("bob", collect([10, 200])).items) == {10, 200}
    assert set(MODEL.predict(collect([("bob", 10), ("ann", 200)])).items) == {10, 200}
    assert set(MODEL.recommend(collect(["eve", "flo"]))["user"]) == {"eve", "flo"}


def test_a_set_is_not_paired_with_a_list_in_an_arbitrary_order():
    with pytest.raises(TypeError, match="no order"):
        MODEL.predict(["ann", "bob"], {10, 200})
