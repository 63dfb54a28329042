"""The options that benchmarks share."""

import argparse
from pathlib import Path
from typing import Any

from sni.experiments.records import environment, measurements


def parser(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"sni bench {name}", description=description)
    parser.add_argument("--results", type=Path, help="default: results, or results-quick")
    parser.add_argument("--quick", action="store_true", help="a small run, on generated data")
    return parser


def results_folder(options: argparse.Namespace) -> Path:
    """A quick run must not overwrite the published figures."""
    return options.results or Path("results-quick" if options.quick else "results")


def earlier_rows(folder: Path, name: str) -> list[dict[str, Any]]:
    """What a benchmark has already measured, each row with its hardware."""
    try:
        measured = measurements.load(folder, name)
    except FileNotFoundError:
        return []
    return [{"hardware": measured["hardware"]} | row for row in measured["rows"]]


def check_made_here(rows: list[dict[str, Any]], folder: Path) -> None:
    """Times that stand in one table must come from one machine."""
    if not all(environment.is_this_machine(row["hardware"]) for row in rows):
        raise ValueError(
            f"{folder} holds times from another machine: "
            "repeat them all with --rerun, or choose another --results"
        )
