import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sni
from sni import SavedModel, saved_model
from tests.sni.saved_models import dense_scores, generated_model

USERS, ITEMS = ["007", "Zoë", "a,b", "=1+1", "new"], [10, 200, 3000, 4000, 10**12, 10**13]


@pytest.fixture
def path(tmp_path):
    generated_model().save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


@pytest.mark.parametrize("posterior", [False, True])
@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("ids", [(None, None), (USERS, ITEMS)])
def test_a_loaded_model_predicts_exactly_as_before(path, posterior, centred, ids):
    model = generated_model(posterior=posterior, centred=centred, row_ids=ids[0], col_ids=ids[1])
    model.save(path)
    loaded = SavedModel.load(path)
    users, items = zip(*product(ids[0] or range(5), ids[1] or range(6)), strict=True)
    before, after = model.predict(users, items), loaded.predict(users, items)
    assert_array_equal(after.values, before.values)
    assert_array_equal(after.std, before.std)
    assert_allclose(after.values.reshape(5, 6)[:4, :5], dense_scores(model).clip(-2, 1)[:4, :5])
    assert (after.std is not None) == posterior
    assert loaded.metadata == model.metadata


def test_version_1_still_opens():
    """The fixture holds generated data. Never write it again: add a file for each new version."""
    model = SavedModel.load(Path(__file__).parent / "fixtures" / "model_v1.npz")
    predictions = model.predict(["Zoë", "007", "?"], [200, 3000, 10])
    assert_allclose(predictions.values, [-1.5258579190920187, -2.0, -0.5757015262208232])
    assert_allclose(predictions.std[:2], [1.918725917544242, 2.3141475731042616])
    assert (model.row_ids.tolist(), model.col_ids.tolist()) == (USERS, ITEMS)


def test_numbers_and_text_are_the_same_ids():
    model = generated_model(col_ids=ITEMS)
    expected = dense_scores(model)[1, :3].clip(-2, 1)
    for items in ([10, 200, 3000], ["10", "200", " 3000"], np.array([10.0, 200, 3000])):
        assert_allclose(model.predict([1, "1", 1.0], items).values, expected)


def test_new_users_and_items_get_the_offsets_and_are_counted():
    model = generated_model(posterior=True)
    offsets = model.predictor.offsets
    found = model.predict(["x", 1, "x", 4, 1], [2, "y", "y", 2, 2])
    expected = offsets.mean + np.array([offsets.col[2], offsets.row[1], 0, offsets.col[2]])
    assert_allclose(found.values[:4], expected.clip(-2, 1))
    assert found.new_user.tolist() == [True, False, True, True, False]
    assert found.new_item.tolist() == [False, True, True, False, False]
    assert found.n_cold == 4
    assert found.std[0] > model.predict(range(4), [2] * 4).std.mean()


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("n", [1, 2, 10**9])
def test_top_unseen_matches_a_full_sort(monkeypatch, centred, n):
    monkeypatch.setattr(saved_model, "_SCORES_PER_BLOCK", 12)
    model = generated_model(centred=centred)
    scores, training = dense_scores(model), model.training
    seen = set(zip(training.rows, training.cols, strict=True))
    expected = []
    scores[4] = model.predictor.offsets.col
    for user in range(5):
        ranked = [item for item in np.argsort(-scores[user, :5]) if (user, item) not in seen]
        expected += [(user, item) for item in ranked[:n]]
    blocks = list(model.top_unseen(n))
    assert len(blocks) == 3
    assert [pair for b in blocks for pair in zip(b.users, b.items, strict=True)] == expected != []


def test_a_truncated_file_is_refused(path):
    whole = path.read_bytes()
    for length in [*range(0, len(whole), 97), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            SavedModel.load(path)


def test_an_altered_factor_is_refused(path):
    U = generated_model().predictor.factors.U
    path.write_bytes(path.read_bytes().replace(U.tobytes(), (2 * U).tobytes()))
    with pytest.raises(ValueError, match="damaged"):
        SavedModel.load(path)


def test_foreign_and_newer_files_are_refused(path):
    header = json.dumps({"format": "sni-model", "version": saved_model.VERSION + 1})
    np.savez(path, header=np.frombuffer(header.encode(), np.uint8))
    with pytest.raises(ValueError, match=r"newer.*upgrade"):
        SavedModel.load(path)
    for write in (lambda: np.savez(path, U=np.eye(2)), lambda: path.write_text("user,item\n")):
        write()
        with pytest.raises(ValueError, match="not an sni model"):
            SavedModel.load(path)


def test_a_failed_save_keeps_the_old_file(path, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"PK")
        raise OSError("no space left")

    before = path.read_bytes()
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        generated_model(posterior=True).save(path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


def test_bad_arguments():
    model = generated_model()
    with pytest.raises(ValueError, match="5×6"):
        generated_model(row_ids=["a"])
    with pytest.raises(ValueError, match="2 users but 1 items"):
        model.predict([1, 2], [1])
    with pytest.raises(ValueError, match="missing"):
        model.predict([np.nan], [1])
    with pytest.raises(ValueError, match="at least 1"):
        model.top_unseen(0)
    broken = sni.LowRank(np.full((5, 1), np.nan), np.eye(1), np.ones((6, 1)))
    with pytest.raises(ValueError, match="finite"):
        replace(model, predictor=replace(model.predictor, factors=broken))
