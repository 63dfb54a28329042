"""The time to recover a noiseless matrix: two studies of conf/study/paper.yaml."""

import math
from pathlib import Path

import pandas as pd

from sni.experiments.benchmarks import shared
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.records.record import read_records
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.study import Study

_STUDIES = ("recovery_times", "recovery_scaling")
_TARGET = 1e-10


def studies(quick: bool) -> tuple[str, list[Study]]:
    """Return the name of a profile, and the studies at its scale."""
    profile = Profile.load("quick" if quick else "paper")
    return profile.name, [study for study in profile.studies() if study.name in _STUDIES]


def runs(results: Path, study: str) -> pd.DataFrame:
    """Return a row for each run, with its data's settings and what it took to reach the target."""
    return pd.DataFrame(
        {
            **record.settings["data"],
            "method": record.settings["method"]["name"],
            "protocol": record.settings["protocol"]["name"],
            "error": record.metrics.get("relative_error"),
            "memory": record.metrics.get("peak_memory_mb"),
            **cost_of_target(record.curve),
            "shared_cores": record.shared_cores,
            **measurements.provenance(record.environment),
        }
        for record in read_records(results / "runs" / f"{study}.jsonl")
    )


def cost_of_target(curve: dict[str, list[float]]) -> Row:
    """Return the `iterations` and the `seconds` to the target, or NaN if it was not reached.

    A stored curve skips iterations. Between two of its rows, the error is taken to fall by a
    constant factor.
    """
    errors = curve.get("relative_error") or curve.get("validation_rmse", [])
    row = next((row for row, error in enumerate(errors) if error <= _TARGET), None)
    if row is None:
        return {"iterations": math.nan, "seconds": math.nan}
    before, share = max(row - 1, 0), 1.0
    steps = curve["iteration"][row] - curve["iteration"][before]
    if steps and errors[row] > 0:
        share = math.log(errors[before] / _TARGET) / math.log(errors[before] / errors[row])
        share = math.ceil(share * steps) / steps  # Part of an iteration gives no model.
    iterations, seconds = (
        curve[name][before] + share * (curve[name][row] - curve[name][before])
        for name in ("iteration", "seconds")
    )
    return {"iterations": round(iterations), "seconds": seconds}


def section(results: Path) -> str:
    rows, large = (runs(results, study) for study in _STUDIES)
    if rows.empty:
        return ""
    latest = rows[rows["protocol"] == rows["protocol"].iloc[-1]]  # Earlier releases had another.
    return shared.render("recovery", rows=latest, large=large, target=_TARGET)
