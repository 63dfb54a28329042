"""No method can take a study down, and a study that is stopped leaves no process behind."""

import json
import os
import signal
from contextlib import suppress
from types import SimpleNamespace
from unittest.mock import MagicMock, Mock

import psutil
import pytest
from loky.backend.utils import _format_exitcodes

from sni.experiments.job.configs import job_for
from sni.experiments.records.record import read_records
from sni.experiments.studies import batch_jobs, watchdog, workers
from sni.experiments.studies.options import RunOptions
from sni.kernels.clock import Progress
from tests.experiments.studies.test_planning import plan_of
from tests.experiments.support import (
    TINY,
    new_project,
    records,
    run_sni,
    start_sni,
    stored,
    table,
    wait_for,
    write_odd_methods,
)

ONE_UNTUNED_SEED = ["--data", "demo", *TINY, "--trials", 0, "--seeds", 1, "--config-dir", "conf"]
METHODS = "raises,segfaults,hangs,holds_the_gil,slow,diverges,offsets"
in_one_process = pytest.mark.xdist_group("misbehaving")


def processes_in(folder):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cwd() == str(folder) and process.pid != os.getpid():
                found.append(process)
    return found


@pytest.fixture(scope="module")
def study(tmp_path_factory, empty_store):
    """A study in which every method but the last misbehaves, two at a time."""
    folder = new_project(tmp_path_factory, empty_store)
    write_odd_methods(folder)
    command = ["compare", "--method", METHODS, *ONE_UNTUNED_SEED, "--time-limit", 0.5]
    command += ["--results", "out", "--launcher", "joblib"]
    done = run_sni(folder, *command)
    report = (folder / "out" / "README.md").read_text("utf-8")
    return SimpleNamespace(folder=folder, command=command, done=done, report=report)


@in_one_process
def test_a_healthy_method_gets_its_figure_after_all_the_others(study):
    job = job_for([*TINY, "method=offsets"])
    alone = job.evaluate(job.load_data()).metrics.test_rmse
    mean = table(study.folder / "out")["offsets alone", "test RMSE"]["mean"]
    assert float(mean) == pytest.approx(alone, rel=1e-5)


@in_one_process
@pytest.mark.parametrize(
    ("method", "status", "cause"),
    [
        ("raises", "failed", "a bug"),
        ("segfaults", "failed", "SIGSEGV"),
        ("hangs", "timeout", "hung"),
        ("holds_the_gil", "timeout", "hung"),
        ("slow", "timeout", ""),
        ("diverges", "diverged", ""),
    ],
)
def test_the_record_and_the_report_say_what_happened(study, method, status, cause):
    (record,) = [r for r in records(study.folder) if r["settings"]["method"]["name"] == method]
    assert record["status"] == status and cause in record.get("error", "") and cause in study.report


@in_one_process
def test_the_command_fails_and_names_the_crashes_without_a_traceback(study):
    assert study.done.returncode == 1
    assert "2 jobs failed" in study.done.stderr and "SIGSEGV" in study.done.stderr
    assert "Traceback" not in study.done.stderr and "leaked" not in study.done.stderr


@in_one_process
def test_a_crash_leaves_the_line_where_it_happened(study):
    (path,) = study.folder.glob("out/jobs/segfaults-*/traceback.txt")
    assert "odd.py" in path.read_text()


@in_one_process
def test_mlflow_shows_no_dead_run_as_running(study):
    runs = stored(study.folder / "mlflow.db")[1]
    states = {run.data.params["method.name"]: run.info.status for run in runs}
    assert (states["segfaults"], states["hangs"], states["offsets"]) == (
        "FAILED",
        "KILLED",
        "FINISHED",
    )
    assert "RUNNING" not in states.values()


@in_one_process
def test_what_a_hung_method_started_is_killed_with_it(study):
    wait_for(lambda: not processes_in(study.folder))
    assert (study.folder / "out" / "jobs").is_dir()


@in_one_process
def test_a_resumed_study_tries_the_crashes_again_but_not_the_hangs(study, sni_command, capsys):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(study.folder)
        patch.syspath_prepend(study.folder)
        sni_command(*study.command, "--dry-run")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    due = {row[3] for row in rows if row[:2] == ["demo", "study"]}
    assert due == {"raises", "segfaults"}


@pytest.mark.parametrize(
    ("launcher", "stop"), [("basic", signal.SIGINT), ("joblib", signal.SIGKILL)]
)
def test_a_stopped_study_leaves_no_worker_and_loses_no_cell(
    launcher, stop, workdir, sni_command, without_workers, monkeypatch
):
    write_odd_methods(workdir)
    command = ["compare", "--method", "offsets,waits", *ONE_UNTUNED_SEED, "--seeds", 3]
    command += ["--launcher", launcher, "hydra.launcher.n_jobs=2", "--results", "out"]
    with start_sni(workdir, *command, start_new_session=True) as process:
        wait_for(lambda: list(workdir.glob("waiting-*")) and records(workdir), process)
        os.killpg(process.pid, stop)  # A terminal sends Ctrl-C to the whole group.
        _, complaints = process.communicate(timeout=240)
    wait_for(lambda: not processes_in(workdir))
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "Traceback" not in complaints
        assert sorted(run.info.status for run in stored()[1]) == ["FINISHED", "KILLED"]

    finished = {record["id"] for record in records(workdir) if record["metrics"]}
    (workdir / "go").touch()
    monkeypatch.syspath_prepend(workdir)
    sni_command(*command)
    cells = read_records(workdir / "out" / "runs" / "study.jsonl")
    assert len(cells) == 6 and finished <= {record.id for record in cells}
    states = [run.info.status for run in stored()[1]]
    assert states.count("FINISHED") == 6 and set(states) == {"FINISHED", "KILLED"}


@pytest.mark.parametrize(("code", "cause"), [(0, "code 0"), (-signal.SIGKILL, "out of memory")])
def test_other_deaths_are_named_from_lokys_message(code, cause):
    assert cause in workers._describe_death(f"The exit codes are {_format_exitcodes([code])}")


@pytest.mark.usefixtures("without_drawing", "without_mlflow")
def test_batch_jobs_give_their_cells_and_a_crash_costs_only_its_own(
    workdir, sni_command, monkeypatch
):
    pytest.importorskip("submitit", reason="needs the sweeps extra")
    write_odd_methods(workdir)
    monkeypatch.syspath_prepend(workdir)
    monkeypatch.setenv("PYTHONPATH", str(workdir))
    launcher = ["--launcher", "submitit_local", "--results", "out"]
    with pytest.raises(SystemExit, match="SIGSEGV"):
        sni_command("compare", "--method", "segfaults,offsets", *ONE_UNTUNED_SEED, *launcher)
    (record,) = read_records(workdir / "out" / "runs" / "study.jsonl")
    assert record.has_result and record.shared_cores


def test_a_large_study_is_cut_into_arrays_and_a_cancelled_job_costs_its_cell(tmp_path, monkeypatch):
    submitit = pytest.importorskip("submitit", reason="needs the sweeps extra")
    (tmp_path / "result").touch()
    executor = MagicMock()
    jobs = [Mock(job_id=str(number), **{"result.return_value": None}) for number in range(3)]
    for job, name in zip(jobs, ["result", "cancelled", "result"], strict=True):
        job.paths.result_pickle = tmp_path / name
    executor.submit.side_effect = jobs
    monkeypatch.setattr(submitit, "AutoExecutor", lambda folder, cluster: executor)
    for name, value in {"_LONGEST_ARRAY": 2, "_QUEUE_SECONDS": 0, "_queue": set}.items():
        monkeypatch.setattr(batch_jobs, name, value)

    tasks = plan_of(tmp_path, methods=["vbmf"], data=["demo"], seeds=3).work_left()
    options = RunOptions(launcher="submitit_slurm", overrides=("hydra.launcher.partition=main",))
    ended = batch_jobs.BatchJobs(options, "group").run([(t, tmp_path) for t in tasks], Mock())
    assert [task.cell.seed for task, _, fault in ended if fault] == [1]
    assert executor.batch.call_count == 2
    assert executor.update_parameters.call_args.kwargs["slurm_partition"] == "main"


IN_PROCESSES = """
import multiprocessing
import os

import joblib
import numpy as np

from sni.data_scripts.generated import demo


def load(**settings):
    print(os.getpid(), file=open("loads.txt", "a"), flush=True)
    return demo.load(**settings)


def mean(values):
    return np.mean(values)


def pooled(rows, cols, values, shape):
    [level] = joblib.Parallel(2, backend="multiprocessing")([joblib.delayed(mean)(values)])
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(abs, [-1]) == 1
    return lambda rows, cols: np.full(len(rows), level)
"""


@pytest.mark.usefixtures("without_drawing", "without_mlflow")
def test_a_worker_keeps_its_data_and_lets_a_method_start_processes(workdir, sni_command):
    (workdir / "counted.py").write_text(IN_PROCESSES)
    study = {"methods": ["counted.py:pooled", "offsets"], "data": ["demo"], "seeds": 1}
    study |= {"trials": 0, "timed": False, "time_limit": 1e10}
    study["overrides"] = [*TINY, "data._target_=counted.py:load"]
    (workdir / "s.yaml").write_text(json.dumps(study))
    sni_command("compare", "--study", "s.yaml")
    here, worker = (workdir / "loads.txt").read_text().split()
    assert here == str(os.getpid()) != worker
    assert [record["status"] for record in records(workdir)] == ["converged"] * 2


def test_an_iteration_may_take_what_is_left_of_the_limit_and_scoring_a_minute(monkeypatch):
    monkeypatch.setattr(Progress, "seconds_since", lambda self: 7.0)
    assert watchdog.seconds_allowed(Progress(at=0, seconds_left=5.0), time_limit=20) == -2
    assert watchdog.seconds_allowed(Progress(at=0, seconds_left=float("inf")), time_limit=20) == 53
