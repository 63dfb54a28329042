"""Tables as people hold them give their true entries, as files and as DataFrames."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files import load
from sni.model.tables import read_table
from tests.data_scripts.user_files.downloads import as_downloaded, clinic, fertility, sensor_log
from tests.data_scripts.user_files.forms import dense, workbook
from tests.data_scripts.user_files.support import EXPECTED, TRIPLES, entries, text_of, warnings_of


def test_years_head_the_columns_of_a_download_in_any_container(read):
    table = fertility()
    text = as_downloaded(table)
    expected = table.rename(columns=int).stack().dropna().to_dict()
    rows = csv.reader(io.StringIO(text.lstrip("\ufeff")))
    assert entries(read(text)) == expected
    assert entries(read(workbook(data=rows))) == expected
    assert entries(read_table(pd.read_csv(io.StringIO(text), skiprows=4))) == expected


def test_a_column_of_text_is_left_out_with_a_warning_until_it_is_named(read):
    text = as_downloaded(fertility())
    assert "ignore_columns=[Series]" in warnings_of(read(text))
    assert "Series" not in warnings_of(read(text, ignore_columns=["Series"]))


def test_a_header_may_begin_like_a_comment(read):
    numbered = [(k, item, user, value) for k, (user, item, value) in enumerate(TRIPLES)]
    assert entries(read(text_of(numbered, "#,item,user,rating"))) == EXPECTED
    assert read("% fat,weight,c\n21.5,105,126\n22.5,,138\n").col_ids[0] == "% fat"


def test_rows_whose_text_recurs_are_not_merged(read):
    text = sensor_log()
    with pytest.raises(DataError, match="missing=-200,"):
        read(text)
    frame = pd.read_csv(io.StringIO(text), sep=";", decimal=",")
    expected = frame[[*"ABCDE"]][:-2].replace(-200, np.nan)
    for ratings in (read(text, missing=-200), read_table(frame, missing=-200)):
        np.testing.assert_array_equal(dense(ratings), expected)


@pytest.mark.parametrize("missing", [{"glucose": 0, "pressure": [0]}, ["glucose=0", "pressure=0"]])
def test_a_code_can_be_named_for_some_columns(read, missing):
    table = clinic()
    with pytest.raises(DataError, match=r'missing=\["glucose=0","pressure=0"\]'):
        read(table.to_csv(index=False))
    expected = table.replace({"glucose": 0, "pressure": 0}, np.nan).stack().dropna().to_dict()
    assert entries(read(table.to_csv(index=False), missing=missing)) == expected
    assert entries(read_table(table, missing=missing)) == expected


def test_in_triples_a_code_can_be_named_for_an_item_or_the_values(read):
    assert len(entries(read(text_of(), missing={"Big": 0}))) == len(TRIPLES)
    for name in ("Up", "rating"):
        assert ("Ann", "Up") not in entries(read(text_of(), missing={name: 0}))


def test_a_code_for_an_unknown_column_is_refused():
    with pytest.raises(DataError, match="glucos=0' names no column"):
        read_table(clinic(), missing={"glucos": 0})


@pytest.mark.parametrize(
    ("name", "keys", "parsing", "columns"),
    [
        ("world-bank-fertility", {}, {"skiprows": 4}, slice(4, None)),
        ("uci-air-quality", {"missing": -200}, {"sep": ";", "decimal": ","}, slice(2, 15)),
    ],
)
def test_real_tables_give_the_values_that_pandas_finds(name, keys, parsing, columns):
    path = Path(os.environ.get("SNI_SAMPLES_DIR", "")) / "tables" / f"{name}.csv"
    if not path.is_file():
        pytest.skip(f"needs tables/{name}.csv in SNI_SAMPLES_DIR")
    frame = pd.read_csv(path, **parsing)
    known = frame.iloc[:, columns].replace(-200, np.nan).stack().dropna()
    ratings = load(path=path, **keys)
    np.testing.assert_array_equal(np.sort(ratings.observations.values), np.sort(known))
    assert read_table(frame, **keys).fingerprint == ratings.fingerprint


def test_the_loaders_are_imported_without_pandas():
    code = "import sys, sni.data_scripts.published_splits; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
