from datetime import UTC, date, datetime
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sni.boundary.ids import UNKNOWN, IdIndex, id_key, id_text, sorted_ids

NEW_YEAR = [
    date(2024, 1, 1),
    datetime(2024, 1, 1),
    pd.Timestamp("2024-01-01"),
    *(np.datetime64("2024-01-01", unit) for unit in ("Y", "D", "h", "s", "ns")),
]


@given(st.lists(st.integers() | st.text("01-. aé\u0301e"), min_size=1))
def test_every_id_is_found_whatever_the_order(values):
    ids = sorted_ids(values)
    assert ids.tolist() == sorted_ids(map(str, reversed(values))).tolist()
    assert set(IdIndex(ids).locate(values)) == set(range(len(ids)))


@pytest.mark.parametrize("day", NEW_YEAR, ids=repr)
def test_midnight_without_a_zone_is_the_date(day):
    assert id_text(day) == "2024-01-01"


@given(st.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1)), st.sampled_from([0, 1, 999]))
def test_a_time_is_one_id_however_it_is_given(moment, nanoseconds):
    stamp = pd.Timestamp(moment).as_unit("ns") + pd.Timedelta(nanoseconds, "ns")
    forms = [stamp, stamp.to_datetime64(), str(stamp), stamp.isoformat(timespec="nanoseconds")]
    assert {id_key(form) for form in forms} == {str(stamp).removesuffix(" 00:00:00")}


def test_times_with_a_zone_are_one_id_if_they_are_one_instant():
    in_paris = pd.Timestamp("2024-01-01 01:00", tz="Europe/Paris")
    forms = [in_paris, datetime(2024, 1, 1, tzinfo=UTC), "2024-01-01 01:00:00.000000+0100"]
    assert {id_key(form) for form in forms} == {id_key("2024-01-01T00:00Z")}
    assert id_key(in_paris) != id_key("2024-01-01")


@pytest.mark.parametrize("spelling", ["2024-01-01 00:00:00", "2024-01-01 00:00:00.000000000"])
def test_a_date_spelt_as_earlier_releases_did_answers_to_every_form(spelling):
    index = IdIndex(np.array(["other", spelling], dtype=object))
    assert set(index.locate([spelling, "2024-01-01", *NEW_YEAR])) == {1}


def test_two_spellings_of_a_date_in_a_saved_list_keep_their_own_positions():
    ids = np.array(["2024-01-01", "2024-01-01 00:00:00"], dtype=object)
    assert IdIndex(ids).locate(ids).tolist() == [0, 1]


def test_arrays_of_dates_are_ids():
    days = pd.date_range("2024-01-01", periods=3).as_unit("ns")
    index = IdIndex(days.to_numpy()[:2])
    for wanted in (days, days.to_numpy(), days.to_series(), days.strftime("%Y-%m-%d")):
        assert index.locate(wanted).tolist() == [0, 1, UNKNOWN]


def test_text_that_only_looks_like_a_time_stays_as_it_is():
    assert id_key("2024-13-01 00:00:00") == "2024-13-01 00:00:00"


@pytest.mark.parametrize("missing", [pd.NaT, np.datetime64("NaT")], ids=["pandas", "NumPy"])
def test_a_missing_date_is_refused(missing):
    with pytest.raises(ValueError, match="missing"):
        id_text(missing)


def test_a_uuid_is_its_text():
    assert id_text(UUID(int=10)) == "00000000-0000-0000-0000-00000000000a"


def test_a_period_is_its_text():
    assert list(IdIndex(np.array(["2024-01"], object)).locate([pd.Period("2024-01")])) == [0]
