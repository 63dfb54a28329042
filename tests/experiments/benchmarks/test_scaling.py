from itertools import count

import pytest

from sni.experiments.benchmarks import scaling
from sni.experiments.records import environment, measurements


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Runs the benchmark without its fits. A row's seconds are the serial number of its run."""
    serial = count(1)

    def bench(*arguments, only="whole", interrupt_after=None):
        runs = count()

        def run(overrides):
            if next(runs) == interrupt_after:
                raise KeyboardInterrupt
            return {"status": "converged", "fit_seconds": next(serial)}

        monkeypatch.setattr(scaling, "_measure", run)
        try:
            scaling.main(["--results", str(tmp_path), "--only", only, *arguments])
        except KeyboardInterrupt:
            assert interrupt_after is not None
        return [row["fit_seconds"] for row in measurements.load(tmp_path, "scaling")["rows"]]

    monkeypatch.setattr(scaling, "_METHODS", ("als",))
    monkeypatch.setattr(scaling, "_TUNED_METHODS", ("als",))
    monkeypatch.setattr(scaling, "_UNTUNED_METHODS", ())
    monkeypatch.setattr(scaling, "section", str)
    return bench


def test_a_restart_resumes(bench):
    assert bench(interrupt_after=2) == [1, 2]
    assert bench() == bench() == [1, 2, 3, 4, 5]


def test_a_rerun_repeats_only_the_chosen_twin(bench):
    bench()
    assert bench("--rerun", "--data", "netflix_twin") == [1, 6, 3, 4, 7]


def test_a_changed_setting_repeats_only_the_rows_that_have_it(bench, monkeypatch):
    bench()
    monkeypatch.setattr(scaling, "_YAHOO_ITERATIONS", 50)
    assert bench() == [1, 2, 6, 4, 5]


def test_one_twin_cannot_be_repeated_on_another_machine(bench, monkeypatch):
    bench()
    monkeypatch.setattr(environment, "hardware", lambda _: "another")
    with pytest.raises(ValueError, match="another machine"):
        bench("--rerun", "--data", "yahoo_twin")


def test_the_short_runs_may_come_from_another_machine_than_the_whole_fits(bench, monkeypatch):
    bench()
    monkeypatch.setattr(environment, "hardware", lambda _: "another")
    assert bench("--data", "yahoo_twin", only="short") == [1, 2, 3, 4, 5, 6, 7]


def test_a_search_is_split_into_its_start_its_iterations_and_their_scoring():
    record = {
        "curve": {"seconds": [10.0, 12.0, 14.0, 23.0]},
        "metrics": {"select_seconds": 25.0, "train_entries": 1_000_000_000},
        "settings": {"protocol": {"validation_fraction": 0.5}},
    }
    assert scaling.times_of_search(record) == {
        "search_iterations": 4,
        "first_seconds": 10.0,
        "iteration_seconds": 2.0,
        "scoring_seconds": 0.5,
        "ns": 4.0,
    }
