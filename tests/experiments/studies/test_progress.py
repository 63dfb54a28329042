"""What a study writes to a log while it runs. The clock is the test's own."""

from dataclasses import replace

import pytest

from sni.experiments.studies.progress import StudyProgress
from sni.experiments.studies.task import Attempt
from tests.experiments.studies.test_planning import plan_of


class FakeClock:
    seconds = 0.0

    def __call__(self):
        return self.seconds


@pytest.fixture(scope="module")
def tasks(tmp_path_factory):
    """Four tasks that are estimated at an hour each."""
    plan = plan_of(tmp_path_factory.mktemp("plan"), methods=["vbmf"], data=["demo"], seeds=4)
    return [replace(t, estimate=replace(t.estimate, seconds=3600)) for t in plan.cell_tasks()]


def test_a_log_gets_a_whole_line_a_minute_during_one_long_job(tasks, capsys):
    clock = FakeClock()
    progress = StudyProgress(tasks, clock)
    for clock.seconds in range(601):
        progress.show(tasks[:1])
    progress.close()
    written = capsys.readouterr().err
    assert written.count("\n") == 10 and "\r" not in written
    assert written.endswith(
        "0 of 4 jobs done, about 3.8 hours left; "
        "running vbmf on demo (seed 0) under fair for 10 minutes\n"
    )


@pytest.mark.parametrize(("own_seconds", "hours_left"), [(None, 3), (3600, 3), (7200, 5.5)])
def test_the_time_left_follows_a_jobs_own_time_and_not_the_wait(tasks, own_seconds, hours_left):
    clock = FakeClock()
    progress = StudyProgress(tasks, clock)
    progress.show(tasks[:1])
    clock.seconds = 50_000
    progress.finish(tasks[0], Attempt(seconds=own_seconds))
    assert progress.seconds_left() / 3600 == pytest.approx(hours_left)
