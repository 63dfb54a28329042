from dataclasses import fields
from importlib.resources import files
from itertools import permutations

import pandas as pd
import pytest
from omegaconf import OmegaConf

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files import load
from sni.data_scripts.user_files.options import ReadOptions
from tests.data_scripts.user_files.support import entries, text_of, warnings_of


def test_the_notes_say_what_was_read(read):
    notes = "\n".join(map(str, read(text_of(delimiter=";")).notes))
    for fact in ("semicolon", "triples", "6 entries, 3 users, 3 items", "from -10 to 10"):
        assert fact in notes


def test_repeats_are_averaged_and_counted(read):
    ratings = read("1,1,3\n1,2,1\n1,1,5\n2,2,0.1\n2,2,0.1\n2,2,0.1\n")
    assert entries(ratings) == {(1, 1): 4, (1, 2): 1, (2, 2): 0.1}
    assert "2 repeated pair(s), such as ('1', '1'), in 5 entries; 1 with" in warnings_of(ratings)


def test_the_mean_of_repeats_ignores_their_order(read):
    orders = permutations([(1, 1, 0.1), (1, 1, 0.2), (1, 1, 0.3)])
    assert len({read(text_of(rows)).fingerprint for rows in orders}) == 1


def test_numbers_and_text_are_the_same_ids(read):
    rows = [(3000, 10**12, 1), (10, 7, 2), (200, 7, 3)]
    plain = read(text_of(rows))
    assert plain.row_ids.tolist() == [10, 200, 3000]
    assert plain.col_ids.tolist() == [7, 10**12]
    frame = pd.DataFrame(rows, columns=["user", "item", "value"])
    for kind in (int, float, str):
        typed = frame.astype(kind)
        for content in (typed.to_parquet(), typed.to_csv(index=False, quoting=2)):
            assert read(content).fingerprint == plain.fingerprint


def test_ids_come_back_as_given(read):
    ids = ["007", "7", "7.0", "NA", "null", "1e3", str(10**30), "=1+1", "#a", "e\u0301", "A", "a"]
    assert sorted(read(text_of([(user, "x", 1) for user in ids])).row_ids) == sorted(ids)


def test_the_test_file_adds_ids_but_not_to_the_scale(read):
    ratings = read("10,1,2\n9,2,4\n", test="item;user;value\n2;10;100\n3;new;-5\n")
    assert ratings.row_ids.tolist() == ["9", "10", "new"]
    assert entries(ratings) == {("10", 1): 2, ("9", 2): 4}
    assert entries(ratings, ratings.test) == {("10", 2): 100, ("new", 3): -5}
    assert ratings.scale == (2, 4)
    assert any("1 user(s) with 1 test entries" in note.text for note in ratings.notes)


@pytest.mark.parametrize(
    ("overlap", "tested"), [("drop", {(2, 1): 1}), ("keep", {(2, 1): 1, (2, 2): 5})]
)
def test_a_pair_in_both_files_is_reported_and_stays_in_training(read, overlap, tested):
    ratings = read("1,1,3\n2,2,4\n", test="2,2,5\n2,1,1\n", overlap=overlap)
    assert "1 of 2 test pairs are in both" in warnings_of(ratings)
    assert entries(ratings) == {(1, 1): 3, (2, 2): 4}
    assert entries(ratings, ratings.test) == tested


def test_a_test_file_that_repeats_the_training_file_is_refused(read):
    with pytest.raises(DataError, match="nothing to test on"):
        read(text_of(), test=text_of())


def test_a_given_scale_must_cover_the_data(read):
    assert read(text_of(), scale=[-20, 20]).scale == (-20, 20)
    with pytest.raises(DataError, match="does not cover"):
        read(text_of(), scale=[1, 5])


@pytest.mark.parametrize(
    "keys",
    [
        {"layout": "long"},
        {"header": "yes"},
        {"encoding": "klingon"},
        {"decimal": ";"},
        {"skip_lines": -1},
        {"max_entries": 0},
        {"overlap": "ignore"},
        {"scale": 5},
        {"user_column": "nobody"},
        {"item_column": 0},
    ],
)
def test_a_bad_setting_is_named(read, keys):
    with pytest.raises(DataError, match=f"data.{next(iter(keys))}="):
        read(text_of(), **keys)


def test_a_missing_path(tmp_path):
    for path, cause in [(None, "data.path"), (tmp_path / "x", "no such"), (tmp_path, "folder")]:
        with pytest.raises(DataError, match=cause):
            load(path=path)


def test_the_config_holds_every_option_at_its_default():
    config = OmegaConf.create((files("conf") / "data" / "file.yaml").read_text())
    for option in fields(ReadOptions):
        if option.name not in ("setting", "purpose"):
            assert config[option.name] == option.default
