"""The Markdown of `sni bench commands`: a table for each of its parts."""

import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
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

    def seconds(self, key: str) -> str:
        """Write a time as `both` does, and say how many times as fast this installation is."""
        ours, theirs = self.median(Which.THIS, key), self.median(Which.OTHER, key)
        speedup = f", {theirs / ours:.2f} times as fast" if ours and theirs else ""
        return self.both(key) + speedup


def section(results: Path, *, with_other_version: bool = False) -> str:
    """Describe the stored runs. The published page leaves out those of another version."""
    measured = measurements.load(results, NAME)
    rows = measured["rows"] if with_other_version else _Runs(measured["rows"]).of(Which.THIS)
    blocks = ["## Whole commands", _introduction(rows)]
    parts = [part for part in _DESCRIPTIONS if any(row["part"] == part for row in rows)]
    rows_of = {part: [row for row in rows if row["part"] == part] for part in parts}
    # Neighbouring tables from one machine share the line that names it.
    for _, group in groupby(parts, key=lambda part: rows_of[part][0]["hardware"]):
        alike = list(group)
        blocks += [_DESCRIPTIONS[part](_by_command(rows_of[part])) for part in alike]
        own = [row for part in alike for row in rows_of[part]]
        blocks.append(measurements.origin(measured | {"rows": own, "command": f"sni bench {NAME}"}))
    return "\n\n".join(blocks)


def _introduction(rows: list[Row]) -> str:
    sentences = [
        "Each of these commands is timed as a process of its own, as a user would start it.",
        "Where a command was run several times, the median is given.",
        "Unless a table says otherwise, the code is compiled and the MLflow database exists.",
    ]
    bracketed = _Runs([row for row in rows if row["part"] != Part.COMPARE]).of(Which.OTHER)
    if bracketed:
        sentences.append(f"Brackets hold the figures of {_commits(bracketed)}, run in turns.")
    return " ".join(sentences)


def _commits(rows: list[Row]) -> str:
    return ", ".join(sorted({row["commit"][:7] for row in rows}))


def _by_command(rows: list[Row]) -> list[_Runs]:
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        groups[row["method"], row["data"]].append(row)
    return [_Runs(group) for group in groups.values()]


def _describe_first_answers(commands: list[_Runs]) -> str:
    return (
        "The first time, a command must compile its inner loops, parse the downloaded ratings and "
        f"create the MLflow database:\n\n{_answers_table(commands)}"
    )


def _describe_later_answers(commands: list[_Runs]) -> str:
    return f"On later runs, all three are already there:\n\n{_answers_table(commands)}"


def _answers_table(commands: list[_Runs]) -> str:
    header = ["Command", "Seconds until the result is printed", "Seconds to exit", "Runs"]
    body = [
        [
            f"`sni {' '.join(runs.arguments)}`",
            runs.seconds("printed_seconds"),
            runs.seconds("seconds"),
            len(runs.of(Which.THIS)),
        ]
        for runs in commands
    ]
    return markdown_table(header, body)


def _describe_methods(commands: list[_Runs]) -> str:
    header = ["Data set", "Method", "Seconds to exit", "Iterations", "Test RMSE"]
    body = [
        [
            labels.data_set(runs.first["data"]),
            labels.method(runs.first["method"]),
            runs.seconds("seconds"),
            runs.both("iterations", formats.count),
            runs.both("test_rmse", formats.rmse),
            len(runs.of(Which.THIS)),
        ]
        for runs in commands
    ]
    return (
        f"Each method runs untuned at rank {RANK} (RP at up to that rank), under the fair protocol "
        f"but with at most {SHARED_CAP} iterations:\n\n" + markdown_table([*header, "Runs"], body)
    )


def _describe_uncapped(commands: list[_Runs]) -> str:
    clauses = [
        f"{labels.method(row['method'])} takes {row['iterations']:,} iterations and "
        f"{row['seconds']:.0f} s, for a test RMSE of {row['test_rmse']:.4f}"
        for row in (runs.first for runs in commands)
    ]
    return f"With the protocol's own cap, {'; '.join(clauses)}."


def _describe_twins(commands: list[_Runs]) -> str:
    header = ["Synthetic twin", "RMSE to reach", "Seconds", "Peak GB"]
    body = [
        [
            runs.first["data"],
            runs.first["target"],
            runs.seconds("target_seconds"),
            runs.both("peak_memory_mb", formats.megabytes_as_gigabytes),
        ]
        for runs in commands
    ]
    return (
        "A twin is a synthetic matrix with the size of a large rating set. `sni_ls` fits 80% of "
        "its entries, until the other 20% show an RMSE that plain SNI needs at least a hundred "
        "iterations to reach. The seconds are those of the fit, with its offsets and its start. A "
        "dash means that the run ended first.\n\n" + markdown_table(header, body)
    )


def _describe_compare(commands: list[_Runs]) -> str:
    blocks = []
    for runs in commands:
        blocks.append(
            f"`sni {' '.join(runs.arguments)}` is timed from its start to its exit. Each run "
            "starts in an empty folder, and must create its MLflow database."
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
    Part.FIRST: _describe_first_answers,
    Part.ANSWER: _describe_later_answers,
    Part.TWINS: _describe_twins,
    Part.METHODS: _describe_methods,
    Part.UNCAPPED: _describe_uncapped,
    Part.COMPARE: _describe_compare,
}
