from itertools import count

import pytest

from sni.experiments.records import environment, measurements
from sni.experiments.records.resuming import TO_REPEAT, ResumableRows

RANKS = {"a": 1, "b": 1, "c": 1}


@pytest.fixture
def bench(tmp_path):
    """Runs a benchmark with a row for each method, and returns each row's serial number."""
    serial = count(1)

    def bench(ranks=RANKS, **options):
        with ResumableRows(tmp_path, "toy", **options) as stored:
            for method, rank in ranks.items():
                stored.row({"method": method}, {"rank": rank}, lambda: {"serial": next(serial)})
        return [row["serial"] for row in measurements.stored_rows(tmp_path, "toy")]

    return bench


@pytest.fixture
def move_to(monkeypatch):
    def move_to(**changes):
        elsewhere = environment.describe() | changes
        monkeypatch.setattr(environment, "describe", lambda: elsewhere)

    return move_to


def test_a_restart_measures_only_what_is_left(bench):
    assert bench(at_most=2) == [1, 2]
    assert bench() == [1, 2, 3]


def test_a_changed_setting_repeats_only_its_row_and_in_its_place(bench):
    bench()
    assert bench(RANKS | {"b": 2}) == [1, 4, 3]


def test_a_tuple_among_the_settings_still_matches_once_stored(bench):
    assert bench({"a": (1, 2)}) == bench({"a": (1, 2)}) == [1]


def test_rows_are_kept_when_a_later_measurement_fails(tmp_path):
    with pytest.raises(ZeroDivisionError), ResumableRows(tmp_path, "toy") as stored:
        stored.row({"method": "a"}, {}, lambda: {"seconds": 1})
        stored.row({"method": "b"}, {}, lambda: {"seconds": 1 / 0})
    assert [row["method"] for row in measurements.stored_rows(tmp_path, "toy")] == ["a"]


def test_a_row_may_ask_to_be_measured_again(tmp_path):
    with ResumableRows(tmp_path, "toy") as stored:
        stored.row({"method": "a"}, {}, lambda: {TO_REPEAT: True})
    assert not ResumableRows(tmp_path, "toy").has({"method": "a"}, {})


def test_an_unfinished_rerun_keeps_the_old_rows_and_a_restart_finishes_it(bench):
    bench()
    assert bench(rerun=True, at_most=1) == [4, 2, 3]
    assert bench() == [4, 5, 6]


def test_a_row_that_is_no_longer_asked_for_is_dropped(bench):
    bench()
    assert bench({"a": 1, "c": 1}) == [1, 3]


def test_rows_that_a_run_does_not_cover_are_left_alone(bench):
    bench()
    assert bench({"b": 1}, rerun=True, covers=lambda row: row["method"] == "b") == [1, 4, 3]


def test_another_machine_may_reuse_times_but_not_add_to_them(bench, move_to):
    bench()
    move_to(cpu="another")
    assert bench() == [1, 2, 3]
    with pytest.raises(ValueError, match="another machine"):
        bench(RANKS | {"d": 1})


def test_a_rerun_on_another_machine_never_mixes_the_two(bench, move_to):
    bench()
    move_to(cpu="another")
    assert bench(rerun=True, at_most=1) == [4]


def test_rows_without_times_may_come_from_any_machine(bench, move_to):
    bench(timed=False)
    move_to(cpu="another")
    assert bench(RANKS | {"d": 1}, timed=False) == [1, 2, 3, 4]


def test_the_origin_names_the_commit_of_every_row(bench, move_to, tmp_path):
    move_to(commit="earlier")
    bench(at_most=1)
    move_to(commit="present")
    bench()
    assert "at commits earlier, present," in measurements.origin(measurements.load(tmp_path, "toy"))
