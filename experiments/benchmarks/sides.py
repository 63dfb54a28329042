"""This installation and another, for benchmarks that compare two versions side by side."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

THIS, OTHER = "this", "other"


@dataclass(frozen=True)
class Side:
    name: str
    python: str
    command: tuple[str, ...]

    def environment(self) -> dict[str, str]:
        """Runs stay out of the user's store, and this side's code out of the other's."""
        dropped = {"MLFLOW_TRACKING_URI", *(["PYTHONPATH"] if self.name == OTHER else [])}
        kept = {name: value for name, value in os.environ.items() if name not in dropped}
        return kept | {"PYTHONUNBUFFERED": "1"}

    def run(self, overrides: Sequence[str], folder: Path) -> dict[str, Any]:
        """The record of `sni run` in this folder, with the seconds to its result and its exit."""
        folder.mkdir(exist_ok=True)
        output, printed, lines = Path(tempfile.mkdtemp(dir=folder)), None, []
        command = [*self.command, "run", *overrides, f"hydra.run.dir={output.name}"]
        began = perf_counter()
        with subprocess.Popen(
            command, cwd=folder, env=self.environment(), stdout=subprocess.PIPE, encoding="utf-8",
            errors="replace",
        ) as process:  # fmt: skip
            for line in process.stdout or ():
                if printed is None and "test RMSE" in line:
                    printed = perf_counter() - began
                lines.append(line)
        seconds = perf_counter() - began
        if process.returncode:
            raise ValueError(f"`{' '.join(command)}` failed:\n{''.join(lines)}")
        record = json.loads((output / "record.json").read_text("utf-8"))
        return record | {"printed_seconds": printed, "seconds": seconds}


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--against",
        metavar="PYTHON",
        help="the interpreter of another installation, with its `sni` command beside it",
    )


def chosen(against: str | None) -> list[Side]:
    sides = [Side(THIS, sys.executable, (sys.executable, "-m", "sni"))]
    if against is None:
        return sides
    if (python := shutil.which(against)) is None:
        raise ValueError(f"--against: {against} is not an interpreter")
    # Resolving its links would lead out of a virtual environment.
    folder = Path(python).absolute().parent
    if (command := shutil.which("sni", path=folder)) is None:
        raise ValueError(f"--against: there is no `sni` command in {folder}")
    return [*sides, Side(OTHER, str(folder / Path(python).name), (command,))]


def published_command(name: str, sides: Sequence[Side], quick: bool) -> str:
    """Without the other installation's path, or the options that only choose a piece."""
    return f"sni bench {name}" + " --against PYTHON" * (len(sides) > 1) + " --quick" * quick
