"""Errors and times on ratings, beside other libraries: the studies of conf/study/peers.yaml."""

from pathlib import Path
from statistics import median

import pandas as pd

from sni.experiments.benchmarks import shared
from sni.experiments.job.composition import CONF_DIR
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.records.record import Record
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell, Study
from sni.experiments.studies.study_file import read_study_file

FOLDER = Path("benchmarks", "peers")  # below a results folder
_OPTIONAL_DATA = "flixster"  # It cannot be downloaded, so a part is complete without it.
_LIBRARIES = {
    "cmfrec": "cmfrec",
    "cmfrec_implicit": "cmfrec",
    "surprise": "scikit-surprise",
    "myfm": "myfm",
}


def studies(part: str, quick: bool) -> list[Study]:
    """Return the studies of the part "ratings" or "record"."""
    written = read_study_file(CONF_DIR / "study" / "peers.yaml")[f"quick_{part}" if quick else part]
    return [Study.parse(name, fields) for name, fields in written.items()]


def runs(folder: Path, part: str, quick: bool) -> tuple[pd.DataFrame, int]:
    """Return a row for each cell of a part that has a result, and the number that have none."""
    results = Results(folder / FOLDER, studies(part, quick), "peers")
    rows, lacking = [], 0
    for cell in (cell for cells in results.cells.values() for cell in cells):
        record = results.record(cell)
        if record is not None and record.has_result:
            rows.append(_row(results, cell, record))
        elif cell.data != _OPTIONAL_DATA:
            lacking += 1
    return pd.DataFrame(rows), lacking


def _row(results: Results, cell: Cell, record: Record) -> Row:
    metrics, method = record.metrics, record.settings["method"]
    tuning, library = results.tuning.get(cell.family), _LIBRARIES.get(cell.method)
    shown = dict.fromkeys(["rank", *(tuning.settings if tuning else ())])
    columns = (record.curve.get(name, []) for name in ("iteration", "seconds", "validation_rmse"))
    curve = zip(*columns, strict=True)
    return {
        **metrics,
        **measurements.provenance(record.environment),
        "data": cell.data,
        "method": cell.method,
        "seed": cell.seed,
        "shared_cores": record.shared_cores,
        # To the protocol a peer's whole fit is one iteration, and its own count is a setting.
        "iterations": method.get("iterations", metrics["iterations"]),
        "rank": metrics["rank"] or method["rank"],
        "settings": ", ".join(f"{name}={method[name]}" for name in shown if name != "iterations"),
        "trials": tuning.trials if tuning else 0,
        "edges": tuning.edges if tuning else [],
        "curve": [(seconds, rmse) for at, seconds, rmse in curve if at <= metrics["iterations"]],
        "library": f"{library} {record.environment['versions'][library]}" if library else None,
        "blas": record.environment["arithmetic"].partition(" ")[2],
    }


def speedup(runs: pd.DataFrame, vbmf: pd.DataFrame) -> float | None:
    """Return how many times as fast `vbmf` reaches the score at which these runs' curves end.

    It is the median over the seeds that both have, and None if there are none. A seed in which
    `vbmf` never reaches the score counts as 0.
    """
    ratios = []
    for pair in runs.merge(vbmf, on="seed", suffixes=("", "_of_vbmf")).itertuples():
        their_seconds, their_rmse = pair.curve[-1]
        reached = [seconds for seconds, rmse in pair.curve_of_vbmf if rmse <= their_rmse]
        ratios.append(their_seconds / reached[0] if reached else 0.0)
    return median(ratios) if ratios else None


def section(results: Path, part: str) -> str:
    for quick in (False, True):
        rows, lacking = runs(results, part, quick)
        if rows.empty:
            continue
        if part == "ratings":
            _draw(rows, results / "figures" / "peers_ratings.png")
        command = f"sni bench peers --only {part}" + (" --quick" if quick else "")
        csv = shared.export(results, f"peers_{part}", rows.drop(columns="curve"))
        return shared.render(
            part, rows=rows, csv=csv, lacking=lacking, command=command, speedup=speedup
        )
    return ""


def _draw(rows: pd.DataFrame, path: Path) -> None:
    points = pd.DataFrame(
        {"panel": run.data, "method": run.method, "x": seconds, "y": rmse}
        for run in rows.drop_duplicates(["data", "method"]).itertuples()
        for seconds, rmse in run.curve
    )
    panels = {}
    for data, own in points.groupby("panel", sort=False):
        best, worst = own.groupby("method")["y"].last().agg(["min", "max"])
        margin = worst - best + 1e-3  # The first iterates would flatten the rest.
        panels[data] = {
            "title": shared.data_label(data),
            "xlabel": "seconds",
            "ylabel": "validation RMSE",
            "ylim": (best - 0.15 * margin, worst + 0.8 * margin),
        }
    shared.draw(points, path, "Validation RMSE against time, first seed", panels)
