"""No method can take a study down, and a study that is stopped leaves no process behind."""

import json
import os
import signal
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

from sni.experiments.job.config import Job, compose
from sni.experiments.records.record import read_records
from sni.experiments.studies.launchers import watchdog
from sni.kernels.clock import Progress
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
METHODS = "raises,segfaults,exits,is_killed,hangs,holds_the_gil,slow,diverges,offsets"


def processes_in(folder):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cwd() == str(folder) and process.pid != os.getpid():
                found.append(process)
    return found


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in ("basic", "joblib")
    ],
)
def study(request, tmp_path_factory, empty_store):
    """A study in which every method but the last misbehaves."""
    folder = new_project(tmp_path_factory, empty_store)
    write_odd_methods(folder)
    command = ["compare", "--method", METHODS, *ONE_UNTUNED_SEED, "--time-limit", 0.5]
    command += ["--results", "out", "--launcher", request.param]
    done = run_sni(folder, *command)
    report = (folder / "out" / "README.md").read_text("utf-8")
    return SimpleNamespace(folder=folder, command=command, done=done, report=report)


def test_a_healthy_method_gets_its_figure_after_all_the_others(study):
    job = Job.from_config(compose([*TINY, "method=offsets"]))
    alone = job.evaluate(job.load_data()).metrics.test_rmse
    mean = table(study.folder / "out")["offsets alone", "test RMSE"]["mean"]
    assert float(mean) == pytest.approx(alone, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("raises", r"RuntimeError: a bug \| of \<mine>"),
        ("segfaults", "killed by SIGSEGV"),
        ("exits", "exited with code 0"),
        ("is_killed", "SIGKILL (which usually means that it ran out of memory)"),
        ("hangs", "hung past the time limit of 0.5 s"),
        ("holds_the_gil", "hung past the time limit of 0.5 s"),
        ("slow", "kept its best iterate"),
        ("diverges", "diverged in iteration 2"),
    ],
)
def test_the_report_says_what_happened(study, method, words):
    (line,) = [line for line in study.report.splitlines() if line.startswith(f"- {method} on")]
    assert words in line


def test_the_command_fails_and_names_the_crashes_without_a_traceback(study):
    assert study.done.returncode == 1
    assert "4 jobs failed" in study.done.stderr and "SIGSEGV" in study.done.stderr
    assert "Traceback" not in study.done.stderr and "leaked" not in study.done.stderr


def test_a_crash_leaves_the_line_where_it_happened(study):
    (path,) = study.folder.glob("out/jobs/segfaults-*/traceback.txt")
    assert "odd.py" in path.read_text()


def test_mlflow_shows_no_dead_run_as_running(study):
    runs = stored(study.folder / "mlflow.db")[1]
    states = {run.data.params["method.name"]: run.info.status for run in runs}
    assert (states["segfaults"], states["hangs"], states["offsets"]) == (
        "FAILED",
        "KILLED",
        "FINISHED",
    )
    assert "RUNNING" not in states.values()


def test_what_a_hung_method_started_is_killed_with_it(study):
    wait_for(lambda: not processes_in(study.folder))
    assert (study.folder / "out" / "jobs").is_dir()


def test_a_resumed_study_tries_the_crashes_again_but_not_the_hangs(study, sni_command, capsys):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(study.folder)
        patch.syspath_prepend(study.folder)
        sni_command(*study.command, "--dry-run")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    due = {row[3] for row in rows if row[:2] == ["demo", "study"]}
    assert due == {"raises", "segfaults", "exits", "is_killed"}


@pytest.mark.parametrize(
    ("launcher", "stop"),
    [("basic", signal.SIGINT), ("joblib", signal.SIGINT), ("joblib", signal.SIGKILL)],
)
def test_a_study_that_is_stopped_starts_no_job_and_leaves_no_worker(launcher, stop, workdir):
    write_odd_methods(workdir)
    command = ["compare", "--method", "waits", *ONE_UNTUNED_SEED, "--seeds", 5]
    command += ["--launcher", launcher, "hydra.launcher.n_jobs=2"]
    with start_sni(workdir, *command, start_new_session=True) as process:
        wait_for(lambda: list(workdir.glob("waiting-*")), process)
        os.killpg(process.pid, stop)  # A terminal sends Ctrl-C to the whole group.
        _, complaints = process.communicate()
    wait_for(lambda: not processes_in(workdir))
    assert len(list(workdir.glob("comparisons/*/jobs/*"))) <= 2
    assert "interrupted" in {record["status"] for record in records(workdir)}
    if stop == signal.SIGINT:
        assert (process.returncode, complaints.splitlines()[-1]) == (130, "interrupted")
        assert "Traceback" not in complaints


@pytest.mark.parametrize("launcher", ["basic", "submitit_local"])
def test_a_killed_study_repeats_no_cell_and_loses_none(launcher, workdir, sni_command):
    if launcher != "basic":
        pytest.importorskip(
            "hydra_plugins.hydra_submitit_launcher", reason="needs the sweeps extra"
        )
    command = ["compare", "--method", "sni", "--data", "demo", "--seeds", 3, "--trials", 0, *TINY]
    command += ["--results", "out", "--launcher", launcher]
    with start_sni(workdir, *command) as process:
        wait_for(lambda: list(workdir.glob("out/jobs/*/metrics.json")), process)
        process.kill()
    before = {record["id"] for record in records(workdir) if record["metrics"]}
    sni_command(*command)

    cells = read_records(workdir / "out" / "runs" / "study.jsonl")
    assert len(cells) == 3 and before and before <= {record.id for record in cells}
    wait_for(lambda: sum(run.info.status == "FINISHED" for run in stored()[1]) >= 3)
    finished = [run for run in stored()[1] if run.info.status == "FINISHED"]
    assert sorted(run.data.tags["sni.record"] for run in finished) == sorted(r.id for r in cells)
    if launcher != "basic":
        assert table(workdir / "out")["SNI", "seconds to fit"]["note"] == "not timed alone"


def test_a_worker_loads_the_data_once_for_all_its_cells(workdir, sni_command, monkeypatch):
    (workdir / "counted.py").write_text(
        "import os\nfrom sni.data_scripts.generated import demo\n"
        "def load(**settings):\n"
        "    print(os.getpid(), file=open('loads.txt', 'a'), flush=True)\n"
        "    return demo.load(**settings)\n"
    )
    monkeypatch.syspath_prepend(workdir)
    study = {"methods": ["sni"], "data": ["demo"], "seeds": 2, "trials": 2, "timed": False}
    study["overrides"] = [*TINY, "data._target_=counted.load"]
    (workdir / "s.yaml").write_text(json.dumps(study))
    sni_command("compare", "--study", "s.yaml")
    here, worker = (workdir / "loads.txt").read_text().split()
    assert here == str(os.getpid()) != worker
    assert len(records(workdir)) == 4


def test_an_iteration_may_take_what_is_left_of_the_limit_and_scoring_a_minute(monkeypatch):
    monkeypatch.setattr(Progress, "seconds_since", lambda self: 7.0)
    assert watchdog.seconds_allowed(Progress(at=0, seconds_left=5.0), time_limit=20) == -2
    assert watchdog.seconds_allowed(Progress(at=0, seconds_left=float("inf")), time_limit=20) == 53
