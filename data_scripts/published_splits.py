"""Rating sets with the fixed test sets on which other papers report their figures."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from sni.data_scripts import user_files
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.locations import DataUnavailable
from sni.data_scripts.official import discovery, loading
from sni.data_scripts.official.sets import RATING_SETS

__all__ = ["U1_TEST_LINES", "load_flixster", "load_u1"]

U1_TEST_LINES = 20_000


def load_u1(*, name: str, data_dir: str, cache_dir: str, dtype: str, download: bool) -> Ratings:
    """Return MovieLens 100K, with the first lines of its file `u.data` as the test set."""
    whole = loading.load(
        name="ml100k", data_dir=data_dir, cache_dir=cache_dir, dtype=dtype, download=download
    )
    lines: list[bytes] = []

    def read_first_lines(label: str, stream: IO[bytes]) -> None:
        lines.extend(islice(stream, U1_TEST_LINES))

    rating_set = RATING_SETS["ml100k"]
    paths = discovery.find(rating_set, Path(data_dir), Path(cache_dir))
    discovery.read_each(rating_set, paths, read_first_lines)
    users, items = np.loadtxt(lines, np.int64, usecols=(0, 1), unpack=True, encoding="utf-8-sig")
    return replace(with_test_pairs(whole, users, items), name=name)


def with_test_pairs(ratings: Ratings, users: np.ndarray, items: np.ndarray) -> Ratings:
    """Move the entries with these ids of users and items into the test set."""
    data = ratings.observations
    assert ratings.row_ids is not None and ratings.col_ids is not None
    rows, cols = ratings.row_ids.searchsorted(users), ratings.col_ids.searchsorted(items)
    is_test = np.isin(
        np.ravel_multi_index((data.rows, data.cols), data.shape),
        np.ravel_multi_index((rows, cols), data.shape),
    )
    train, test = data.select(~is_test), data.select(is_test)
    return replace(ratings, observations=train, test=test, fingerprint=fingerprint(train))


def load_flixster(*, name: str, data_dir: str) -> Ratings:
    """Read the split of Monti, Bronstein and Bresson (2017) from two files that the user has."""
    folder = Path(data_dir) / "flixster"
    train, test = folder / "train.csv", folder / "test.csv"
    if not (train.is_file() and test.is_file()):
        raise DataUnavailable(
            f"Flixster cannot be downloaded for you. Put train.csv and test.csv in {folder}, "
            "each with the columns user, item and rating."
        )
    return user_files.load(name=name, path=train, test_path=test)
