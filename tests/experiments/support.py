"""Methods that misbehave on purpose, and a look into a store."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from sni.experiments.job.configs import job_for
from sni.experiments.tracking.store import Store

SNI = [sys.executable, "-m", "sni"]
TINY = ["data.rows=120", "data.cols=100", "data.entries=4000", "protocol.max_iter=8"]

_METHODS = """
import ctypes
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import sni


@dataclass(frozen=True, kw_only=True)
class Odd(sni.SNI):
    habit: str = "none"

    def iterate(self, data, start, rng):
        for count, Y in enumerate(super().iterate(data, start, rng)):
            if self.habit == "raises":
                raise RuntimeError("a bug | of <mine>")
            if self.habit == "diverges" and count == 1:
                Y = sni.LowRank(Y.U, 1e9 * Y.S, Y.V)
            if self.habit == "slow":
                time.sleep(0.6)
            if self.habit == "segfaults":
                ctypes.string_at(0)
            if self.habit == "hangs":
                subprocess.run([sys.executable, "-c", "import time; time.sleep(600)"])
            if self.habit == "holds_the_gil":
                ctypes.PyDLL(None).sleep(600)
            while self.habit == "waits" and count == 2 and not Path("go").exists():
                Path(f"waiting-{self.rank}").touch()
                time.sleep(0.05)
            yield Y
"""
HABITS = [
    "raises",
    "diverges",
    "slow",
    "segfaults",
    "hangs",
    "holds_the_gil",
    "waits",
]


def write_odd_methods(folder):
    """Each habit becomes a method of that name in `conf`."""
    (folder / "odd.py").write_text(_METHODS)
    (folder / "conf" / "method").mkdir(parents=True, exist_ok=True)
    for habit in HABITS:
        (folder / "conf" / "method" / f"{habit}.yaml").write_text(
            f"name: {habit}\n_target_: odd.Odd\nhabit: {habit}\nrank: 2\nmax_iter: 4\ntol: 0.0\n"
        )


def write_ratings(path):
    """Write 4,000 generated ratings as a user's file."""
    entries = job_for(TINY).load_data().observations
    triples = zip(entries.rows, entries.cols, entries.values, strict=True)
    path.write_text("\n".join(["user,item,rating", *(f"u{i},i{j},{x}" for i, j, x in triples)]))


def new_project(tmp_path_factory, empty_store):
    """Make a working directory with its own store, for a study that several tests look at."""
    folder = tmp_path_factory.mktemp("project")
    shutil.copy(empty_store, folder / "mlflow.db")
    return folder


@contextmanager
def start_sni(folder, *arguments, **options):
    """Start the command in a project, whose own modules it can import. The block's end kills it."""
    variables = os.environ | {"PYTHONPATH": str(folder), "SNI_CACHE_DIR": str(folder / "cache")}
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*SNI, *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, env=variables, **piped, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def run_sni(folder, *arguments):
    """Run the command in a project to its end."""
    with start_sni(folder, *arguments) as process:
        printed, complaints = process.communicate(timeout=240)
    return subprocess.CompletedProcess(process.args, process.returncode, printed, complaints)


def table(folder):
    """Return the entries of a comparison's only table, by row and column."""
    (path,) = folder.glob("tables/*.csv")
    return {(row["row"], row["column"]): row for row in csv.DictReader(path.open(encoding="utf-8"))}


def stored(uri="mlflow.db", experiment="sni"):
    connection = Store.at(str(uri), experiment).connect()
    return connection.client, list(connection.runs())


def records(folder):
    """Those in runs' own folders."""
    paths = sorted(Path(folder).rglob("metrics.json"))
    return [json.loads(path.with_name("record.json").read_text("utf-8")) for path in paths]


def wait_for(condition, *processes):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        assert all(process.poll() is None for process in processes), "it ended too soon"
        time.sleep(0.05)
