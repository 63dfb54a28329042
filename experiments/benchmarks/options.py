"""The options that benchmarks share."""

import argparse
import sys
from pathlib import Path

from sni.experiments.records.resuming import ResumableRows


def parser(name: str, description: str | None) -> argparse.ArgumentParser:
    """Make a benchmark's parser, with the options that all of them take."""
    parser = argparse.ArgumentParser(prog=f"sni bench {name}", description=description)
    parser.add_argument(
        "--results",
        type=Path,
        help="the folder to write to (default: results, or results-quick with --quick)",
    )
    parser.add_argument("--quick", action="store_true", help="run a small version, to try it")
    return parser


def results_folder(options: argparse.Namespace) -> Path:
    """Choose the folder to write to. A quick run must not overwrite the published figures."""
    return options.results or Path("results-quick" if options.quick else "results")


def add_rerun(parser: argparse.ArgumentParser) -> None:
    """Add the option of the benchmarks that resume."""
    parser.add_argument(
        "--rerun", action="store_true", help="measure again what has been stored already"
    )


def say_what_was_reused(stored: ResumableRows) -> None:
    """Tell the user of figures that were not measured just now."""
    if stored.reused:
        print(f"stored rows reused: {stored.reused}; --rerun repeats them", file=sys.stderr)
