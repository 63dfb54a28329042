import json
import sys

import pytest

from sni.experiments.benchmarks import commands, installations
from sni.experiments.benchmarks.installations import Installation, Which
from sni.experiments.records import environment, measurements

# Stands in for `sni`. It prints a result, and as `run` it leaves a record.
# As `compare` it notes who it is and what it found in its working directory, and leaves a store.
STAND_IN = """
import json, os, pathlib, sys
print("  test RMSE  0.5")
commit = "ours" if "PYTHONPATH" in os.environ else os.environ["RIVAL"]
if "method=vbmf" in sys.argv and "NUMBA_CACHE_DIR" in os.environ:
    with open(os.environ["CACHES"], "a") as caches:
        print(os.environ["NUMBA_CACHE_DIR"], os.environ["SNI_CACHE_DIR"], file=caches)
if sys.argv[1] == "compare":
    with open(os.environ["CALLS"], "a") as calls:
        print(json.dumps([commit, sys.argv[1:], os.listdir()]), file=calls)
    pathlib.Path("mlflow.db").touch()
elif sys.argv[-1].startswith("hydra.run.dir="):
    curve = {"seconds": [1, 2, 3], "validation_rmse": [30, 20, 10]}
    metrics = {"iterations": 7, "test_rmse": 0.5, "peak_memory_mb": 100}
    record = dict(status="max_iter", metrics=metrics, curve=curve, environment={"commit": commit})
    (pathlib.Path(sys.argv[-1].partition("=")[2]) / "record.json").write_text(json.dumps(record))
"""
SNI = ("--part", "methods", "--method", "sni")
OFFSETS = ("--part", "methods", "--method", "offsets")


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Runs the benchmark with two stand-ins, and returns the stored rows."""
    both = [
        Installation(which, sys.executable, (sys.executable, "-Sc", STAND_IN)) for which in Which
    ]
    monkeypatch.setattr(installations, "chosen", lambda against: both if against else both[:1])
    monkeypatch.setattr(commands.Job, "load_data", lambda _: None)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("RIVAL", "theirs")
    monkeypatch.setenv("CACHES", str(tmp_path / "caches"))
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))

    def run(*arguments, alone=False):
        against = [] if alone else ["--against", "/private/python"]
        commands.main([*against, "--results", str(tmp_path), *arguments])
        return measurements.stored_rows(tmp_path, "commands")

    return run


def test_the_installations_take_turns(bench):
    assert [row["commit"] for row in bench(*SNI)] == ["ours", "theirs"] * 3


def test_the_result_is_printed_before_the_exit(bench):
    assert [0 < row["printed_seconds"] < row["seconds"] for row in bench(*OFFSETS)] == [True, True]


def test_the_other_installations_path_is_not_stored(bench, tmp_path):
    bench(*OFFSETS)
    assert "private" not in (tmp_path / "benchmarks" / "commands.json").read_text("utf-8")


@pytest.mark.parametrize("alone", [False, True])
def test_a_restart_repeats_nothing(bench, alone):
    assert bench(*OFFSETS) == bench(*OFFSETS, alone=alone)


def test_no_run_starts_after_the_given_seconds(bench):
    assert bench(*OFFSETS) == bench("--seconds", "0")


def test_a_rerun_repeats_only_the_chosen_runs(bench):
    before = bench(*OFFSETS, "--method", "als")
    after = bench(*OFFSETS, "--rerun")
    assert [old == new for old, new in zip(before, after, strict=True)] == [
        True,
        True,
        False,
        False,
    ]


def test_against_another_commit_both_are_timed_again(bench, monkeypatch):
    ours, _ = bench(*OFFSETS)
    monkeypatch.setenv("RIVAL", "newer")
    rows = bench(*OFFSETS)
    assert [row["commit"] for row in rows] == ["ours", "newer"] and ours not in rows


def test_a_twin_is_timed_to_its_target(bench, capsys):
    assert [row["target_seconds"] for row in bench("--part", "twins")] == [None, None, 2, 2]
    assert "| yahoo_twin | 21.57 | 2.0 (2.0), 1.00 times as fast |" in capsys.readouterr().out


def test_each_part_names_its_own_machine(bench, monkeypatch, capsys):
    monkeypatch.setattr(environment, "hardware", lambda _: "the first")
    bench(*OFFSETS)
    monkeypatch.setattr(environment, "hardware", lambda _: "the second")
    capsys.readouterr()
    bench("--part", "twins")
    printed = capsys.readouterr().out
    in_order = ("twin", "on the second.", "offsets alone", "on the first.")
    places = [printed.index(text) for text in in_order]
    assert places == sorted(places)


def test_each_default_comparison_starts_in_an_empty_folder_after_a_warm_up(bench, tmp_path):
    assert len(bench("--part", "compare")) == 10
    calls = [json.loads(line) for line in (tmp_path / "calls").read_text().splitlines()]
    turns = ["ours", "ours", "theirs", "theirs", *["ours", "theirs"] * 4]
    assert calls == [[who, ["compare", "--data", "ml100k"], []] for who in turns]


def test_the_comparisons_are_reported_as_medians_and_their_ratio(bench, tmp_path):
    rows = bench("--part", "compare")
    for row, seconds in zip(rows, [11, 10, 90, 10, 9, 8, 12, 20, 10, 11], strict=True):
        row["seconds"] = seconds
    measurements.save(tmp_path, "commands", rows)
    text = commands.section(tmp_path, with_other_version=True)
    assert "| this, ours | 11.0 | 9.0 | 90.0 | 5 |\n| other, theirs | 10.0 | 8.0 |" in text
    assert "takes 1.100 times as long" in text


def test_the_published_page_leaves_out_the_other_version(bench, tmp_path):
    bench(*OFFSETS)
    assert "theirs" in commands.section(tmp_path, with_other_version=True)
    assert "theirs" not in commands.section(tmp_path)


def test_each_first_run_has_empty_caches_of_its_own(bench, tmp_path):
    bench("--part", "first", "--method", "vbmf")
    caches = (tmp_path / "caches").read_text().split()
    assert len(set(caches)) == len(caches) == 12


def test_the_sweep_is_timed_too(bench):
    sweeps = [row for row in bench("--part", "answer") if row["method"] is None]
    assert len(sweeps) == 10 and "-m" in sweeps[0]["measured_with"]["arguments"]


def test_a_missing_interpreter_is_named(tmp_path):
    with pytest.raises(ValueError, match="nowhere is not an interpreter"):
        installations.chosen(str(tmp_path / "nowhere"))
