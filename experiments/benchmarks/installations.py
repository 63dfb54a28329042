"""This installation of sni and another, for the benchmarks that time two versions in turns."""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from time import perf_counter
from typing import Any


class Which(StrEnum):
    THIS = "this"
    OTHER = "other"


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The seconds from a command's start to its exit, and to the last test RMSE it printed."""

    seconds: float
    printed_seconds: float | None


@dataclass(frozen=True)
class Installation:
    """An environment with some version of sni.

    Attributes:
        python: Its interpreter.
        command: The words that start its `sni` command.
    """

    which: Which
    python: str
    command: tuple[str, ...]

    def variables(self) -> dict[str, str]:
        """Return the environment variables for a process of this installation."""
        variables = dict(os.environ, PYTHONUNBUFFERED="1")
        variables.pop("MLFLOW_TRACKING_URI", None)  # these runs must stay out of the user's store
        if self.which is Which.OTHER:
            variables.pop("PYTHONPATH", None)  # which may lead to this installation's code
        return variables

    def time(self, arguments: Sequence[str], folder: Path, *, empty_caches: bool = False) -> Timing:
        """Time `sni ARGUMENTS` in this working directory.

        With `empty_caches`, the command must compile its kernels and parse its data again.
        """
        folder.mkdir(exist_ok=True)
        variables = self.variables()
        if empty_caches:
            for name in ("NUMBA_CACHE_DIR", "SNI_CACHE_DIR"):
                variables[name] = tempfile.mkdtemp(dir=folder)
        command = [*self.command, *arguments]
        lines, printed_seconds = [], None
        began = perf_counter()
        with subprocess.Popen(
            command,
            cwd=folder,
            env=variables,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        ) as process:
            for line in process.stdout or ():
                if "test RMSE" in line:
                    printed_seconds = perf_counter() - began
                lines.append(line)
        seconds = perf_counter() - began
        if process.returncode:
            raise ValueError(f"`{shlex.join(command)}` failed:\n{''.join(lines)}")
        return Timing(seconds=seconds, printed_seconds=printed_seconds)

    def time_run(self, arguments: Sequence[str], folder: Path) -> tuple[Timing, dict[str, Any]]:
        """Time a command that starts with `run`, and return the record that it leaves too."""
        folder.mkdir(exist_ok=True)
        output = Path(tempfile.mkdtemp(dir=folder))
        timing = self.time([*arguments, f"hydra.run.dir={output.name}"], folder)
        return timing, json.loads((output / "record.json").read_text("utf-8"))

    def version(self) -> dict[str, Any]:
        """Read its `commit` and the digest of its `code` from the record of a tiny run."""
        with tempfile.TemporaryDirectory() as folder:
            _, record = self.time_run(["run", "method=offsets", "data=demo"], Path(folder))
        return {key: record["environment"].get(key) for key in ("commit", "code")}


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--against",
        metavar="PYTHON",
        help="the interpreter of another installation, with its `sni` command beside it",
    )


def chosen(against: str | None) -> list[Installation]:
    """List this installation, and then the one that `--against` names, if any."""
    this = Installation(Which.THIS, sys.executable, (sys.executable, "-m", "sni"))
    if against is None:
        return [this]
    if (python := shutil.which(against)) is None:
        raise ValueError(f"--against: {against} is not an interpreter")
    # Resolving its links would lead out of a virtual environment.
    folder = Path(python).absolute().parent
    if (command := shutil.which("sni", path=folder)) is None:
        raise ValueError(f"--against: there is no `sni` command in {folder}")
    return [this, Installation(Which.OTHER, str(folder / Path(python).name), (command,))]


def published_command(name: str, options: argparse.Namespace) -> str:
    """Write a benchmark's command without this machine's paths, or options that choose a part."""
    words = ["sni", "bench", name]
    if options.against:
        words.append("--against PYTHON")
    if options.quick:
        words.append("--quick")
    return " ".join(words)
