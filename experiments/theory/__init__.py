"""Small experiments on generated data, which test the paper's theorems for `sni tables`."""

import json
from pathlib import Path

from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.studies.profile import Profile
from sni.experiments.theory import flows, orders, signs, theorems


def run_missing_checks(results: Path, profile: Profile, *, afresh: bool) -> None:
    """Make the checks that are not stored yet with the profile's settings.

    With `afresh`, also repeat those that another version of the numerical code made.
    """
    problems = profile.theorem_problems
    settings = theorems.SETTINGS | {"problems": problems}
    if not _is_stored(results, "theorems", settings, {None}, afresh):  # Its rows are totals.
        print("checking: theorems")
        _save(results, "theorems", settings, theorems.measure(problems))

    seeds = range(max(1, problems // 10))  # Each of these problems takes much longer.
    for name, check in {"flows": flows, "orders": orders, "signs": signs}.items():
        if not _is_stored(results, name, check.SETTINGS, set(seeds), afresh):
            print(f"checking: {name}")
            rows = [{"seed": seed} | row for seed in seeds for row in check.measure(seed)]
            _save(results, name, check.SETTINGS, rows)


def _is_stored(
    results: Path, name: str, settings: Row, seeds: set[int | None], afresh: bool
) -> bool:
    rows = measurements.stored_rows(results, name)
    wanted = {"measured_with": json.loads(json.dumps(settings))}  # with lists in place of tuples
    if afresh:
        wanted["code"] = measurements.provenance()["code"]
    has_the_seeds = {row.get("seed") for row in rows} == seeds
    return has_the_seeds and all(wanted.items() <= row.items() for row in rows)


def _save(results: Path, name: str, settings: Row, rows: list[Row]) -> None:
    common = measurements.provenance() | {"measured_with": settings}
    measurements.save(results, name, [common | row for row in rows])
