"""Time everyday commands from start to exit, in turns with another installation's."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import pandas as pd

from sni.boundary.checks import check_integer
from sni.experiments.benchmarks import shared
from sni.experiments.records.measurements import Row

_PARTS = {
    "first": ["run method=sni data=ml1m"],  # with nothing compiled
    "answer": ["run method=sni data=ml1m"],
    "sweep": ["run -m method=sni,lmafit data=ml100k method.rank=2,3,4,5,6,7"],
    "compare": [
        "compare --data ml100k --method sni --method lmafit --method offsets --seeds 4",
        "compare --data ml100k",
    ],
}
_QUICK_PARTS = {
    "first": ["run method=sni data=demo"],
    "answer": ["run method=sni data=demo"],
    "sweep": ["run -m method=sni data=demo method.rank=2,3"],
    "compare": ["compare --data demo --method sni --method offsets --seeds 2 --trials 0"],
}
_TIMEOUT = 1800


def main(argv: list[str]) -> None:
    parser = shared.parser("commands", __doc__)
    add = parser.add_argument
    add("--part", action="append", choices=_PARTS, help="repeatable (default: all)")
    add("--rounds", type=int, help="how often to time each command (default: 5, or 1 if quick)")
    add("--against", metavar="PYTHON", help="the interpreter of another installation")
    options = parser.parse_args(argv)
    rounds = (1 if options.quick else 5) if options.rounds is None else options.rounds
    results, parts = shared.results_folder(options), options.part or list(_PARTS)
    frame = measure(options.quick, parts, rounds, options.against)
    shared.store(results, "commands", frame, lambda row: row["part"] in _PARTS.keys() - parts)
    print(shared.render("commands", rows=shared.load(results, "commands"), with_other=True))


def measure(quick: bool, parts: list[str], rounds: int, against: str | None) -> pd.DataFrame:
    """Return a row with the `seconds` of each command in each round and installation."""
    check_integer("--rounds", rounds)
    pythons, rows = {"this": sys.executable}, []
    if against is not None:
        if (python := shutil.which(against)) is None:
            raise ValueError(f"--against: {against} is not an interpreter")
        pythons["other"] = str(Path(python).absolute())  # Its links may lead out of its venv.
    with tempfile.TemporaryDirectory() as scratch:
        homes = {which: Path(tempfile.mkdtemp(dir=scratch)) for which in pythons}
        versions = {which: _version(pythons[which], homes[which]) for which in pythons}
        for part in dict.fromkeys(parts):
            setup = "a new folder, nothing compiled" if part == "first" else "a new folder"
            for command in (_QUICK_PARTS if quick else _PARTS)[part]:
                case = {"part": part, "command": f"sni {command}", "setup": setup}
                for number in range(rounds + 1):  # Round 0 is the warm-up.
                    for which, python in pythons.items():
                        seconds = _time(python, command, homes[which], compiled=part != "first")
                        print(
                            f"{command}, round {number}, {which}: {seconds:.1f} s", file=sys.stderr
                        )
                        row = {"installation": which, "round": number, "seconds": seconds}
                        rows.append(case | row | versions[which])
    return pd.DataFrame(rows).query("round > 0")


def _time(python: str, command: str, home: Path, compiled: bool = True) -> float:
    """Time `sni COMMAND` in a new folder below `home`, which also holds the caches."""
    folder = Path(tempfile.mkdtemp(dir=home))
    variables = dict(os.environ, SNI_CACHE_DIR=str(home / "parsed"))
    variables["NUMBA_CACHE_DIR"] = str((home if compiled else folder) / "compiled")
    variables.pop("MLFLOW_TRACKING_URI", None)  # These runs must stay out of the user's store.
    if python != sys.executable:
        variables.pop("PYTHONPATH", None)  # It may lead to this installation's code.
    words, began = [python, "-m", "sni", *command.split()], perf_counter()
    ended = subprocess.run(words, cwd=folder, env=variables, capture_output=True, timeout=_TIMEOUT)
    if ended.returncode:
        raise ValueError(f"`{' '.join(words)}` failed:\n{ended.stderr.decode(errors='replace')}")
    return perf_counter() - began


def _version(python: str, home: Path) -> Row:
    """Read an installation's commit and the digest of its code from the record of a tiny run."""
    _time(python, "run method=offsets data=demo", home)
    environment = json.loads(next(home.rglob("record.json")).read_text("utf-8"))["environment"]
    return {"commit": environment["commit"], "code": environment.get("code")}


def section(results: Path) -> str:
    rows = shared.load(results, "commands")
    return "" if rows.empty else shared.render("commands", rows=rows, with_other=False)
