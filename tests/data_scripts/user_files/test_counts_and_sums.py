"""Counts above a table, and sums below it."""

import pytest

from sni.data_scripts.datasets import DataError
from tests.data_scripts.user_files.forms import generated, workbook
from tests.data_scripts.user_files.support import EXPECTED, TRIPLES, entries, text_of, warnings_of

SUM = sum(value for _, _, value in TRIPLES)


@pytest.mark.parametrize(
    ("above", "count"), [("3\n3\n", 2), ("6\n", 1), ("3,3\n", 1), ("# sizes\n3\n\n3\n\n", 5)]
)
@pytest.mark.parametrize("header", [None, "taster,wine,points"])
def test_counts_above_triples_name_the_lines_to_skip(read, above, count, header):
    content = above + text_of(header=header)
    with pytest.raises(DataError, match=f"set data.skip_lines={count}$"):
        read(content)
    assert entries(read(content, skip_lines=count)) == EXPECTED


def test_counts_above_a_header_of_known_names_are_skipped_and_listed(read):
    ratings = read("3\n3\n" + text_of())
    assert entries(ratings) == EXPECTED
    assert "line 1 '3', line 2 '3'" in warnings_of(ratings)


def test_counts_above_triples_in_a_sheet_are_refused_by_line(read):
    with pytest.raises(DataError, match="line 1 has no id"):
        read(workbook(a=[[3], [3], *TRIPLES]))


@pytest.mark.parametrize(
    "row",
    ["Total", "Total,,", f"Total,,{SUM}", "TOTAL:,6", ",Mean,1.1", f"Summe,,{SUM}", f",,{SUM}"],
)
def test_a_row_of_sums_that_is_no_triple_is_refused_by_its_line(read, row):
    with pytest.raises(DataError, match="line 8 has"):
        read(f"{text_of()}{row}\n")


def test_a_row_of_sums_with_both_ids_is_left_out(read):
    ratings = read(f"{text_of()}Total,all,{SUM}\n")
    assert entries(ratings) == EXPECTED
    assert "line 8" in warnings_of(ratings)


@pytest.mark.parametrize("label", ["Total", "Summe"])
@pytest.mark.parametrize("summary", ["sum", "mean"])
def test_a_last_row_that_sums_up_a_wide_table_is_left_out(read, label, summary):
    pivot = generated(0, (8, 6), "stars", "text", "text")
    clean = read(pivot.to_csv())
    pivot.loc[label] = pivot.agg(summary).round(2)
    ratings = read(pivot.to_csv())
    assert ratings.fingerprint == clean.fingerprint
    assert "line 10" in warnings_of(ratings)
