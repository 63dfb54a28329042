"""The rule by which a seed is timed again. All times here are made up."""

from dataclasses import replace
from itertools import count

import pytest

from sni.experiments.records import environment
from sni.experiments.records.record import Record, RunStatus
from sni.experiments.records.reuse import Reuse
from sni.experiments.studies import drift, repeats
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Study

_IDS = count()


def run(slowness=1.0, iterations=20, seconds_for=lambda k: 2.0 + k, final_slowness=None):
    """A run whose search goes five iterations past the count that it chooses."""
    steps = list(range(1, iterations + 6))
    fit_seconds = 1.1 * seconds_for(iterations) * (final_slowness or slowness)
    return Record(
        id=str(next(_IDS)),
        name="",
        key="",
        command="",
        status=RunStatus.EARLY_STOPPED,
        metrics={"iterations": iterations, "fit_seconds": fit_seconds},
        settings={"data": {}, "method": {}},
        data={"partial": False, "fingerprint": ""},
        time_limit=None,
        shared_cores=False,
        environment=environment.describe(),
        run_id=None,
        curve={"iteration": steps, "seconds": [slowness * seconds_for(k) for k in steps]},
    )


def due(*slowness_by_seed):
    return drift.seeds_to_repeat([[run(value) for value in runs] for runs in slowness_by_seed])


@pytest.mark.parametrize("odd", [0.6, 1.5])
def test_a_seed_is_repeated_whether_it_was_fast_or_slow(odd):
    assert due([1], [1.1], [odd], [0.9], [1]) == [2]


def test_drift_during_the_final_fit_alone_is_seen():
    assert drift.seeds_to_repeat([[run()], [run(final_slowness=1.5)], [run()]]) == [1]


@pytest.mark.parametrize(
    ("seconds_for", "counts"),
    [
        (lambda k: 50.0 + k, (1, 2, 9)),
        (lambda k: 1.0 + k**2, (8, 12, 20)),
        (lambda k: 2.0 + k, (100, 160, 260, 770, 200)),
    ],
    ids=["a costly start", "a growing rank", "a longer fit"],
)
def test_a_methods_own_course_is_not_taken_for_drift(seconds_for, counts):
    seeds = [[run(iterations=iterations, seconds_for=seconds_for)] for iterations in counts]
    assert drift.seeds_to_repeat(seeds) == []


def test_two_seeds_cannot_accuse_each_other():
    assert due([1], [3]) == []


def test_a_repeat_that_disagrees_calls_for_a_third_run():
    assert due([1], [1.5, 1], [1]) == [1]


def test_a_seed_that_stays_odd_puts_the_others_in_doubt():
    assert due([2], [2], [1, 1]) == [0, 1]


@pytest.mark.parametrize(("slowness", "kept"), [((1.2, 1.0), 0), ((2.0, 1.0, 1.1), 2)])
def test_the_first_or_the_middle_run_is_kept_and_not_the_fastest(slowness, kept):
    runs = [run(value) for value in slowness]
    assert drift.run_to_keep(runs) is runs[kept]


@pytest.fixture
def retime(workdir, monkeypatch):
    """Applies the rule to three seeds, of which the last is slow, with made-up repeats."""
    fields = {"methods": ["sni"], "data": ["demo"], "seeds": 3, "trials": 0}
    study = Study.parse("study", fields)

    def plan():
        options = RunOptions(reuse=Reuse(retime=True))
        return Plan(Results(workdir, [study], "test"), [study], options)

    first = plan()
    for task, slowness in zip(first.cell_tasks(first.families), (1, 1, 2), strict=True):
        first.results.add(task.cell, replace(run(slowness), key=task.job.key))
    first.results.save()

    def retime(next_run):
        repeated = []

        def launch(self, tasks):
            for task in tasks:
                repeated.append(task.cell.seed)
                yield task, replace(next_run(), key=task.job.key), None

        monkeypatch.setattr(repeats.StudyRun, "launch", launch)
        repeats.repeat_drifted_seeds(plan())
        return repeated, drift.paces(plan().results.records("study"))

    return retime


def test_a_drifted_run_gives_way_to_its_repeats(retime):
    repeated, paces = retime(run)
    assert repeated == [2, 2] and paces == pytest.approx([1, 1, 1])


def test_repeats_end_on_a_machine_that_never_settles_and_stay_ended(retime):
    ever_slower = (run(2.0**power) for power in count(2))
    repeated, _ = retime(lambda: next(ever_slower))
    assert sorted(repeated) == [0, 0, 1, 1, 2, 2]
    assert retime(run)[0] == []


def test_a_disturbed_repeat_is_left_for_the_next_command(retime, capsys):
    repeated, paces = retime(lambda: replace(run(), shared_cores=True))
    assert repeated == [2] and paces == pytest.approx([1, 1, 2])
    assert "1 of the repeats failed or shared the cores" in capsys.readouterr().err
    assert retime(run)[0] == [2, 2]
