import json
import sys
from pathlib import Path

import pytest

from sni.experiments.benchmarks import commands, iteration, profiles, sides

RELEASED = Path(__file__).parent / "c556705"
# Stands in for `sni run`: it prints a result, takes a while to exit, and leaves a record.
STAND_IN = """
import json, os, pathlib, sys, time
print("  test RMSE  0.5")
time.sleep(0.05)
curve = {"seconds": [1, 2, 3], "validation_rmse": [30, 20, 10]}
metrics = {"iterations": 7, "test_rmse": 0.5, "peak_memory_mb": 100}
commit = "ours" if "PYTHONPATH" in os.environ else "theirs"
record = dict(status="max_iter", metrics=metrics, curve=curve, environment={"commit": commit})
(pathlib.Path(sys.argv[-1].partition("=")[2]) / "record.json").write_text(json.dumps(record))
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    command = (sys.executable, "-Sc", STAND_IN)
    both = [sides.Side(name, sys.executable, command) for name in (sides.THIS, sides.OTHER)]
    monkeypatch.setattr(sides, "chosen", lambda _: both)
    monkeypatch.setattr(commands.Job, "load_data", lambda _: None)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    def run(*arguments):
        commands.main(["--against", "/private/python", "--results", str(tmp_path), *arguments])
        return json.loads((tmp_path / "benchmarks" / "commands.json").read_text("utf-8"))

    return run


def test_sides_alternate_and_a_restart_resumes(bench):
    first = bench("--part", "methods", "--method", "sni")
    assert [row["commit"] for row in first["rows"]] == ["ours", "theirs"] * 3
    assert all(0 < row["printed_seconds"] < row["seconds"] for row in first["rows"])
    assert "private" not in json.dumps(first)
    assert bench("--part", "methods", "--method", "sni") == first
    assert bench("--seconds", "0") == first


def test_a_twin_is_timed_to_its_target(bench, capsys):
    rows = bench("--part", "twins")["rows"]
    assert [row["target_seconds"] for row in rows] == [None, None, 2, 2]
    assert "| yahoo_twin | 21.57 | 2.0 (2.0) | 1.0 |" in capsys.readouterr().out
    assert bench("--part", "twins", "--rerun")["rows"][0]["seconds"] != rows[0]["seconds"]


def test_a_part_is_measured_on_one_machine(bench, monkeypatch, capsys):
    monkeypatch.setattr(commands.environment, "hardware", lambda _: "the first")
    bench("--part", "methods", "--method", "offsets")
    monkeypatch.setattr(commands.environment, "hardware", lambda _: "the second")
    with pytest.raises(ValueError, match="another machine"):
        bench("--part", "methods", "--method", "sni")
    capsys.readouterr()
    bench("--part", "twins")
    printed = capsys.readouterr().out
    assert printed.index("On the first.") < printed.index("twin") < printed.index("On the second.")
    rows = bench("--part", "methods", "--method", "offsets", "--rerun")["rows"]
    assert {row["hardware"] for row in rows} == {"the second"}


def test_a_missing_interpreter_is_named(tmp_path):
    with pytest.raises(ValueError, match="nowhere is not an interpreter"):
        sides.chosen(str(tmp_path / "nowhere"))


def test_released_files_still_render():
    assert "takes 5.5 s (the median of 5)" in iteration.section(RELEASED)
    assert "| SNI |" in profiles.section(RELEASED)
