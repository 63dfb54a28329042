"""Counts above a table of triples, and sums below it."""

import re

import pytest

from sni.data_scripts.datasets import DataError
from tests.data_scripts.user_files.forms import workbook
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


def test_counts_above_triples_in_a_sheet_name_the_key(read):
    with pytest.raises(DataError, match=r"line 1 has no id.*skip_lines"):
        read(workbook(a=[[3], [3], *TRIPLES]))


@pytest.mark.parametrize(
    "row",
    ["Total", "Total,,", f"Total,,{SUM}", "TOTAL:,6", ",Mean,1.1", f"Summe,,{SUM}", f",,{SUM}"],
)
def test_a_row_of_sums_is_named_as_one(read, row):
    with pytest.raises(DataError, match=re.compile("line 8 .* seems to be a row of sums")):
        read(f"{text_of()}{row}\n")


def test_a_row_that_only_lacks_its_item_is_not_called_a_sum(read):
    with pytest.raises(DataError, match=r"line 8 has no id in column 'item'$"):
        read(text_of() + "Cy,,3\n")


def test_a_row_of_sums_with_both_ids_draws_a_warning(read):
    assert "the last row, 'Total'" in warnings_of(read(f"{text_of()}Total,all,{SUM}\n"))
