"""Turn the records of a results folder into one DataFrame of runs and one of curves.

Every table and figure is a function of these two. No other module of the reports reads a record.
"""

import json
from dataclasses import asdict
from typing import Any

import pandas as pd

from sni.baselines import VBMFLarge
from sni.data_scripts.sizes import Size
from sni.experiments.job import scores
from sni.experiments.job.memory import note_on_size
from sni.experiments.records.environment import hardware
from sni.experiments.records.record import Record
from sni.experiments.reports import labels
from sni.experiments.studies import drift
from sni.experiments.studies.repeats import RepeatLog
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell
from sni.fitting import is_complete

CURVE_COLUMNS = ["iteration", "seconds", "validation_rmse", "relative_error", "products"]
# The runs always have these metrics, which are NaN where they were not measured.
_METRICS = [
    *("test_rmse", "test_mae", "test_nmae", "offsets_test_rmse", "relative_error"),
    *("iterations", "products", "rank", "fit_seconds", "select_seconds"),
    *("iterations_to_recover", "seconds_to_recover"),
]
_PLANTED_SETTINGS = ("rows", "cols", "rank", "oversampling", "condition", "noise", "cover")
# Records of format 1 do not say when they started, or how they were tuned. Their release had
# settings for these sets.
_TUNED_IN_FORMAT_1 = ("ml100k", "ml1m")

# What `_of_record` gives, with the values for a cell that has no record.
_NO_RECORD: dict[str, Any] = {
    "made": False,
    "metrics": {},
    "settings": None,  # those of the method
    "digest": None,  # of all settings but the seed
    "warnings": (),
    "synthetic": False,
    "approximation": False,
    "planted": False,
    "planted_settings": {},
    "recovered": False,
    "relative": False,  # It is judged by its relative error, and not by its test RMSE.
    "rounding": 1e-12,  # Relative errors below this are what rounding leaves of an exact answer.
    "budget": None,  # of products with the matrix
    "capped": False,  # It reached its cap on iterations.
    "cut_short": False,  # It reached the time limit.
    "untuned": False,
    "reduced_rank": None,  # The rank that vbmf_large took to save memory.
    "timed_once": False,  # It was too short to time well, and yet was not repeated.
    **dict.fromkeys(["shared_cores", "machine", "software", "commit", "code"]),
}


def runs_of(results: Results, *studies: str) -> pd.DataFrame:
    """Return a row for each cell of these studies, whether or not it has been run.

    Besides the cell's names, its varied settings, its metrics and the keys of `_NO_RECORD`, the
    columns are:

    - `part`, `case`, `family`: numbers that are shared by the runs on one data set under one
      protocol; by those of them with the same varied settings; and by one method's seeds there.
    - `failure`: why the run ended without a result, in a word. `problem` says more.
    - `timed`: whether its times count.
    """
    rows = [_row(results, cell) for study in studies for cell in results.cells[study]]
    runs = pd.DataFrame(rows)
    metrics = pd.DataFrame(runs["metrics"].tolist()).reindex(columns=_METRICS).astype(float)
    points = [{key: labels.plain(value) for key, value in p.items()} for p in runs["point"]]
    runs = pd.concat([runs, metrics, pd.DataFrame(points, index=runs.index)], axis=1)

    part = ["study", "data", "protocol"]
    for name, keys in {"part": [], "case": ["where"], "family": ["where", "method"]}.items():
        runs[name] = runs.groupby(part + keys, sort=False).ngroup()
    # A run that failed has no record to say what it was run on.
    for name in ("synthetic", "approximation", "planted", "relative"):
        runs[name] = runs.groupby("part")[name].transform("any")
    runs["mixed_settings"] = runs.groupby("family")["digest"].transform("nunique") > 1
    runs["data_label"] = list(map(labels.data_set, runs["data"], runs["synthetic"]))
    several = runs.groupby("study")["protocol"].transform("nunique") > 1
    runs["title"] = runs["data_label"].mask(several, runs["data_label"] + ", " + runs["rules"])
    return _with_timing(runs)


def curves_of(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each stored iteration of these runs. `run` is the index of its run.

    `score` is the relative error where that is known, and else the validation RMSE.
    """
    rows = []
    for run, cell in runs["cell"].items():
        curve = record.curve if (record := results.record(cell)) else {}
        for values in zip(*curve.values(), strict=True):
            rows.append({"run": run, **dict(zip(curve, values, strict=True))})
    curves = pd.DataFrame(rows, columns=["run", *CURVE_COLUMNS], dtype=float)
    curves["score"] = curves["relative_error"].fillna(curves["validation_rmse"])
    return curves.astype({"run": int, "iteration": int})


def earlier_recoveries(results: Results, *studies: str) -> pd.DataFrame:
    """Return a row for each record of these studies of planted matrices that is in no cell.

    An earlier release designed them otherwise.
    """
    labelled = {cell.label for study in studies for cell in results.cells[study]}
    return pd.DataFrame(
        {key: record.settings["data"].get(key) for key in _PLANTED_SETTINGS}
        | {"method": record.settings["method"]["name"], "recovered": _has_recovered(record)}
        | {"error": record.metrics.get("relative_error")}
        for study in studies
        for record in results.stored(study)
        if record.cell not in labelled
    )


def paces_of(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each family of timed runs, with what the rule on drift says of its seeds."""
    log, rows = RepeatLog(results), {}
    for _, family in runs[runs["timed"]].groupby("family"):
        paced = [c for c in family["cell"] if (run := results.record(c)) and drift.has_a_pace(run)]
        seeds = [log.runs_of(cell) for cell in paced]
        rows[family.index[0]] = [
            drift.paces([drift.run_to_keep(repeats) for repeats in seeds]),
            sum(len(repeats) - 1 for repeats in seeds),
            len(drift.seeds_to_repeat(seeds)),
        ]
    paces = pd.DataFrame(list(rows.values()), list(rows), ["paces", "repeats", "repeats_due"])
    return runs.join(paces, how="inner")


def _row(results: Results, cell: Cell) -> dict[str, Any]:
    study, record = results.studies[cell.study], results.record(cell)
    tuning = results.tuning.get(cell.family)
    row = {
        "cell": cell,
        "study": cell.study,
        "data": cell.data,
        "method": cell.method,
        "protocol": cell.protocol,
        "seed": cell.seed,
        "point": dict(cell.point),
        "where": labels.settings(dict(cell.point)),
        "method_label": labels.method(cell.method, [choice.name for choice in study.methods]),
        "rules": cell.protocol.replace("_", " "),
        "overrides": dict(override.split("=", 1) for override in study.overrides),
        "study_is_timed": study.timed,
        "no_data": cell.data in results.unavailable,
        "tuning": tuning and asdict(tuning),
        "tuned_on_sample": bool(tuning and tuning.sample_entries),
        "failed_trials": tuning.planned - tuning.trials if tuning else 0,
        **_ending(record, results.failed.get(cell.label)),
        **(_of_record(record) if record else _NO_RECORD),
    }
    return row | {"untuned": True} if record and tuning and not tuning.trials else row


def _ending(record: Record | None, crash: str | None) -> dict[str, Any]:
    """Say how a run ended. `problem` is in words that follow the method's name."""
    if record is None:
        status, failure = ("failed", "failed") if crash else ("not run", "")
        problem = f"failed: {crash}" if crash else ""
        return {"status": status, "failure": failure, "problem": problem, "error": crash}
    failure = problem = "" if record.has_result else str(record.status)
    if record.status == "timeout":
        outcome = "and kept its best iterate" if record.has_result else "without a result"
        problem = f"reached the time limit of {record.time_limit:g} s, {outcome}"
        failure = failure and f"> {record.time_limit:g} s"
    elif failure and (finished := record.metrics.get("iterations")) is not None:
        problem += f" in iteration {finished + 1}"
    if problem and record.error:
        problem += f": {record.error}"
    problem = f"failed: {crash}" if crash else problem
    status = str(record.status)
    return {"status": status, "failure": failure, "problem": problem, "error": record.error}


def _of_record(record: Record) -> dict[str, Any]:
    settings, metrics, environment = record.settings, record.metrics, record.environment
    data, protocol = settings["data"], settings.get("protocol", {})
    planted = "oversampling" in data
    is_unclipped = bool(protocol) and not protocol.get("clip", True)
    is_format_1 = record.started is None and bool(protocol) and protocol["name"] == "fair"
    return {
        "made": True,
        "metrics": metrics,
        "settings": {
            k: v for k, v in settings["method"].items() if k not in ("name", "source_digest")
        },
        "digest": json.dumps(settings | {"seed": 0, "data": data | {"seed": 0}}, sort_keys=True),
        "warnings": record.warnings or (),
        "synthetic": record.data["synthetic"],
        "approximation": not protocol,
        "planted": planted,
        "planted_settings": {
            f"data.{k}": data[k] for k in _PLANTED_SETTINGS if planted and data.get(k)
        },
        "recovered": planted and _has_recovered(record),
        "relative": not protocol
        or planted
        or (is_unclipped and metrics.get("relative_error") is not None),
        "rounding": 1e-5 if data.get("dtype") == "float32" else 1e-12,
        "budget": settings.get("max_products"),
        # In approximation, every run is meant to use up its budget.
        "capped": bool(protocol) and (record.status == "max_iter" or _was_capped_by_rank(record)),
        "cut_short": bool(protocol) and record.status == "timeout",
        "untuned": is_format_1 and data["name"] not in _TUNED_IN_FORMAT_1,
        "reduced_rank": _reduced_rank(record),
        "timed_once": record.lacks_repeats,
        "shared_cores": record.shared_cores,
        "machine": hardware(environment),
        "software": ", ".join(" ".join(pair) for pair in environment["versions"].items()),
        "commit": environment["commit"],
        "code": environment.get("code") or "",
    }


def _with_timing(runs: pd.DataFrame) -> pd.DataFrame:
    """Let each part's times count on the one machine and code with the most undisturbed runs."""
    alone = runs[runs["shared_cores"].eq(False)]
    counts = alone.groupby(["part", "machine", "code"], sort=False)["seed"].transform("size")
    timers = alone.loc[counts.groupby(alone["part"]).idxmax()].set_index("part")
    runs["timer"] = runs["part"].map(timers["machine"].to_dict())
    reasons = {
        "not timed alone": runs["shared_cores"].eq(True),
        "timed on another machine": runs["machine"].ne(runs["timer"]),
        "timed with other code": runs["code"].ne(runs["part"].map(timers["code"].to_dict())),
    }
    runs["untimed"] = pd.Series("", runs.index).case_when(
        [(runs["made"] & applies, reason) for reason, applies in reasons.items()]
    )
    return runs.assign(timed=runs["made"] & runs["untimed"].eq(""))


def _has_recovered(record: Record) -> bool:
    """Return what the record says, or apply the rule if its protocol does not measure recovery."""
    if record.metrics.get("recovered") is not None:
        return bool(record.metrics["recovered"])
    error = record.metrics.get("relative_error") if is_complete(record.status) else None
    noise = record.settings["data"]["noise"]
    return error is not None and error < scores.recovery_threshold(noise)


def _was_capped_by_rank(record: Record) -> bool:
    """Tell whether the rank capped the iterations, as in GECO, whose iterate k has rank k."""
    method, iterations = record.settings["method"], record.metrics.get("iterations")
    return bool(
        record.status == "converged"
        and record.settings["protocol"]["select_iterations"]
        and not method.get("tol")  # so no stop rule can have ended it
        and iterations not in (None, 1)
        and iterations == method.get("rank")
    )


def _reduced_rank(record: Record) -> int | None:
    settings, metrics = record.settings["method"], record.metrics
    if settings["name"] != "vbmf_large" or not (record.has_result and metrics.get("rank")):
        return None
    method = VBMFLarge(rank=settings["rank"], features=settings["features"])
    rows, cols = record.data["shape"]
    size = Size(rows, cols, metrics["train_entries"])
    rank, _ = method.size(size.shape, size.entries)
    taken = metrics["rank"] - 2  # The offsets add 2.
    # Earlier releases did not save memory, and their runs have a higher rank.
    return taken if note_on_size(method, size) and taken <= rank else None
