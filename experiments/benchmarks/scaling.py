"""Time and memory on the synthetic twins. Each run is its own process; a restart resumes."""

import json
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sni.experiments.benchmarks import options
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements, paper
from sni.experiments.records.measurements import Row
from sni.experiments.records.resuming import TO_REPEAT, ResumableRows
from sni.experiments.reports import figures, formats, labels
from sni.experiments.reports.formats import NumberFormat, markdown_table

_NAME = "scaling"
_TWINS = ("ml10m_twin", "netflix_twin", "yahoo_twin")
_METHODS = (*paper.METHODS, "vbmf")
_TIME_LIMIT = 600
# Unit steps are so short at Yahoo's density that validation would spend every iteration allowed.
_YAHOO_ITERATIONS = 100


@dataclass(frozen=True)
class _TwinRun:
    method: str
    data: str
    protocol: str

    def overrides(self, quick: bool) -> list[str]:
        overrides = [f"method={self.method}", f"data={self.data}", f"protocol={self.protocol}"]
        if self.protocol == "as_released":
            overrides.append("protocol.validation_fraction=0")
        if quick:
            overrides.append("data.fraction=0.001")
        if self.data == "yahoo_twin":
            overrides.append(f"method.max_iter={_YAHOO_ITERATIONS}")
        return overrides


class _Column(NamedTuple):
    heading: str
    key: str
    number_format: NumberFormat

    def text(self, row: Row) -> str:
        return formats.or_dash(row.get(self.key), self.number_format)


_ITERATIONS = _Column("Iterations", "iterations", formats.count)
_PEAK_MEMORY = _Column("Peak GB", "peak_memory_mb", formats.megabytes_as_gigabytes)
_TEST_RMSE = _Column("Test RMSE", "test_rmse", formats.rmse)


def main(argv: list[str]) -> None:
    parser = options.parser(_NAME, __doc__)
    parser.add_argument("--data", action="append", choices=_TWINS, help="repeatable (default: all)")
    options.add_rerun(parser)
    chosen = parser.parse_args(argv)
    folder, twins = options.results_folder(chosen), chosen.data or _TWINS
    stored = ResumableRows(
        folder, _NAME, covers=lambda row: row["data"] in twins, rerun=chosen.rerun
    )
    with stored:
        for run in _plan():
            if run.data in twins:
                overrides = run.overrides(chosen.quick)
                key = Job.from_config(compose(overrides)).key()
                settings = {"key": key, "time_limit": _TIME_LIMIT}
                stored.row(asdict(run), settings, partial(_measure, overrides))
    options.say_what_was_reused(stored)
    print(section(folder))


def _plan() -> list[_TwinRun]:
    """List SNI's fair run on each twin, and then every method as released on the smaller two."""
    smaller = [twin for twin in _TWINS if twin != "yahoo_twin"]
    return [
        *(_TwinRun("sni", twin, "fair") for twin in _TWINS),
        *(_TwinRun(method, twin, "as_released") for twin in smaller for method in _METHODS),
    ]


def _measure(overrides: list[str]) -> Row:
    """Make one run in a process of its own, so that the peak of memory is this run's."""
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "sni", "run", *overrides, f"time_limit={_TIME_LIMIT}"]
        command += ["experiment_name=sni-scaling", f"hydra.run.dir='{output}'"]
        subprocess.run(command, check=False)
        path = Path(output) / "record.json"
        if not path.exists():
            return {"status": "failed", TO_REPEAT: True}
        record = json.loads(path.read_text("utf-8"))
    return {
        **{key: record[key] for key in ("command", "status", "shared_cores")},
        **record["metrics"],
        "shape": record["data"]["shape"],
        "ns": _nanoseconds_per_entry(record),
    }


def _nanoseconds_per_entry(record: Row) -> float | None:
    """Return the median time of an iteration, divided by the entries that it passes over."""
    curve = record["curve"]
    if len(curve.get("iteration", ())) < 2:
        return None
    seconds = np.median(np.diff(curve["seconds"]) / np.diff(curve["iteration"]))
    # The curve is the validation fit's, if there was one, which leaves some entries out.
    held_out = record["settings"]["protocol"]["validation_fraction"]
    return float(1e9 * seconds / (record["metrics"]["train_entries"] * (1 - held_out)))


def section(results: Path) -> str:
    measured = measurements.load(results, _NAME)
    rows = sorted(measured["rows"], key=lambda row: _TWINS.index(row["data"]))
    fair = [row for row in rows if row["protocol"] == "fair"]
    released = [row for row in rows if row["protocol"] == "as_released"]
    return "\n\n".join(
        [
            "### Scaling, on synthetic twins",
            "Generated matrices with the shape, entry count and skew of the three large sets, in "
            "float32. They measure time and memory; their RMSE says nothing about the real data. "
            f"One seed, each run its own process, {measurements.origin(measured)}.",
            "SNI at rank 10 under the fair protocol:",
            _sni_table(fair),
            _note_on_caps(fair),
            "Every method as released (raw ratings, its own stop rule, rank 10 if it needs one), "
            f"with a limit of {_TIME_LIMIT} s:",
            _methods_table(released),
            _figure(results, fair, released),
        ]
    )


def _note_on_caps(rows: list[Row]) -> str:
    capped = " and ".join(f"`{row['data']}`" for row in rows if row["status"] == "max_iter")
    if not capped:
        return ""
    return f"**A cap on iterations bound on {capped}**, so an uncapped fit takes longer."


def _fit_time(row: Row) -> str:
    if row["status"] == "timeout":
        return f"> {row['measured_with']['time_limit']}"
    if row["status"] == "diverged" or row.get("fit_seconds") is None:
        return str(row["status"])
    seconds = formats.seconds(row["fit_seconds"])
    return f"{seconds} (cores shared)" if row["shared_cores"] else seconds


def _sni_table(rows: list[Row]) -> str:
    ns_on_smallest = next((row["ns"] for row in rows if row.get("ns")), 1)
    columns = [
        _Column("Training entries", "train_entries", "{:,.0f}".format),
        _ITERATIONS,
        _Column("Validation, s", "select_seconds", "{:.1f}".format),
        _PEAK_MEMORY,
        _Column("ns an entry an iteration", "ns", "{:.2f}".format),
        _Column("Relative", "ns", lambda ns: f"{ns / ns_on_smallest:.2f}"),
        _TEST_RMSE,
        _Column("Offsets alone", "offsets_test_rmse", formats.rmse),
        _Column("Best possible", "best_rmse", formats.rmse),
    ]
    header = ["Synthetic twin", "Fit, s", *(column.heading for column in columns)]
    body = [
        [row["data"], _fit_time(row), *(column.text(row) for column in columns)] for row in rows
    ]
    return markdown_table(header, body)


def _methods_table(rows: list[Row]) -> str:
    columns = [_ITERATIONS, _PEAK_MEMORY, _TEST_RMSE]
    header = ["Synthetic twin", "Method", "Fit, s", *(column.heading for column in columns)]
    body = [
        [
            row["data"],
            labels.method(row["method"]),
            _fit_time(row),
            *(column.text(row) for column in columns),
        ]
        for row in rows
    ]
    return markdown_table(header, body)


def _figure(results: Path, fair: list[Row], released: list[Row]) -> str:
    """Draw each method's time and memory against the number of entries."""
    title = "Scaling on synthetic twins (methods as released, unless said)"
    figure, (time_panel, memory_panel) = figures.panels(2, title)

    def draw(rows: list[Row], style: dict[str, Any]) -> None:
        if ended := [row for row in rows if "fit_seconds" in row]:
            entries = [row["train_entries"] for row in ended]
            time_panel.plot(entries, [row["fit_seconds"] for row in ended], **style)
            memory_panel.plot(entries, [row["peak_memory_mb"] / 1e3 for row in ended], **style)

    for method in _METHODS:
        draw([row for row in released if row["method"] == method], figures.style(method))
    fair_label = f"SNI, fair protocol\n(Yahoo twin capped\nat {_YAHOO_ITERATIONS} iterations)"
    draw(fair, figures.style("sni_ls") | {"label": fair_label})
    for panel, label in ((time_panel, "seconds for the fit"), (memory_panel, "peak GB")):
        panel.set(xlabel="training entries", ylabel=label, xscale="log", yscale="log")
    time_panel.axhline(_TIME_LIMIT, color="0.6", linewidth=1, label="time limit: stopped")
    return figures.save(figure, results, _NAME)
