"""The time to recover a noiseless matrix: the study `recovery_times` of conf/study/paper.yaml."""

import math
from pathlib import Path

import pandas as pd

from sni.experiments.benchmarks import shared
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.records.record import read_records
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.study import Study

_STUDY = "recovery_times"
_TARGET = 1e-8


def study(quick: bool) -> tuple[str, Study]:
    """Return the name of a profile, and the study at its scale."""
    profile = Profile.load("quick" if quick else "paper")
    return profile.name, next(study for study in profile.studies() if study.name == _STUDY)


def runs(results: Path) -> pd.DataFrame:
    """Return a row for each run, with its least `error` and what it took to reach the target."""
    return pd.DataFrame(
        {
            "method": record.settings["method"]["name"],
            "condition": record.settings["data"]["condition"],
            "seed": record.settings["seed"],
            "error": min(record.curve["validation_rmse"]),
            **cost_of_target(record.curve),
            "shared_cores": record.shared_cores,
            "settings": record.settings,
            "curve": record.curve,
            **measurements.provenance(record.environment),
        }
        for record in read_records(results / "runs" / f"{_STUDY}.jsonl")
        if record.curve.get("validation_rmse")
    )


def cost_of_target(curve: dict[str, list[float]]) -> Row:
    """Return the `iterations` and the `seconds` to the target, or NaN if it was not reached.

    A stored curve skips iterations. Between two of its rows, the error is taken to fall by a
    constant factor.
    """
    errors = curve["validation_rmse"]
    row = next((row for row, error in enumerate(errors) if error <= _TARGET), None)
    if row is None:
        return {"iterations": math.nan, "seconds": math.nan}
    before, share = max(row - 1, 0), 1.0
    if row > 0 and errors[row] > 0:
        share = math.log(errors[before] / _TARGET) / math.log(errors[before] / errors[row])
    iterations, seconds = (
        curve[name][before] + share * (curve[name][row] - curve[name][before])
        for name in ("iteration", "seconds")
    )
    return {"iterations": math.ceil(iterations), "seconds": seconds}


def section(results: Path) -> str:
    rows = runs(results)
    if rows.empty:
        return ""
    first_seeds = rows.sort_values(["condition", "method", "seed"]).drop_duplicates(
        ["condition", "method"]
    )
    _draw(first_seeds, results / "figures" / "peers_recovery.png")
    return shared.render("recovery", rows=rows, first_seeds=first_seeds, target=_TARGET)


def _draw(rows: pd.DataFrame, path: Path) -> None:
    points = pd.DataFrame(
        {"panel": run.condition, "method": run.method, "x": seconds, "y": error}
        for run in rows.itertuples()
        for seconds, error in zip(run.curve["seconds"], run.curve["validation_rmse"], strict=True)
    )
    limits = {"xlim": points["x"].agg(["min", "max"]) * [0.7, 1.5], "ylim": (1e-17, 10)}
    panels = {
        condition: {"title": f"Condition {condition:,g}", "xlabel": "seconds", "yscale": "log"}
        | limits
        for condition in rows["condition"]
    }
    shared.draw(points, path, "Validation RMSE on synthetic matrices, first seed", panels)
