from itertools import count

import pytest

from sni.experiments.benchmarks import scaling
from sni.experiments.job.config import Job, compose
from sni.experiments.records import environment, measurements


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Runs the benchmark without its fits. A row's seconds are the serial number of its run."""
    serial = count(1)

    def bench(*arguments, interrupt_after=None):
        runs = count()

        def run(overrides):
            if next(runs) == interrupt_after:
                raise KeyboardInterrupt
            key = Job.from_config(compose(overrides)).key()
            return {"key": key, "status": "converged", "fit_seconds": next(serial)}

        monkeypatch.setattr(scaling, "_run", run)
        try:
            scaling.main(["--results", str(tmp_path), *arguments])
        except KeyboardInterrupt:
            assert interrupt_after is not None
        return [row["fit_seconds"] for row in measurements.load(tmp_path, "scaling")["rows"]]

    monkeypatch.setattr(scaling, "_METHODS", ("als",))
    monkeypatch.setattr(scaling, "section", str)
    return bench


def test_a_restart_resumes(bench):
    assert bench(interrupt_after=2) == [1, 2]
    assert bench() == bench() == [1, 2, 3, 4, 5]


def test_an_interrupted_rerun_keeps_what_it_had_yet_to_repeat(bench):
    bench()
    assert bench("--rerun", interrupt_after=2) == [6, 7, 3, 4, 5]


def test_times_of_two_machines_never_share_the_table(bench, monkeypatch):
    bench()
    monkeypatch.setattr(environment, "hardware", lambda _: "another")
    for arguments in [], ["--rerun", "--data", "yahoo_twin"]:
        with pytest.raises(ValueError, match="another machine"):
            bench(*arguments)
    assert bench("--rerun", interrupt_after=2) == [6, 7]
    assert bench() == [6, 7, 8, 9, 10]
