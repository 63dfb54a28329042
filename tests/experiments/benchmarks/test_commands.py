import json
import subprocess
import sys
from pathlib import Path

import pytest

from sni.experiments.benchmarks import commands, shared


@pytest.fixture
def other(tmp_path):
    path = tmp_path / "python.exe"
    path.touch(mode=0o755)
    return str(path)


@pytest.fixture
def started(monkeypatch, other):
    """Stands in for the processes, and lists them. The other installation takes thrice as long."""
    calls, clock = [], [0.0]

    def run(words, cwd, env, **_):
        cache = Path(env["NUMBA_CACHE_DIR"])
        is_new = not any(cwd.iterdir())
        calls.append({"python": words[0], "is_new": is_new, "warm": cache.exists(), "env": env})
        cache.mkdir(exist_ok=True)
        commit = "theirs" if words[0] == other else "ours"
        (cwd / "record.json").write_text(json.dumps({"environment": {"commit": commit}}))
        clock[0] += 6 if words[0] == other else 2
        return subprocess.CompletedProcess(words, 0)

    monkeypatch.setattr(commands.subprocess, "run", run)
    monkeypatch.setattr(commands, "perf_counter", lambda: clock[0])
    return calls


@pytest.mark.parametrize(("part", "warm"), [("first", False), ("answer", True)])
def test_the_two_take_turns_in_new_folders_after_a_warm_up(started, other, monkeypatch, part, warm):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mine.db")
    frame = commands.measure(True, [part], 2, other)
    assert frame[["round", "commit", "seconds"]].to_numpy().tolist() == [
        [number, *row] for number in (1, 2) for row in (["ours", 2], ["theirs", 6])
    ]
    timed = started[2:]  # The first two asked for the versions.
    assert [call["python"] for call in timed] == 3 * [sys.executable, other]
    assert all(call["is_new"] and call["warm"] == warm for call in timed)
    assert not any("MLFLOW_TRACKING_URI" in call["env"] for call in started)


def test_the_ratio_is_printed_and_a_part_replaces_only_its_own_rows(
    other, tmp_path, capsys, request
):
    shared.measurements.provenance()  # This starts git, so it must precede the stand-in.
    request.getfixturevalue("started")
    for flags in (["--against", other], ["--part", "sweep", "--rounds", "2"]):
        commands.main(["--quick", "--results", str(tmp_path), *flags])
    assert "| theirs | 6.0 | 2.0 | 3.00 |" in capsys.readouterr().out
    frame = shared.load(tmp_path, "commands")
    assert list(frame.query("part == 'sweep'")["installation"]) == ["this", "this"]
    assert len(frame) == 8 and "theirs" not in commands.section(tmp_path)


def test_a_command_that_fails_is_not_timed(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "_TIMEOUT", 60)
    with pytest.raises(ValueError, match="no_such_command"):
        commands._time(sys.executable, "no_such_command", tmp_path)


@pytest.mark.parametrize("flags", [["--rounds", "0"], ["--against", "no-such-python"]])
def test_bad_options_are_refused(flags):
    with pytest.raises(ValueError, match=flags[0]):
        commands.main(["--quick", *flags])
