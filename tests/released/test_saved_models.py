"""Models that the releases wrote, of generated data, answer every call. Never regenerate them."""

import io
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sni
from sni.migrations import Unpickler

HERE = Path(__file__).parent
MODELS = HERE / "6e1201b" / "models"


def pickled(name):
    return pickle.loads((MODELS / "models.pickle").read_bytes())[name]


def opened(name, form):
    if name == "c556705":
        if form == "file":
            return sni.SavedModel.load(HERE / "c556705" / "run" / "model.npz")
        return Unpickler(io.BytesIO((HERE / "c556705" / "objects.pickle").read_bytes())).load()[
            "model"
        ]
    return sni.SavedModel.load(MODELS / f"{name}.npz") if form == "file" else pickled(name)["model"]


both_forms = pytest.mark.parametrize("form", ["file", "pickle"])


@both_forms
@pytest.mark.parametrize("name", ["by_day_vbmf", "islands_sni"])
def test_they_predict_what_they_did(name, form):
    then = pickled(name)["predictions"]
    now = opened(name, form).predict(then.users, then.items)
    pd.testing.assert_frame_equal(now.to_frame(), then.to_frame(), rtol=1e-12)


@both_forms
@pytest.mark.parametrize("name", ["c556705", "by_day_vbmf", "islands_sni"])
def test_a_new_user_who_copies_a_known_one_is_answered_alike(name, form):
    model = opened(name, form)
    user, items, training = model.user_factors.index[0], model.item_factors.index, model.training
    own = training.rows == 0
    copy = pd.DataFrame(
        {"user": "copy", "item": items[training.cols[own]], "rating": training.values[own]}
    )
    added = model.with_users(copy)
    assert added.score(copy)["rmse"] < 1.1 * model.score(copy.assign(user=user))["rmse"]
    theirs, ours = model.recommend(user, n=99), added.recommend("copy", n=99)
    assert set(ours["item"]) == set(theirs["item"]) and list(ours) == list(theirs)
    assert f"{training.shape[0] + 1} users" in repr(added)


@both_forms
def test_a_date_in_the_earlier_spelling_answers_to_every_form(form):
    days = ["2024-01-01 00:00:00.000000", "2024-01-01", pd.Timestamp("2024-01-01")]
    found = opened("by_day_vbmf", form).predict(days, "s0")
    assert_allclose(found.values, pickled("by_day_vbmf")["predictions"].values[0])


@both_forms
def test_islands_are_found_in_a_model_that_was_saved_without_them(form):
    found = opened("islands_sni", form).predict(0, ["s0", "s11"])
    assert found.cold_start.tolist() == ["no", "unconnected"]
