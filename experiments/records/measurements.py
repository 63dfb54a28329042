"""What a benchmark measured, kept so that its section can be rendered again."""

import json
import shlex
import sys
from pathlib import Path
from typing import Any

from sni.experiments.records import environment
from sni.experiments.records.files import read_versioned, write_atomically

BENCHMARK_VERSION = 1
Row = dict[str, Any]


def save(results: Path, name: str, rows: list[dict[str, Any]], **context: Any) -> None:
    """Write results/benchmarks/NAME.json; `context` becomes top-level keys beside `rows`."""
    machine = environment.describe()
    content = {
        "version": BENCHMARK_VERSION,
        "command": _command(),
        "hardware": environment.hardware(machine),
        "environment": machine,
        **context,
    }
    head = json.dumps(content, ensure_ascii=False, indent=1).removesuffix("\n}")
    lines = ",\n".join(f"  {json.dumps(row, ensure_ascii=False)}" for row in rows)
    write_atomically(_path(results, name), f'{head},\n "rows": [\n{lines}\n ]\n}}\n')


def load(results: Path, name: str) -> dict[str, Any]:
    """Raises FileNotFoundError if the benchmark has not been run."""
    return read_versioned(_path(results, name), BENCHMARK_VERSION)


def stored_rows(results: Path, name: str) -> list[Row]:
    """Return a benchmark's rows, which are none if it has not been run."""
    return load(results, name)["rows"] if _path(results, name).exists() else []


def origin(measured: dict[str, Any]) -> str:
    commit = measured["environment"]["commit"][:7]
    return f"`{measured['command']}` at commit {commit}, on {measured['hardware']}"


def _path(results: Path, name: str) -> Path:
    return Path(results) / "benchmarks" / f"{name}.json"


def _command() -> str:
    """The command line, without the folders of this machine."""
    words, arguments = ["sni"], iter(sys.argv[1:])
    for argument in arguments:
        if argument.startswith(("--results", "--data-dir", "--cache-dir", "--tracking-uri")):
            if "=" not in argument:
                next(arguments, None)
        else:
            words.append(argument)
    return shlex.join(words)
