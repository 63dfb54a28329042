"""Time and memory on the synthetic twins. Each run is its own process; a restart resumes."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from sni.experiments.benchmarks import options
from sni.experiments.job.config import Job, compose
from sni.experiments.records import environment, measurements, paper
from sni.experiments.reports import figures, labels
from sni.experiments.reports.formats import markdown_table, seconds

_TWINS = ("ml10m_twin", "netflix_twin", "yahoo_twin")
_METHODS = (*paper.METHODS, "vbmf")
_LIMIT = 600
# Unit steps are so short at Yahoo's density that validation would spend every iteration allowed.
_YAHOO_ITERATIONS = 100
_PROTOCOLS = {
    "fair": ["protocol=fair"],
    "as_released": ["protocol=as_released", "protocol.validation_fraction=0"],
}
Row = dict[str, Any]


def main(argv: list[str]) -> None:
    parser = options.parser("scaling", __doc__)
    parser.add_argument("--data", action="append", choices=_TWINS, help="repeatable (default: all)")
    parser.add_argument("--rerun", action="store_true", help="repeat finished runs too")
    chosen = parser.parse_args(argv)
    folder, scaled = options.results_folder(chosen), ["data.fraction=0.001"] * chosen.quick
    plan = [("sni", twin, "fair") for twin in _TWINS]
    plan += [(method, twin, "as_released") for twin in _TWINS[:2] for method in _METHODS]
    earlier = options.earlier_rows(folder, "scaling")
    twins = chosen.data or _TWINS
    if chosen.rerun:  # this machine's rows stay until their repeats finish
        earlier = [
            row
            for row in earlier
            if row["data"] not in twins or environment.is_this_machine(row["hardware"])
        ]
    options.check_made_here(earlier, folder)
    rows = {(row["method"], row["data"], row["protocol"]): row for row in earlier}
    for method, twin, protocol in plan:
        overrides = [f"method={method}", f"data={twin}", *_PROTOCOLS[protocol], *scaled]
        overrides += [f"method.max_iter={_YAHOO_ITERATIONS}"] * (twin == "yahoo_twin")
        job, cell = Job.from_config(compose(overrides)), (method, twin, protocol)
        done = not chosen.rerun and rows.get(cell, {}).get("key") == job.key()
        if done or twin not in twins:
            continue
        rows[cell] = {"method": method, "data": twin, "protocol": protocol} | _run(overrides)
        measurements.save(folder, "scaling", [rows[cell] for cell in plan if cell in rows])
    print(section(folder))


def _run(overrides: list[str]) -> Row:
    with tempfile.TemporaryDirectory() as output:
        places = ["experiment_name=sni-scaling", f"hydra.run.dir='{output}'"]
        command = [sys.executable, "-m", "sni", "run", *overrides, f"time_limit={_LIMIT}"]
        subprocess.run([*command, *places], check=False)
        path = Path(output) / "record.json"
        if not path.exists():
            return {"status": "failed"}
        record = json.loads(path.read_text("utf-8"))
    curve, metrics = record["curve"], record["metrics"]
    steps = np.diff(curve["seconds"]) / np.diff(curve["iteration"])
    # The curve is the validation fit's, if there was one.
    fitted = metrics["train_entries"] * (1 - record["settings"]["protocol"]["validation_fraction"])
    kept = {key: record[key] for key in ("key", "command", "status", "shared_cores")}
    per_entry = 1e9 * float(np.median(steps)) / fitted if len(steps) else None
    commit = record["environment"]["commit"]
    return kept | metrics | {"shape": record["data"]["shape"], "ns": per_entry, "commit": commit}


def section(results: Path) -> str:
    measured = measurements.load(results, "scaling")
    fair = [row for row in measured["rows"] if row["protocol"] == "fair"]
    released = [row for row in measured["rows"] if row["protocol"] == "as_released"]
    return "\n\n".join(
        [
            "### Scaling, on synthetic twins",
            "Generated matrices with the shape, entry count and skew of the three large sets, in "
            "float32. They measure time and memory; their RMSE says nothing about the real data. "
            f"One seed, each run its own process, {measurements.origin(measured)}.",
            "SNI at rank 10 under the fair protocol:",
            _sni_table(fair),
            _caps(fair),
            "Every method as released (raw ratings, its own stop rule, rank 10 if it needs one), "
            f"with a limit of {_LIMIT} s:",
            _methods_table(released),
            _figure(results, fair, released),
        ]
    )


def _caps(rows: list[Row]) -> str:
    capped = " and ".join(f"`{row['data']}`" for row in rows if row["status"] == "max_iter")
    return capped and f"**A cap on iterations bound on {capped}**, so an uncapped fit takes longer."


def _fit_time(row: Row) -> str:
    if row["status"] in ("timeout", "failed", "diverged"):
        return f"> {_LIMIT}" if row["status"] == "timeout" else row["status"]
    return seconds(row["fit_seconds"]) + (" (cores shared)" if row["shared_cores"] else "")


def _number(row: Row, key: str, form: str, unit: float = 1) -> str:
    return "–" if row.get(key) is None else form.format(row[key] / unit)


def _sni_table(rows: list[Row]) -> str:
    base = next((row["ns"] for row in rows if row.get("ns")), 1)
    columns: dict[str, tuple[Any, ...]] = {
        "Training entries": ("train_entries", "{:,.0f}"),
        "Iterations": ("iterations", "{:.0f}"),
        "Validation, s": ("select_seconds", "{:.1f}"),
        "Peak GB": ("peak_memory_mb", "{:.2f}", 1e3),
        "ns an entry an iteration": ("ns", "{:.2f}"),
        "Relative": ("ns", "{:.2f}", base),
        "Test RMSE": ("test_rmse", "{:.4f}"),
        "Offsets alone": ("offsets_test_rmse", "{:.4f}"),
        "Best possible": ("best_rmse", "{:.4f}"),
    }
    body = [
        [row["data"], _fit_time(row), *(_number(row, *column) for column in columns.values())]
        for row in rows
    ]
    return markdown_table(["Synthetic twin", "Fit, s", *columns], body)


def _methods_table(rows: list[Row]) -> str:
    body = [
        [
            row["data"],
            labels.METHODS[row["method"]],
            _fit_time(row),
            _number(row, "iterations", "{:.0f}"),
            _number(row, "peak_memory_mb", "{:.2f}", 1e3),
            _number(row, "test_rmse", "{:.4f}"),
        ]
        for row in rows
    ]
    header = ["Synthetic twin", "Method", "Fit, s", "Iterations", "Peak GB", "Test RMSE"]
    return markdown_table(header, body)


def _figure(results: Path, fair: list[Row], released: list[Row]) -> str:
    figure, axes = figures.panels(
        2, "Scaling on synthetic twins (methods as released, unless said)"
    )
    series = [([row for row in released if row["method"] == m], figures.style(m)) for m in _METHODS]
    legend = f"SNI, fair protocol\n(Yahoo twin capped\nat {_YAHOO_ITERATIONS} iterations)"
    series.append((fair, figures.style("sni_ls") | {"label": legend}))
    quantities = (("fit_seconds", 1, "seconds for the fit"), ("peak_memory_mb", 1e3, "peak GB"))
    for panel, (key, unit, label) in zip(axes, quantities, strict=True):
        for rows, style in series:
            if points := [(row["train_entries"], row[key] / unit) for row in rows if key in row]:
                panel.plot(*zip(*points, strict=True), **style)
        panel.set(xlabel="training entries", ylabel=label, xscale="log", yscale="log")
    axes[0].axhline(_LIMIT, color="0.6", linewidth=1, label="time limit: stopped")
    return figures.save(figure, results, "scaling")
