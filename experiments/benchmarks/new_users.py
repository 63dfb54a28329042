"""Measure `with_users`: its error beside a refit's, its intervals, and its time."""

import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

import sni
from sni.data_scripts.datasets import Ratings
from sni.experiments.benchmarks import options
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.reports import labels
from sni.experiments.reports.formats import markdown_table
from sni.saved_model import SavedModel

_NAME = "new_users"
_SEED = 0
_NEW_SHARE = 0.1  # of the users
_TEST_SHARE = 0.2  # of each user's ratings
_RATINGS_GIVEN = (5, 20, None)  # None gives all that are not for testing.
_TIMED_RATINGS = 20
_FIFTHS = 5


class _Plan(NamedTuple):
    accuracy_data: str
    speed_data: str
    methods: tuple[str, ...]
    timed_users: int


_FULL = _Plan("ml1m", "ml10m", ("vbmf", "vbmf_large", "sni_ls", "als"), timed_users=50)
_QUICK = _Plan("demo", "demo", ("vbmf",), timed_users=3)


def main(argv: list[str]) -> None:
    parser = options.parser(_NAME, __doc__)
    parser.add_argument("--only", choices=["accuracy", "speed"], help="measure only this part")
    args = parser.parse_args(argv)
    plan, results = _QUICK if args.quick else _FULL, options.results_folder(args)
    rows = [
        row
        for row in measurements.stored_rows(results, _NAME)
        if args.only is not None and (row["part"] == "speed") != (args.only == "speed")
    ]
    if args.only != "speed":
        ratings = _shuffled_ratings(plan.accuracy_data)
        for method in plan.methods:
            print(f"{method} on {plan.accuracy_data}", file=sys.stderr, flush=True)
            measured = _accuracy(ratings, method) + _coverage_by_spread(ratings, method)
            rows += [{"data": plan.accuracy_data, "method": method, **row} for row in measured]
    if args.only != "accuracy":
        speed = _speed(_shuffled_ratings(plan.speed_data), plan.timed_users)
        rows.append({"data": plan.speed_data, "method": "vbmf", **speed})
    measurements.save(results, _NAME, rows)
    print(section(results))


def _shuffled_ratings(name: str) -> pd.DataFrame:
    """Return a set's ratings in random order, with `place` among the user's and `is_test`."""
    ratings = Job.from_config(compose([f"data={name}"])).load_data()
    assert isinstance(ratings, Ratings)
    entries = ratings.observations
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


def _accuracy(ratings: pd.DataFrame, method: str) -> list[Row]:
    """Score users who were added to a model, and the same users in a model fitted with them."""
    count = round(_NEW_SHARE * ratings["user"].nunique())
    is_new = _is_of_new_user(ratings, count)
    known, offered = ratings[~is_new], ratings[is_new & ~ratings["is_test"]]
    test, model = _triples(ratings[is_new & ratings["is_test"]]), _fit(known, method)
    rows = []
    for limit in _RATINGS_GIVEN:
        given = offered if limit is None else offered[offered["place"] < limit]
        # Only the refit can use a rating of an item that nobody else has rated.
        usable = given[given["item"].isin(model.col_ids)]
        added = model.with_users(_triples(usable)).score(test)
        refit = _fit(pd.concat([known, given]), method).score(test)
        rows.append(
            {
                "part": "accuracy",
                "users": count,
                "test_entries": len(test),
                "ratings_given": limit,
                "unknown_rmse": model.score(test)["rmse"],
                "added_rmse": added["rmse"],
                "refit_rmse": refit["rmse"],
                "coverage": added.get("coverage"),
            }
        )
    return rows


def _coverage_by_spread(ratings: pd.DataFrame, method: str) -> list[Row]:
    """Score the intervals of known users, in fifths by the spread of their training ratings."""
    train, test = ratings[~ratings["is_test"]], ratings[ratings["is_test"]]
    model = _fit(train, method)
    if not isinstance(model.predictor.factors, sni.Posterior):
        return []
    factors = replace(model.predictor.factors, row_noise=None, col_noise=None)
    one_level = replace(model, predictor=replace(model.predictor, factors=factors))
    spread = train.groupby("user")["rating"].std(ddof=0).rank(method="first")
    fifth = test["user"].map(pd.qcut(spread, _FIFTHS, labels=False))
    fifths = [_triples(part) for _, part in test.groupby(fifth)]
    return [
        {"part": "spread", "noise": noise, "coverage": [m.score(f)["coverage"] for f in fifths]}
        for noise, m in (("by user and item", model), ("one level", one_level))
    ]


def _speed(ratings: pd.DataFrame, count: int) -> Row:
    """Time adding one user and recommending for them. The first user warms the model up."""
    is_new = _is_of_new_user(ratings, count + 1)
    model = _fit(ratings[~is_new], "vbmf")
    given = ratings[is_new & (ratings["place"] < _TIMED_RATINGS)]
    seconds = []
    for user, rated in given[given["item"].isin(model.col_ids)].groupby("user"):
        table = _triples(rated)
        start = time.perf_counter()
        model.with_users(table).recommend(user, n=10)
        seconds.append(time.perf_counter() - start)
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
    measured = measurements.load(results, _NAME)
    blocks = [
        "## New users",
        "A model's [`with_users`](../docs/models.md) adds users without fitting the model again.",
    ]
    parts = {"accuracy": _accuracy_blocks, "spread": _spread_blocks, "speed": _speed_blocks}
    for part, describe in parts.items():
        if rows := [row for row in measured["rows"] if row["part"] == part]:
            blocks += describe(rows)
    return "\n\n".join([*blocks, measurements.origin(measured)])


def _data_name(row: Row) -> str:
    return labels.data_set(row["data"])


def _accuracy_blocks(rows: list[Row]) -> list[str]:
    first = rows[0]
    method = (
        f"We fitted {_data_name(first)} without {first['users']:,} random users, with untuned "
        f"settings and one seed. A fifth of their ratings, {first['test_entries']:,} in all, were "
        "kept for testing. The table gives the RMSE on those in three cases: the model does not "
        "know the users; they are added with some of their other ratings; or the whole model is "
        "fitted again with the same ratings. The gap is the second RMSE minus the third. The "
        "coverage is the share of test ratings within the added users' 95% intervals, for the "
        "methods that give intervals."
    )
    header = ["Method", "Ratings given", "Unknown user", "Added", "Refit", "Gap", "Coverage"]
    body = [
        [
            f"`{row['method']}`",
            row["ratings_given"] or "All",
            *(f"{row[key]:.4f}" for key in ("unknown_rmse", "added_rmse", "refit_rmse")),
            f"{row['added_rmse'] - row['refit_rmse']:+.4f}",
            "–" if row["coverage"] is None else f"{row['coverage']:.1%}",
        ]
        for row in rows
    ]
    return [method, markdown_table(header, body)]


def _spread_blocks(rows: list[Row]) -> list[str]:
    method = (
        "Some users rate more steadily than others, so a model from `sni.fit` has a noise level "
        "for each user and item. The result of `sni.solve` has one level for all. To compare the "
        f"two, we put the users of {_data_name(rows[0])} into five equal groups, by the standard "
        "deviation of their training ratings. The table gives the share of each group's held-out "
        "ratings, a fifth of all, that lie within their 95% intervals."
    )
    header = ["Method", "Noise", "Steadiest", "2nd", "3rd", "4th", "Most variable"]
    body = [
        [f"`{row['method']}`", row["noise"], *(f"{share:.1%}" for share in row["coverage"])]
        for row in rows
    ]
    return [method, markdown_table(header, body)]


def _speed_blocks(rows: list[Row]) -> list[str]:
    (row,) = rows
    users, items = row["shape"]
    return [
        f"Adding one user with {_TIMED_RATINGS} ratings to a `{row['method']}` model of "
        f"{_data_name(row)} ({users:,} users, {items:,} items), and recommending ten items for "
        f"them, takes {1000 * row['median_seconds']:.1f} ms. That is the median of {row['users']} "
        f"users, of whom the slowest took {1000 * row['longest_seconds']:.1f} ms. The first call "
        f"on the model, which indexes its ids, took {1000 * row['first_seconds']:,.0f} ms."
    ]
