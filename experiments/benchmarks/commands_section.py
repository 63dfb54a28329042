"""The Markdown of `sni bench commands`: a table for each of its parts."""

import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from sni.experiments.benchmarks.commands_cases import RANK, SHARED_CAP, Part
from sni.experiments.benchmarks.installations import Which
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.reports import formats, labels
from sni.experiments.reports.formats import NumberFormat, markdown_table

NAME = "commands"


@dataclass(frozen=True)
class _Runs:
    """The stored rows of one command, from both installations."""

    rows: list[Row]

    @property
    def first(self) -> Row:
        """A row to read from whatever all of them share, such as the method and the data."""
        return self.rows[0]

    @property
    def arguments(self) -> list[str]:
        return list(self.first["measured_with"]["arguments"])

    def of(self, which: Which) -> list[Row]:
        return [row for row in self.rows if row["installation"] == which]

    def median(self, which: Which, key: str) -> float | None:
        values = [row[key] for row in self.of(which) if row[key] is not None]
        return statistics.median(values) if values else None

    def both(self, key: str, number_format: NumberFormat = "{:.1f}".format) -> str:
        """Write this installation's median, with the other's in brackets if it was run."""
        ours = formats.or_dash(self.median(Which.THIS, key), number_format)
        theirs = formats.or_dash(self.median(Which.OTHER, key), number_format)
        return f"{ours} ({theirs})" if self.of(Which.OTHER) else ours

    def speedup(self, key: str) -> str:
        ours, theirs = self.median(Which.THIS, key), self.median(Which.OTHER, key)
        return f"{theirs / ours:.1f}" if ours and theirs else "–"


def section(results: Path) -> str:
    measured = measurements.load(results, NAME)
    blocks = ["### Whole commands", _introduction(measured["command"], measured["rows"])]
    for part, describe in _DESCRIPTIONS.items():
        if commands := _by_command([row for row in measured["rows"] if row["part"] == part]):
            blocks += [describe(commands), f"On {commands[0].first['hardware']}."]
    return "\n\n".join(blocks)


def _introduction(command: str, rows: list[Row]) -> str:
    sentences = [
        "Each run is its own process, with warm caches and an existing MLflow store.",
        "Repeated runs give their median.",
    ]
    bracketed = _Runs([row for row in rows if row["part"] != Part.COMPARE]).of(Which.OTHER)
    if bracketed:
        sentences.append(f"Brackets hold the figures of {_commits(bracketed)}, run in turns.")
    return " ".join([*sentences, f"`{command}`."])


def _commits(rows: list[Row]) -> str:
    return ", ".join(sorted({row["commit"][:7] for row in rows}))


def _by_command(rows: list[Row]) -> list[_Runs]:
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        groups[row["method"], row["data"]].append(row)
    return [_Runs(group) for group in groups.values()]


def _describe_answer(commands: list[_Runs]) -> str:
    moments = {"the printed result": "printed_seconds", "exit": "seconds"}
    body = []
    for runs in commands:
        _, *overrides = runs.arguments
        for moment, key in moments.items():
            figures = [runs.both(key), runs.speedup(key), len(runs.of(Which.THIS))]
            body.append([f"`{' '.join(overrides)}`", moment, *figures])
    return markdown_table(["Command", "Until", "Seconds", "Times as fast", "Runs"], body)


def _describe_methods(commands: list[_Runs]) -> str:
    header = ["Data set", "Method", "Seconds to exit", "Times as fast", "Iterations", "Test RMSE"]
    body = [
        [
            labels.data_set(runs.first["data"]),
            labels.method(runs.first["method"]),
            runs.both("seconds"),
            runs.speedup("seconds"),
            runs.both("iterations", formats.count),
            runs.both("test_rmse", formats.rmse),
            len(runs.of(Which.THIS)),
        ]
        for runs in commands
    ]
    return (
        f"Rank {RANK} (for RP, at most {RANK}), under the fair protocol with at most "
        f"{SHARED_CAP} iterations:\n\n" + markdown_table([*header, "Runs"], body)
    )


def _describe_uncapped(commands: list[_Runs]) -> str:
    clauses = [
        f"{labels.method(row['method'])} takes {row['iterations']:,} iterations and "
        f"{row['seconds']:.0f} s, for a test RMSE of {row['test_rmse']:.4f}"
        for row in (runs.first for runs in commands)
    ]
    return f"With the protocol's own cap, {'; '.join(clauses)}."


def _describe_twins(commands: list[_Runs]) -> str:
    header = ["Synthetic twin", "RMSE to reach", "Seconds", "Times as fast", "Peak GB"]
    body = [
        [
            runs.first["data"],
            runs.first["target"],
            runs.both("target_seconds"),
            runs.speedup("target_seconds"),
            runs.both("peak_memory_mb", formats.megabytes_as_gigabytes),
        ]
        for runs in commands
    ]
    return (
        "`sni_ls` on 80% of a twin, until the other 20% first show the RMSE that SNI's unit step "
        "needs hundreds of seconds for. The seconds are the fit's, with its offsets and start; a "
        "dash means that the run ended first.\n\n" + markdown_table(header, body)
    )


def _describe_compare(commands: list[_Runs]) -> str:
    blocks = []
    for runs in commands:
        blocks.append(
            f"`sni {' '.join(runs.arguments)}`, from start to exit. The kernels are compiled, but "
            "each run starts in an empty folder and must create its MLflow store."
        )
        body = [_compare_line(which, runs) for which in Which if runs.of(which)]
        header = ["Version", "Median seconds", "Least", "Most", "Runs"]
        blocks.append(markdown_table(header, body))
        ours, theirs = runs.median(Which.THIS, "seconds"), runs.median(Which.OTHER, "seconds")
        if ours and theirs:
            blocks.append(f"Run in turns, this version takes {ours / theirs:.3f} times as long.")
    return "\n\n".join(blocks)


def _compare_line(which: Which, runs: _Runs) -> list[object]:
    rows = runs.of(which)
    seconds = [row["seconds"] for row in rows]
    figures = (statistics.median(seconds), min(seconds), max(seconds))
    return [f"{which}, {_commits(rows)}", *(f"{figure:.1f}" for figure in figures), len(rows)]


_DESCRIPTIONS: dict[Part, Callable[[list[_Runs]], str]] = {
    Part.ANSWER: _describe_answer,
    Part.METHODS: _describe_methods,
    Part.UNCAPPED: _describe_uncapped,
    Part.TWINS: _describe_twins,
    Part.COMPARE: _describe_compare,
}
