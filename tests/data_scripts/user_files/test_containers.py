"""Workbooks, JSON Lines and zip archives."""

import datetime
import gzip
import json

import pandas as pd
import pytest

from sni.data_scripts.datasets import DataError
from tests.data_scripts.user_files.forms import saved, workbook, zipped
from tests.data_scripts.user_files.support import EXPECTED, TRIPLES, entries, text_of, warnings_of

HEADER = ("user", "item", "rating")
ROWS = [HEADER, *TRIPLES]
PIVOT = pd.DataFrame(TRIPLES, columns=HEADER).pivot(index="user", columns="item")
DAY = datetime.date(2024, 3, 4)


def json_lines(rows=TRIPLES, **extra):
    return "".join(json.dumps(dict(zip(HEADER, row, strict=True)) | extra) + "\n" for row in rows)


SAME_AS_CLEAN = {
    "workbook": workbook(a=ROWS),
    "no header": workbook(a=TRIPLES),
    "title and empty rows": workbook(a=[[], ["Film club"], [], *ROWS[:3], [], *ROWS[3:]]),
    "margin": workbook(a=[["Film club"], *([None, None, *row] for row in ROWS)]),
    "numbers as text": workbook(a=[*ROWS[:3], *((u, i, f" {v}") for u, i, v in ROWS[3:])]),
    "dates beside": workbook(a=[(*HEADER, "seen\non"), *((*row, DAY) for row in TRIPLES)]),
    "other sheets": workbook(notes=[["Read me"]], empty=[], hidden=[[1, 2, 3]], data=ROWS),
    "pivot": saved(PIVOT["rating"].to_excel, startrow=2, startcol=1),
    "zipped workbook": zipped({"a.xlsx": workbook(a=ROWS)}),
    "JSON Lines": json_lines(),
    "with other keys": json_lines(tags=["a"], about={"b": None}, day="2024-03-04"),
    "with mixed types": json_lines([*TRIPLES[:3], *((u, i, str(v)) for u, i, v in TRIPLES[3:])]),
    "from Windows": ("\n" + json_lines()).replace("\n", "\r\n\r\n").encode("utf-16"),
    "zip": zipped({"ratings.csv": text_of()}),
    "zip from a Mac": zipped({"d/": "", "d/a.csv": text_of(), "__MACOSX/d/._a.csv": "\0"}),
    "zip of gzip": zipped({"a.jsonl.gz": gzip.compress(json_lines().encode())}),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_every_container_gives_the_clean_result(read, form):
    ratings = read(SAME_AS_CLEAN[form])
    assert entries(ratings) == EXPECTED
    assert ratings.fingerprint == read(text_of()).fingerprint
    assert "Film club" in warnings_of(ratings) or not warnings_of(ratings)


TWO_TABLES = workbook(**{"old data": ROWS[:3], "2024": ROWS})


def test_several_tables_need_a_sheet(read):
    with pytest.raises(DataError, match=r"""'data\.sheet="old data"' or """):
        read(TWO_TABLES)


@pytest.mark.parametrize("sheet", [2024, "2024", 2])
def test_a_sheet_is_chosen_by_name_or_position(read, sheet):
    assert entries(read(TWO_TABLES, sheet=sheet)) == EXPECTED


def test_an_unknown_sheet_is_answered_with_the_choices(read):
    with pytest.raises(DataError, match=r"old data.*2024"):
        read(TWO_TABLES, sheet="new")


def test_merged_header_cells_name_the_key(read):
    content = saved(PIVOT.to_excel)
    with pytest.raises(DataError, match="header_rows=2"):
        read(content)
    assert entries(read(content, header_rows=2)) == EXPECTED


def test_ids_keep_their_spelling(read):
    rows = [(10, "007", 1), ("10", 7, 2), (10**12, "7", 3)]
    for content in (workbook(a=[HEADER, *rows]), json_lines(rows)):
        assert entries(read(content)) == {(10, "007"): 1, (10, "7"): 2, (10**12, "7"): 3}


@pytest.mark.parametrize("user", ["2024-03-04", 2**64 + 1])
def test_a_date_or_a_huge_number_in_json_keeps_its_spelling(read, user):
    assert read(json_lines([(user, "x", 1)])).row_ids.tolist() == [str(user)]


FAULTS = {
    "line 10, column 'rating': '2024-03-04": workbook(a=[[], [], *ROWS, ("Cy", "Up", DAY)]),
    "line 8 has no id": workbook(a=[*ROWS, ["Source: the club"]]),
    "no visible table": workbook(a=[]),
    "truncated or damaged": workbook(a=ROWS)[:-50],
    "damaged workbook": b"\xd0\xcf\x11\xe0" + bytes(600),
    "line 8 has a missing value": "\n" + json_lines([*TRIPLES, ("Cy", "Up", None)]),
    "line 6 is not a whole JSON object": json_lines()[:-9],
    "line 1 is not a whole JSON object": "// export\n" + json_lines(),
    "not the rows of a table": pd.DataFrame(TRIPLES, columns=HEADER).to_json(),
    "zip archive of 2 files": zipped({"a.csv": text_of(), "b.csv": text_of()}),
    "damaged, or has a password": zipped({"a.csv": text_of()}).replace(b"a.csv", b"b.csv", 1),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_file_is_refused_with_its_cause(read, cause):
    with pytest.raises(DataError, match=cause):
        read(FAULTS[cause])


def test_an_archive_is_measured_before_it_is_unpacked(read):
    with pytest.raises(DataError, match="max_megabytes"):
        read(zipped({"a.csv": "1,1,1\n" * 400_000}), max_megabytes=1)
