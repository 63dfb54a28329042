"""Ids, row numbers, counts, times, header rows and codes never become values in silence."""

import shlex

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.options import ReadOptions
from tests.data_scripts.user_files import forms
from tests.data_scripts.user_files.forms import saved
from tests.data_scripts.user_files.support import EXPECTED, TRIPLES, entries, text_of, warnings_of

IDS = st.sampled_from(list(forms.IDS))
STARS = np.random.default_rng(0).integers(1, 6, (30, 3))
COUNTED = "2,1.5,99,-3\n3,-7,2.25,4\n1,99,99,0.5\n2,99,8,-2.5\n2,6.5,-1,99\n"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=6)
@given(
    st.integers(0, 1000),
    st.tuples(st.integers(6, 20), st.integers(5, 10)),
    st.sampled_from(list(forms.SCALES)),
    IDS,
    IDS,
)
def test_every_form_gives_the_true_entries_or_names_a_key_that_does(
    read, seed, shape, scale, users, items
):
    pivot = forms.generated(seed, shape, scale, users, items)
    for name, form in (forms.long_forms(pivot) | forms.wide_forms(pivot)).items():
        try:
            forms.follow_messages(read, form, pivot.to_numpy())
        except AssertionError as error:
            raise AssertionError(f"{name}: {error}") from None


def test_a_count_is_warned_of_but_never_dropped(read):
    ratings = read(COUNTED, missing=99)
    assert ratings.observations.nnz == 15
    assert "data.ignore_columns=[1]" in warnings_of(ratings)


def test_a_count_and_a_code_are_left_out_once_they_are_named(read):
    mended = read(COUNTED, missing=99, ignore_columns=[1])
    assert (mended.observations.nnz, mended.scale, warnings_of(mended)) == (10, (-7, 8), "")


def test_empty_lists_confirm_that_a_count_and_a_code_are_values(read):
    confirmed = read(COUNTED, missing=[], ignore_columns=[])
    assert (confirmed.observations.nnz, warnings_of(confirmed)) == (20, "")


@pytest.mark.parametrize("code", [0, -1, 9, 99, -99.9, 255])
@pytest.mark.parametrize(
    "write",
    [
        lambda file, X: np.savetxt(file, X, "%g"),
        np.save,
        lambda file, X: pd.DataFrame(X).add_prefix("film").to_parquet(file),
        lambda file, X: pd.DataFrame(X).stack().to_csv(file, header=False),
        scipy.io.mmwrite,
        lambda file, X: scipy.sparse.save_npz(
            file, scipy.sparse.coo_array((X.ravel(), np.divmod(np.arange(X.size), 6)))
        ),
    ],
)
def test_a_code_stops_the_reading_and_can_be_named_in_every_format(read, write, code):
    rng = np.random.default_rng(0)
    gaps = rng.random((20, 6)) < 0.4
    content = saved(write, np.where(gaps, code, rng.integers(2, 11, (20, 6)) / 2))
    with pytest.raises(DataError, match=f"data.missing={code},"):
        read(content)
    mended = read(content, missing=code)
    assert (mended.observations.nnz, warnings_of(mended)) == (np.sum(~gaps), "")


@pytest.mark.parametrize("named", [None, 98])
def test_several_codes_are_suggested_together(read, named):
    values = np.random.default_rng(0).choice([1, 2, 3, 4, 5, 98, 99], (30, 5))
    with pytest.raises(DataError, match=r"data.missing=\[98,99\]"):
        read(saved(np.save, values), missing=named)


def test_an_empty_list_among_the_codes_says_that_there_are_no_more(read):
    values = np.random.default_rng(0).choice([1, 2, 3, 4, 5, 98, 99], (30, 5))
    assert read(saved(np.save, values), missing=[98, []]).scale == (1, 99)


def test_a_code_is_found_after_rounding_to_single_precision(read):
    single = np.array([[1, -99.9], [2.5, 3]], np.float32)
    assert read(saved(np.save, single), missing=-99.9).observations.nnz == 3


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.integers(0, 6, n),
        lambda rng, n: rng.integers(0, 101, n),
        lambda rng, n: rng.integers(-1, 2, n),
        lambda rng, n: rng.choice(2, n, p=[0.8, 0.2]),
        lambda rng, n: rng.geometric(0.6, n) - 1,
        lambda rng, n: np.ceil(3 * rng.pareto(1, n)),
        lambda rng, n: rng.normal(size=n).round(1),
    ],
)
def test_real_zeros_ninety_nines_and_long_tails_draw_no_warning(read, draw):
    rng = np.random.default_rng(0)
    pairs = np.divmod(rng.choice(100 * 100, 3000, replace=False), 100)
    assert warnings_of(read(text_of(zip(*pairs, draw(rng, 3000), strict=True)))) == ""


def test_a_code_is_not_looked_for_among_the_ids(read):
    assert entries(read(text_of([(99, 0, 4), (99, 1, 99), (1, 99, 2)]), missing=99)) == {
        (99, 0): 4,
        (1, 99): 2,
    }


@pytest.mark.parametrize(
    "word", ["Filtered", "-", ".", "#DIV/0!", "no answer", "it's ${x}", "true"]
)
def test_a_hint_works_as_it_is_printed(read, word):
    content = f"protein,s1,s2\npA,1.5,2\npB,{word},3\npC,4.5,{word}\n"
    with pytest.raises(DataError, match="if it marks a gap, set ") as raised:
        read(content, layout="wide")
    override = OverridesParser.create().parse_overrides(
        shlex.split(str(raised.value).split(" set ")[1])
    )[0]
    assert override.key_or_group == "data.missing"
    given = override.value().replace("\\$", "$")  # as OmegaConf does
    assert read(content, layout="wide", missing=given).observations.nnz == 4


def test_many_indexed_triples_need_no_question(read):
    pivot = forms.generated(0, (20, 10), "stars", "numbers", "numbers")
    ratings = read(forms.long_forms(pivot)["index"].content)
    assert (entries(ratings), warnings_of(ratings)) == (pivot.stack().dropna().to_dict(), "")


def test_recbole_columns_go_by_their_names(read):
    swapped = text_of(
        [(i, u, v) for u, i, v in TRIPLES], "item_id:token,user_id:token,rating:float"
    )
    assert entries(read(swapped)) == entries(read(swapped, user_column="user_id")) == EXPECTED


@pytest.mark.parametrize("name", ["timestamp:float", "session_id", "tag:token", "year", "when"])
def test_a_time_or_an_id_is_not_a_value_unless_the_user_says_so(read, name):
    rows = [(k // 2, k % 3, 1_600_000_000 + 7 * k) for k in range(8)]
    content = text_of(rows, f"user_id:token,item_id:token,{name}")
    with pytest.raises(DataError, match="value_column"):
        read(content)
    assert read(content, value_column=name).observations.nnz == 8


@pytest.mark.parametrize(
    "content",
    [
        text_of(STARS, "Up,Big,Her"),
        text_of(STARS, None),
        text_of(np.random.default_rng(0).integers(40, 100, (30, 3)), "maths,art,music"),
        text_of(zip("abcdef", STARS[:6, 0], STARS[:6, 1], strict=True), "pupil,maths,art"),
    ],
    ids=["pairs recur", "no header", "ids look like values", "no user recurs"],
)
def test_three_columns_that_do_not_behave_like_triples_need_their_layout_named(read, content):
    with pytest.raises(DataError, match="layout=wide"):
        read(content)
    assert read(content, layout="wide").observations.shape[0] in (6, 30)


@pytest.mark.parametrize("other", ["up", "Up.", "Ｕｐ"])
def test_ids_spelt_almost_alike_stay_apart_with_a_warning(read, other):
    ratings = read(text_of([*TRIPLES, ("Cy", other, 1)]))
    assert ratings.observations.shape == (4, 4)
    assert f"'Up' and '{other}'" in warnings_of(ratings)


def test_an_id_with_a_thousands_mark_does_not_turn_triples_into_a_wide_table(read):
    rows = [("1.001", 7, 1), *((k // 10 + 1, k % 10, 1 + k % 4) for k in range(99))]
    with pytest.raises(DataError, match="layout=triples"):
        read(text_of(rows, None))


def test_header_rows_are_joined_where_none_tells_the_columns_apart(read):
    content = ",Spring,,Autumn,\nname,art,maths,art,maths\nAnn,1,2,3,4\nBob,2,,5,1\n"
    found = entries(read(content, header_rows=2))
    assert (found["Ann", "Spring maths"], found["Bob", "Autumn art"], len(found)) == (2, 5, 7)


def test_positions_stay_those_of_the_file_when_columns_are_ignored(read):
    content = text_of([("x", u, i, 7, v) for u, i, v in TRIPLES], None)
    assert entries(read(content, ignore_columns=[1, 4])) == EXPECTED
    assert entries(read(content, ignore_columns=1, value_column=5)) == EXPECTED


def test_a_column_to_ignore_must_exist(read):
    with pytest.raises(DataError, match="ignore_columns=9 must match"):
        read(text_of(), ignore_columns=[9])


def test_a_sparse_matrix_has_no_columns_to_ignore(read):
    with pytest.raises(DataError, match="left out for a sparse"):
        read(saved(scipy.sparse.save_npz, scipy.sparse.eye_array(2).tocsr()), ignore_columns=[1])


@pytest.mark.parametrize("keys", [{"missing": True}, {"ignore_columns": 1.5}, {"header_rows": 0}])
def test_a_bad_setting_is_named(keys):
    with pytest.raises(DataError, match=f"data.{next(iter(keys))}="):
        ReadOptions(**keys)
