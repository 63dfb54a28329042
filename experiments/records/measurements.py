"""The files in `results/benchmarks`, which keep what a benchmark measured for rendering again.

A file holds rows of figures, and the command, code and machine that last wrote it. A benchmark
that measures everything in one go calls `save`. A longer one goes through `resuming`.
"""

import json
import shlex
import sys
from pathlib import Path
from typing import Any

from sni.experiments.records import environment, measurements_format_1
from sni.experiments.records.files import read_versioned, write_atomically

BENCHMARK_VERSION = 2
Row = dict[str, Any]

_FOLDER_OPTIONS = ("--results", "--data-dir", "--cache-dir", "--tracking-uri", "--work-dir")


def save(results: Path, name: str, rows: list[Row], **context: Any) -> None:
    """Write results/benchmarks/NAME.json. The `context` becomes keys beside `rows`."""
    machine = environment.describe()
    heading = {
        "version": BENCHMARK_VERSION,
        "command": _command(),
        "hardware": environment.hardware(machine),
        "environment": machine,
        **context,
    }
    # Each row gets one line, so that a diff shows which rows were measured again.
    unclosed = json.dumps(heading, ensure_ascii=False, indent=1).removesuffix("\n}")
    lines = ",\n".join(f"  {json.dumps(row, ensure_ascii=False)}" for row in rows)
    write_atomically(_path(results, name), f'{unclosed},\n "rows": [\n{lines}\n ]\n}}\n')


def load(results: Path, name: str) -> dict[str, Any]:
    """Read a benchmark's file. Raises FileNotFoundError if the benchmark has not been run."""
    content = read_versioned(_path(results, name), BENCHMARK_VERSION)
    return measurements_format_1.upgrade(name, content) if content["version"] == 1 else content


def stored_rows(results: Path, name: str) -> list[Row]:
    """Return a benchmark's rows, which are none if it has not been run."""
    return load(results, name)["rows"] if _path(results, name).exists() else []


def origin(measured: dict[str, Any]) -> str:
    """Write the line that ends a benchmark's section: its command, commits and machines."""
    of_the_file = {"commit": measured["environment"]["commit"], "hardware": measured["hardware"]}
    rows = [of_the_file | row for row in measured["rows"]] or [of_the_file]
    return _origin(measured["command"], rows)


def origin_of_runs(command: str, environments: list[dict[str, Any]]) -> str:
    """Write the same line as `origin`, from the environments in the records of a study."""
    rows = [{"commit": it["commit"], "hardware": environment.hardware(it)} for it in environments]
    return _origin(command, rows)


def _origin(command: str, rows: list[Row]) -> str:
    commits = dict.fromkeys(row["commit"][:7] for row in rows)
    machines = " and ".join(dict.fromkeys(row["hardware"] for row in rows))
    noun = "commit" if len(commits) == 1 else "commits"
    return f"*Measured by `{command}` at {noun} {', '.join(commits)}, on {machines}.*"


def _path(results: Path, name: str) -> Path:
    return Path(results) / "benchmarks" / f"{name}.json"


def _command() -> str:
    """Return the command line, without the options that name folders of this machine."""
    words, arguments = ["sni"], iter(sys.argv[1:])
    for argument in arguments:
        if not argument.startswith(_FOLDER_OPTIONS):
            words.append(argument)
        elif "=" not in argument:
            next(arguments, None)  # the folder is the next word
    return shlex.join(words)
