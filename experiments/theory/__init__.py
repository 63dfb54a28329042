"""Small experiments on generated data, which test the paper's theorems for `sni tables`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sni.experiments.records import environment, measurements
from sni.experiments.records.measurements import Row
from sni.experiments.records.resuming import ResumableRows
from sni.experiments.studies.profile import Profile
from sni.experiments.theory import flows, orders, signs, theorems


class _Measurement(NamedTuple):
    """The arguments of `ResumableRows.rows`."""

    place: Row
    settings: Row
    measure: Callable[[], list[Row]]


def run_missing_checks(results: Path, profile: Profile, *, afresh: bool) -> None:
    """Make the checks that are not stored yet with the profile's settings.

    With `afresh`, also repeat those that another version of the numerical code made.
    """
    for name, planned in _checks(profile).items():
        rerun = afresh and _was_made_by_other_code(results, name)
        with ResumableRows(results, name, rerun=rerun, timed=False) as stored:
            if not all(stored.has(item.place, item.settings) for item in planned):
                print(f"checking: {name}")
            for item in planned:
                stored.rows(item.place, item.settings, item.measure)


def _checks(profile: Profile) -> dict[str, list[_Measurement]]:
    """Plan each check. The rows of `theorems` are totals, and so are made together."""
    problems = profile.theorem_problems
    seeds = range(max(1, problems // 10))  # each of these problems takes much longer
    theorem_settings = theorems.SETTINGS | {"problems": problems}
    return {
        "theorems": [_Measurement({}, theorem_settings, partial(theorems.measure, problems))],
        "flows": [
            _Measurement({"seed": seed}, flows.SETTINGS, partial(flows.measure, seed))
            for seed in seeds
        ],
        "orders": [
            _Measurement({"seed": seed}, orders.SETTINGS, partial(orders.measure, seed))
            for seed in seeds
        ],
        "signs": [
            _Measurement({"seed": seed}, signs.SETTINGS, partial(signs.measure, seed))
            for seed in seeds
        ],
    }


def _was_made_by_other_code(results: Path, name: str) -> bool:
    present = environment.describe()["code"]
    return any(row["code"] != present for row in measurements.stored_rows(results, name))
