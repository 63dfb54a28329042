"""The files in `results/benchmarks`, which keep what a benchmark measured for rendering again.

A file holds rows of figures, and the command, code and machine that last wrote it. Each row
also names the commit, code and machine that measured it.
"""

import json
import shlex
import sys
from pathlib import Path
from typing import Any

from sni import migrations
from sni.experiments.records import environment
from sni.experiments.records.files import read_versioned, write_atomically

BENCHMARK_VERSION = 2
Row = dict[str, Any]

_PATH_OPTIONS = ("--results", "--data-dir", "--cache-dir", "--tracking-uri", "--against")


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
    content = migrations.benchmark(name, read_versioned(_path(results, name), BENCHMARK_VERSION))
    of_the_file = provenance(content["environment"]) | {"hardware": content["hardware"]}
    return content | {"rows": [of_the_file | row for row in content["rows"]]}


def stored_rows(results: Path, name: str) -> list[Row]:
    """Return a benchmark's rows, which are none if it has not been run."""
    return load(results, name)["rows"] if exists(results, name) else []


def exists(results: Path, name: str) -> bool:
    return _path(results, name).exists()


def provenance(described: dict[str, Any] | None = None) -> Row:
    """Return the commit, code digest and machine of a stored environment, or of this process."""
    described = described or environment.describe()
    hardware = environment.hardware(described)
    return {"commit": described["commit"], "code": described.get("code"), "hardware": hardware}


def origin(measured: dict[str, Any]) -> str:
    """Write the line that ends a benchmark's section: its command, commits and machines."""
    commits = dict.fromkeys(row["commit"][:7] for row in measured["rows"])
    machines = " and ".join(dict.fromkeys(row["hardware"] for row in measured["rows"]))
    noun = "commit" if len(commits) == 1 else "commits"
    return f"*Measured by `{measured['command']}` at {noun} {', '.join(commits)}, on {machines}.*"


def _path(results: Path, name: str) -> Path:
    return Path(results) / "benchmarks" / f"{name}.json"


def _command() -> str:
    """Return the command line, without the options that name paths of this machine."""
    words, arguments = ["sni"], iter(sys.argv[1:])
    for argument in arguments:
        if not argument.startswith(_PATH_OPTIONS):
            words.append(argument)
        elif "=" not in argument:
            next(arguments, None)  # the path is the next word
    return shlex.join(words)
