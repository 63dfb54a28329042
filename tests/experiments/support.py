"""Methods that misbehave on purpose, and a look into a store."""

import json
import sys
import time
from pathlib import Path

from sni.experiments.tracking.store import Store

SNI = [sys.executable, "-m", "sni"]
TINY = ["data.rows=120", "data.cols=100", "data.entries=4000", "protocol.max_iter=8"]

_METHODS = """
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
            if self.habit == "hangs":
                time.sleep(0.6)
            while self.habit == "waits" and count == 2 and not Path("go").exists():
                Path(f"waiting-{self.rank}").touch()
                time.sleep(0.05)
            yield Y
"""


def write_odd_methods(folder):
    """Each habit becomes a method of that name in `conf`."""
    (folder / "odd.py").write_text(_METHODS)
    (folder / "conf" / "method").mkdir(parents=True, exist_ok=True)
    for habit in ("raises", "diverges", "hangs", "waits"):
        (folder / "conf" / "method" / f"{habit}.yaml").write_text(
            f"name: {habit}\n_target_: odd.Odd\nhabit: {habit}\nrank: 2\nmax_iter: 4\ntol: 0.0\n"
        )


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
