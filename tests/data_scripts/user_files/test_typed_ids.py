"""UUIDs, dates and times are the same ids in every container."""

import datetime
import uuid

import pandas as pd
import pytest

from sni.data_scripts.datasets import DataError
from sni.model.tables import read_table
from tests.data_scripts.user_files.forms import saved

DAYS = ["2024-01-01", "2024-01-02"]
TIMES = ["2024-01-01", "2024-01-02 09:30:00"]


def triples(users):
    return pd.DataFrame({"user": users, "item": ["a", "b"], "rating": [1, 2]})


@pytest.fixture(params=["DataFrame", "to_parquet", "to_excel"])
def through(request, read):
    """Reads a frame directly, or from a file that it was saved to."""
    if request.param == "DataFrame":
        return read_table
    return lambda frame: read(saved(getattr(frame, request.param)))


@pytest.mark.parametrize(
    ("users", "expected"),
    [
        (pd.to_datetime(DAYS), DAYS),
        (pd.to_datetime(DAYS).as_unit("ns"), DAYS),
        (pd.to_datetime(DAYS).date, DAYS),
        (pd.Categorical(pd.to_datetime(DAYS)), DAYS),
        (pd.to_datetime(TIMES, format="ISO8601"), TIMES),
    ],
    ids=["timestamps", "nanoseconds", "dates", "categories", "times"],
)
def test_dates_in_a_column_are_spelt_by_one_rule(through, users, expected):
    assert through(triples(users)).row_ids.tolist() == expected


def test_dates_that_label_rows_and_columns_are_spelt_by_that_rule(through):
    days = pd.to_datetime(DAYS)
    pivot = pd.DataFrame([[1.5, 2], [3, 4.5]], index=days.rename("user"), columns=days)
    ratings = through(pivot)
    assert ratings.row_ids.tolist() == ratings.col_ids.tolist() == DAYS


def test_a_time_keeps_its_zone():
    users = pd.to_datetime(DAYS).tz_localize(datetime.UTC)
    assert read_table(triples(users)).row_ids.tolist() == [f"{day} 00:00:00+00:00" for day in DAYS]


def test_a_time_below_a_date_keeps_its_hour():
    users = [datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 2, 9, 30)]
    assert read_table(triples(users)).row_ids.tolist() == TIMES


@pytest.mark.parametrize("present", [pd.Timestamp(DAYS[0]), uuid.UUID(int=1)])
def test_a_missing_id_is_refused(present):
    with pytest.raises(DataError, match="position 1 has no id"):
        read_table(triples([present, None]))


@pytest.mark.parametrize(
    "arrange",
    [
        lambda frame: frame,
        lambda frame: frame.astype({"user": "category"}),
        lambda frame: frame.set_index(["user", "item"]),
        lambda frame: frame.pivot(index="user", columns="item", values="rating"),
    ],
    ids=["column", "categories", "index", "pivot"],
)
def test_uuids_are_read_as_their_text(arrange):
    users = [uuid.UUID(int=1), uuid.UUID(int=2**127)]
    assert read_table(arrange(triples(users))).row_ids.tolist() == list(map(str, users))
