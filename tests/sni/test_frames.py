import subprocess
import sys
import warnings

import hydra
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import sni
from sni import baselines
from tests.data_scripts.user_files.forms import generated
from tests.sni.saved_models import generated_ratings

PIVOT = generated(0, (20, 10), "halves", "text", "numbers")
LONG = PIVOT.stack().dropna().rename("grade").reset_index()
NAMED = {"user": "student", "item": "course", "value": "grade"}
QUICK = baselines.OffsetsOnly()


def entries(model):
    training = model.training
    pairs = zip(model.row_ids[training.rows], model.col_ids[training.cols], strict=True)
    return dict(zip(pairs, training.values, strict=True))


FRAMES = {
    "plain": LONG,
    "shuffled": LONG.sample(frac=1, random_state=0),
    "nullable": LONG.convert_dtypes(),
    "Arrow": LONG.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": LONG.astype("category"),
    "text": LONG.astype(str),
    "mixed": LONG.assign(course=[c if k % 2 else str(c) for k, c in enumerate(LONG.course)]),
    "indexed": LONG.set_index(["student", "course"]),
    "Series": PIVOT.stack().dropna(),
    "Arrow table": pa.table(LONG),
    "Arrow categories": pa.table(LONG.astype({"student": "category"})).replace_schema_metadata(),
    "pivot": PIVOT,
    "nullable pivot": PIVOT.convert_dtypes(),
    "sparse pivot": PIVOT.astype(pd.SparseDtype(float)),
    "pivot with two levels": LONG.pivot(index="student", columns="course"),
}


@pytest.mark.parametrize("form", FRAMES)
def test_any_frame_of_the_same_entries_gives_them_without_a_warning(form):
    with warnings.catch_warnings(action="error"):
        model = sni.fit(FRAMES[form], method=QUICK)
    assert entries(model) == PIVOT.stack().dropna().to_dict()


def test_columns_go_by_their_labels_even_if_those_are_numbers():
    frame = LONG.set_axis([2, 0, 1], axis=1).assign(tags=[["a"]] * len(LONG))
    model = sni.fit(frame, user=2, item=0, value=1, method=QUICK)
    assert entries(model) == PIVOT.stack().dropna().to_dict()


def test_a_mask_marks_gaps():
    masked = np.ma.masked_equal(PIVOT.fillna(-999).to_numpy(), -999)
    assert_array_equal(sni.fit(masked, method=QUICK).training.values, LONG.grade)


def test_warnings_name_keywords_and_point_at_the_caller():
    with pytest.warns(UserWarning, match=r"ignore_columns=\['note'\]") as caught:
        sni.fit(PIVOT.assign(note="none given"), method=QUICK)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "missing", [99, np.float32(99), dict.fromkeys(PIVOT, 99)], ids=["number", "NumPy", "by column"]
)
def test_a_model_remembers_what_marks_a_gap_also_when_saved(missing, tmp_path):
    coded = PIVOT.fillna(99)
    sni.fit(coded, missing=missing, method=QUICK).save(tmp_path / "model.npz")
    model = sni.SavedModel.load(tmp_path / "model.npz")
    assert model.score(coded.iloc[:, :4]) == model.score(PIVOT.iloc[:, :4])
    newcomer = coded[:1].set_axis(["new"])
    assert model.with_users(newcomer).training.nnz == len(LONG) + PIVOT.iloc[0].count()


def test_a_new_user_needs_no_layout_named():
    model = sni.fit(LONG.assign(student=LONG.student.factorize()[0]), method=QUICK)
    newcomer = pd.DataFrame({"student": 77, "course": PIVOT.columns[:2], "grade": [4, 2]})
    assert model.with_users(newcomer).training.nnz == len(LONG) + 2


@pytest.mark.parametrize(
    ("frame", "cause", "keywords"),
    [
        (LONG.assign(term="a"), "user=NAME item=NAME value=NAME", NAMED),
        (PIVOT.stack().reset_index(), "set skip_missing=True", {"skip_missing": True}),
        (PIVOT.assign(no=range(20)), r"ignore_columns=\['no'\]", {"ignore_columns": ["no"]}),
        (PIVOT.fillna(99), r"set missing=99, and if not, missing=\[\]", {"missing": 99}),
        (PIVOT.astype(object).fillna("absent"), "missing='absent'", {"missing": "absent"}),
    ],
)
def test_errors_name_keywords_that_work(frame, cause, keywords):
    with pytest.raises(ValueError, match=cause) as raised:
        sni.fit(frame, method=QUICK)
    assert "data." not in str(raised.value)
    assert sni.fit(frame, method=QUICK, **keywords).training.nnz == len(LONG)


@pytest.mark.parametrize(
    ("frame", "keywords", "cause"),
    [
        ("ratings.csv", {}, "expected a DataFrame"),
        (LONG[:0], {}, "is empty"),
        (LONG[:4], NAMED, "4 entries are too few"),
        (LONG, {"user": "pupil"}, "user='pupil' must match"),
        (LONG, {"scale": (2, 3)}, r"^scale=\(2, 3\) does not cover"),
        (LONG, {"method": sni.SNI}, "method must be"),
        (LONG, {"method": "alss"}, "did you mean als"),
        (LONG, {"method": "rsvd"}, "no method 'rsvd' for completing"),
        (LONG, {"protocol": "exakt"}, "did you mean exact"),
        (LONG, {"protocol": "exact", "scale": (0, 5)}, "clips nothing"),
        (LONG, {"method": sni.SNI(rank=11)}, "rank 11 is impossible"),
        (LONG, {"method": baselines.RSVD()}, "approximation"),
        (LONG, {"seed": -1}, "seed must be"),
        (LONG.assign(course=LONG.course.mask(LONG.index == 3)), NAMED, "position 3 has no id"),
    ],
)
def test_bad_arguments(frame, keywords, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        sni.fit(frame, **keywords)


def test_the_model_can_be_saved(tmp_path):
    model = sni.fit(LONG, method=QUICK)
    model.save(tmp_path / "model.npz")
    assert sni.SavedModel.load(tmp_path / "model.npz").metadata == model.metadata


def test_a_fit_imports_neither_the_harness_nor_hydra():
    code = (
        "import sys, numpy, sni\n"
        "sni.fit(numpy.random.rand(20, 9), method=sni.baselines.OffsetsOnly())\n"
        "sni.toolkit.thin_qr\n"
        "assert not {'sni.experiments', 'hydra', 'omegaconf', 'mlflow'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_a_given_setting_is_used_even_if_it_equals_its_default():
    def settings(method):
        used = sni.fit(generated_ratings(), method=method).metadata["settings"]["method"]
        return used["tol"], used["max_iter"]

    assert settings(sni.SNI(rank=2, tol=1e-12, max_iter=500)) == (1e-12, 500)
    assert settings(sni.SNI(rank=2)) == (0, 2000)


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil", "dok"])
def test_a_sparse_matrix_gives_its_stored_entries(form):
    dense = np.nan_to_num(PIVOT.to_numpy()) + 10 * PIVOT.notna().to_numpy()
    model = sni.fit(scipy.sparse.coo_array(dense).asformat(form), method=QUICK)
    assert_array_equal(model.training.to_sparse().toarray(), dense)


def test_a_stored_zero_is_an_entry():
    matrix = scipy.sparse.csr_array(np.arange(1.0, 31).reshape(5, 6))
    matrix.data[7] = 0
    assert sni.fit(matrix, method=QUICK).training.nnz == 30


def test_a_name_gives_the_method_of_that_config():
    settings = sni.fit(generated_ratings(), method="sni_ls").metadata["settings"]["method"]
    assert (settings["name"], settings["step"]) == ("SNI", "line_search")


def test_the_exact_protocol_recovers_a_matrix_beyond_the_range_of_its_entries(tmp_path):
    ratings = generated_ratings(noise=0).sort_values("rating")
    method = sni.SNI(rank=4, step="line_search")
    sni.fit(ratings[:-5], method=method, protocol="exact").save(tmp_path / "model.npz")
    assert sni.SavedModel.load(tmp_path / "model.npz").score(ratings[-5:])["rmse"] < 1e-9


def test_it_works_inside_a_callers_own_hydra_program():
    with hydra.initialize(version_base="1.3"):
        assert sni.fit(LONG, method="offsets").training.nnz == len(LONG)


def test_the_values_are_checked():
    with pytest.warns(UserWarning, match="far from the rest"):
        sni.fit(LONG.assign(grade=LONG.grade.mask(LONG.index == 3, 450.0)), method=QUICK)


def test_a_frame_indexed_by_day_answers_to_its_own_index_and_to_text():
    by_day = PIVOT.set_axis(pd.date_range("2024-01-01", periods=len(PIVOT)))
    model = sni.fit(by_day, method=QUICK)
    assert model.predict([*by_day.index, "2024-01-01"], PIVOT.columns[0]).n_cold == 0


@pytest.mark.parametrize(
    "index", [pd.period_range("2024-01", periods=20, freq="M"), pd.interval_range(0, 20)]
)
def test_periods_and_intervals_are_ids_by_their_text(index):
    model = sni.fit(PIVOT.set_axis(index), method=QUICK)
    assert set(model.row_ids) == set(map(str, index))


def test_a_model_of_one_user_describes_itself_in_the_singular():
    one_user = pd.DataFrame({"user": "ann", "item": range(20), "rating": np.arange(20) % 5 + 1})
    with warnings.catch_warnings(action="ignore"):
        assert "of 1 user, 20 items" in repr(sni.fit(one_user, method=QUICK))
