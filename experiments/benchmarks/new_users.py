"""Measure `with_users`: its error beside a refit's, its intervals, and its time."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import pandas as pd

import sni
from sni.experiments.benchmarks import rating_sets, shared
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.saved_model import SavedModel

_METHODS = ("vbmf", "vbmf_large", "sni_ls", "als")
_SEED = 0
_NEW_SHARE = 0.1  # of the users
_TEST_SHARE = 0.2  # of each user's ratings
_RATINGS_GIVEN = (5, 20, None)  # None gives all that are not for testing.
_TIMED_RATINGS = 20


def main(argv: list[str]) -> None:
    parser = shared.parser("new_users", __doc__)
    parser.add_argument("--only", choices=["accuracy", "speed"], help="measure only this part")
    options = parser.parse_args(argv)
    results, frame = shared.results_folder(options), measure(options.quick, options.only)
    shared.store(results, "new_users", frame, lambda row: row["part"] not in set(frame["part"]))
    print(section(results))


def measure(quick: bool, only: str | None = None) -> pd.DataFrame:
    """Return the rows of three tables, whose `part` is "accuracy", "spread" or "speed"."""
    rows = []
    if only != "speed":
        data = "demo" if quick else "ml1m"
        ratings = _shuffled_ratings(data)
        for method in ["vbmf"] if quick else _METHODS:
            print(f"{method} on {data}", file=sys.stderr)
            measured = (*_accuracy(ratings, method), *_coverage_by_spread(ratings, method))
            rows += [{"data": data, "method": method, **row} for row in measured]
    if only != "accuracy":
        data, users = ("demo", 3) if quick else ("ml10m", 50)
        rows.append({"data": data, "method": "vbmf", **_speed(_shuffled_ratings(data), users)})
    return pd.DataFrame(rows)


def _shuffled_ratings(name: str) -> pd.DataFrame:
    """Return a set's ratings in random order, with `place` among the user's and `is_test`."""
    entries = rating_sets.ratings(name, "float64" if name == "demo" else "float32")
    frame = pd.DataFrame({"user": entries.rows, "item": entries.cols, "rating": entries.values})
    frame = frame.sample(frac=1, random_state=_SEED, ignore_index=True)
    place, count = frame.groupby("user").cumcount(), entries.row_counts()[frame["user"]]
    return frame.assign(place=place, is_test=place >= (1 - _TEST_SHARE) * count)


def _triples(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[["user", "item", "rating"]].reset_index(drop=True)


def _fit(frame: pd.DataFrame, method: str) -> SavedModel:
    return sni.fit(_triples(frame), method=method, seed=_SEED)


def _is_of_new_user(ratings: pd.DataFrame, count: int) -> pd.Series:
    users = np.unique(ratings["user"])
    return ratings["user"].isin(np.random.default_rng(_SEED).choice(users, count, replace=False))


def _accuracy(ratings: pd.DataFrame, method: str) -> Iterator[Row]:
    """Score users who were added to a model, and the same users in a model fitted with them."""
    count = round(_NEW_SHARE * ratings["user"].nunique())
    is_new = _is_of_new_user(ratings, count)
    known, offered = ratings[~is_new], ratings[is_new & ~ratings["is_test"]]
    test, model = _triples(ratings[is_new & ratings["is_test"]]), _fit(known, method)
    for limit in _RATINGS_GIVEN:
        given = offered if limit is None else offered[offered["place"] < limit]
        # Only the refit can use a rating of an item that nobody else has rated.
        usable = given[given["item"].isin(model.col_ids)]
        added = model.with_users(_triples(usable)).score(test)
        refit = _fit(pd.concat([known, given]), method).score(test)
        yield {
            "part": "accuracy",
            "users": count,
            "test_entries": len(test),
            "ratings_given": limit,
            "unknown_rmse": model.score(test)["rmse"],
            "added_rmse": added["rmse"],
            "refit_rmse": refit["rmse"],
            "coverage": added.get("coverage"),
        }


def _coverage_by_spread(ratings: pd.DataFrame, method: str) -> Iterator[Row]:
    """Score the intervals of known users, in fifths by the spread of their training ratings."""
    train, test = ratings[~ratings["is_test"]], ratings[ratings["is_test"]]
    model = _fit(train, method)
    if not isinstance(model.predictor.factors, sni.Posterior):
        return
    factors = replace(model.predictor.factors, row_noise=None, col_noise=None)
    one_level = replace(model, predictor=replace(model.predictor, factors=factors))
    spread = train.groupby("user")["rating"].std(ddof=0).rank(method="first")
    fifth = test["user"].map(pd.qcut(spread, 5, labels=False))
    fifths = [_triples(part) for _, part in test.groupby(fifth)]
    for noise, scored in (("by user and item", model), ("one level", one_level)):
        coverage = [scored.score(part)["coverage"] for part in fifths]
        yield {"part": "spread", "noise": noise, "coverage": coverage}


def _speed(ratings: pd.DataFrame, count: int) -> Row:
    """Time adding one user and recommending for them. The first user warms the model up."""
    is_new = _is_of_new_user(ratings, count + 1)
    model = _fit(ratings[~is_new], "vbmf")
    given = ratings[is_new & (ratings["place"] < _TIMED_RATINGS)]
    seconds = []
    for user, rated in given[given["item"].isin(model.col_ids)].groupby("user"):
        table = _triples(rated)
        start = perf_counter()
        model.with_users(table).recommend(user, n=10)
        seconds.append(perf_counter() - start)
    first, *warm = seconds
    return {
        "part": "speed",
        "shape": list(model.training.shape),
        "users": len(warm),
        "first_seconds": first,
        "median_seconds": median(warm),
        "longest_seconds": max(warm),
    }


def section(results: Path) -> str:
    if not measurements.exists(results, "new_users"):
        return ""
    measured = measurements.load(results, "new_users")
    rows = pd.DataFrame(measured["rows"])
    return shared.render(
        "new_users",
        rows=rows,
        csv=shared.export(results, "new_users", rows),
        command=measured["command"],
        timed_ratings=_TIMED_RATINGS,
    )
