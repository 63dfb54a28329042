from dataclasses import replace

import pytest

from sni.data_scripts import published_splits
from sni.data_scripts.locations import DataUnavailable
from sni.data_scripts.official.sets import RATING_SETS
from tests.data_scripts.official.files import STARS, movielens, place, triples


def test_u1_tests_on_the_first_lines_of_the_file(tmp_path, monkeypatch):
    tiny = replace(RATING_SETS["ml100k"], shape=(3, 3), entries=len(STARS), fingerprint=None)
    monkeypatch.setitem(RATING_SETS, "ml100k", tiny)
    monkeypatch.setattr(published_splits, "U1_TEST_LINES", 2)
    place(tmp_path, {"u.data": movielens(STARS[::-1])})
    ratings = published_splits.load_u1(
        name="u1", data_dir=tmp_path, cache_dir=tmp_path / "cache", dtype="float64", download=False
    )
    assert triples(ratings) == STARS[:-2]
    assert triples(replace(ratings, observations=ratings.test)) == STARS[-2:]


def test_absent_flixster_says_where_its_files_go(tmp_path):
    with pytest.raises(DataUnavailable, match=r"Put train\.csv and test\.csv in .*flixster"):
        published_splits.load_flixster(name="flixster", data_dir=tmp_path)
