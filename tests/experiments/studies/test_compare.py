"""`sni compare`, `sni tune` and `sni tables`: one mechanism."""

import csv
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from omegaconf import OmegaConf

from sni.experiments.job.composition import CONF_DIR
from sni.experiments.job.config import Job, compose
from sni.experiments.records import environment
from sni.experiments.records.record import read_records
from sni.experiments.studies import launch, tuning
from sni.experiments.studies.campaign import Campaign
from sni.experiments.studies.planner import Planner, Setup
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Study
from tests.baselines.test_documented_example import blocks
from tests.experiments.support import SNI, TINY, records, stored, wait_for, write_odd_methods


@pytest.fixture
def ratings(workdir):
    entries = Job.from_config(compose(TINY)).load_data().observations
    lines = (
        f"u{i},i{j},{x}" for i, j, x in zip(entries.rows, entries.cols, entries.values, strict=True)
    )
    (workdir / "my ratings.csv").write_text("\n".join(["user,item,rating", *lines]))
    return "my ratings.csv"


@pytest.fixture
def own_code(workdir, monkeypatch):
    monkeypatch.syspath_prepend(workdir)
    yield
    for module in ("odd", "hard_impute"):
        sys.modules.pop(module, None)


def table(folder):
    (path,) = folder.glob("tables/*.csv")
    return {(row["row"], row["column"]): row for row in csv.DictReader(path.open())}


def test_the_manuals_method_is_tuned_beside_others_on_a_file(
    workdir, ratings, own_code, sni_command, run, capsys
):
    (workdir / "hard_impute.py").write_text(blocks("python")[0], "utf-8")
    (workdir / "my_conf" / "method").mkdir(parents=True)
    (workdir / "my_conf" / "method" / "hard_impute.yaml").write_text(blocks("yaml")[0], "utf-8")
    documented = shlex.split(blocks("sh")[1].replace("\\\n", " "))[2:]
    arguments = [ratings if word == "ml100k" else word for word in documented]
    sni_command(*arguments, "--results", "out", "--trials", 2, "--seeds", 2, "protocol.max_iter=6")
    assert re.search(r"hard_impute +\d\.\d{4} ± ", capsys.readouterr().out)

    out = workdir / "out"
    trials, cells = (read_records(out / "runs" / f"{name}.jsonl") for name in ("tuning", "study"))
    assert len(trials) == 3 * 2 and all(trial.metrics["test_rmse"] is None for trial in trials)
    own = [r for r in (*trials, *cells) if r.settings["method"]["name"] == "hard_impute"]
    best = min(own[:2], key=lambda trial: trial.score)
    assert [r.settings["method"] for r in own[2:]] == [best.settings["method"]] * 2
    scores = [record.metrics["test_rmse"] for record in own[2:]]
    assert float(table(out)["hard_impute", "test RMSE"]["mean"]) == pytest.approx(
        np.mean(scores), 1e-5
    )
    assert "best of 2 trials" in (out / "README.md").read_text()
    assert (
        len(
            {
                run.data.tags["group"]
                for name in ("sni", "sni-tune")
                for run in stored(experiment=name)[1]
            }
        )
        == 1
    )

    _, _, _, folder, *overrides = shlex.split(own[2].command)
    assert Job.from_config(compose(overrides, folder)).key() == own[2].key

    # The folder keeps the study, so it can be extended without repeating anything.
    sni_command("compare", "--results", "out", "--method", "offsets", "--seeds", 2)
    assert len(stored()[1]) == 5 * 2 and len(table(out)) == 5 * 4


def test_a_method_that_misbehaves_costs_only_its_own_cells(workdir, own_code, sni_command):
    write_odd_methods(workdir)
    study = {
        "methods": ["raises", "diverges", "hangs", {"name": "=a|b_$", "overrides": ["method=sni"]}],
        "data": ["demo"],
        "overrides": TINY,
        "seeds": 2,
        "trials": 0,
        "time_limit": 0.5,
        "config_dir": "conf",
    }
    OmegaConf.save(study, "odd.yaml")
    with pytest.raises(SystemExit, match=r"2 jobs failed:\n.* and 1 more: RuntimeError: a bug"):
        sni_command("compare", "--study", "odd.yaml")
    out = workdir / "comparisons" / "odd"
    notes = {
        row: item["note"] for (row, column), item in table(out).items() if column == "test RMSE"
    }
    assert notes == {
        "raises": "failed",
        "diverges": "diverged",
        "hangs": "the search ran out of time and kept its best iterate",
        "'=a|b_$": "the cap on iterations bound",
    }
    page = (out / "README.md").read_text()
    for words in (r"a bug \| of \<mine>", "diverged in iteration 2", "limit of 0.5 s", "Not tuned"):
        assert words in page
    assert r"=a$|$b\_\$" in next(out.glob("tables/*.tex")).read_text()


@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_killed_under_any_launcher_it_repeats_no_cell_and_loses_none(
    launcher, workdir, sni_command
):
    if launcher != "basic":
        plugin = f"hydra_plugins.hydra_{launcher.partition('_')[0]}_launcher"
        pytest.importorskip(plugin, reason="needs the sweeps extra")
    study = ["--method", "sni", "--data", "demo", "--seeds", "3", "--trials", "0", *TINY]
    command = ["compare", *study, "--results", "out", "--launcher", launcher]
    with subprocess.Popen([*SNI, *command], start_new_session=True) as process:
        wait_for(lambda: list(workdir.glob("out/jobs/*/metrics.json")), process)
        process.kill()  # its workers live on
    before = {record["id"] for record in records(workdir)}
    sni_command(*command)

    cells = read_records(workdir / "out" / "runs" / "study.jsonl")
    assert before and before <= {record.id for record in cells}
    wait_for(lambda: sum(run.info.status == "FINISHED" for run in stored()[1]) >= 3)
    finished = [run for run in stored()[1] if run.info.status == "FINISHED"]
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)  # idle workers would wait for minutes
    assert sorted(run.data.tags["sni.record"] for run in finished) == sorted(r.id for r in cells)
    for record in cells:
        job = Job.from_config(compose([*TINY, f"seed={record.settings['seed']}"]))
        alone = job.evaluate(job.load_data()).metrics.test_rmse
        assert record.metrics["test_rmse"] == pytest.approx(alone, abs=1e-12)
    if launcher != "basic":
        assert table(workdir / "out")["SNI", "fit, s"]["note"] == "not timed alone"


def test_no_figure_outlives_its_data_or_its_settings(workdir, ratings, sni_command):
    config, out = workdir / "sni_conf" / "method" / "mine.yaml", workdir / "out"
    config.parent.mkdir(parents=True)
    config.write_text("name: mine\n_target_: sni.SNI\nrank: 2\nmax_iter: 3\n")
    study = {"methods": ["mine"], "data": [ratings], "seeds": 1, "timed": False}
    compare = ["compare", "--study", "s.yaml", "--results", "out", "--experiment-name", "own"]
    for overrides, rank in ((["method.rank=1"], 1), ([], 2)):
        OmegaConf.save(study | {"overrides": overrides}, "s.yaml")
        sni_command(*compare)
        caption = next(out.glob("tables/*.md")).read_text()
        assert ("With method.rank=1." in caption) == (rank == 1)

    shutil.rmtree(out / "jobs")  # with them goes the note of their experiment
    sni_command("sync", "out")
    assert (len(stored(experiment="own")[1]), stored()[1]) == (2, [])

    config.write_text(config.read_text().replace("rank: 2", "rank: 2\nstep: 1.0e+300\ntol: 0"))
    sni_command(*compare)
    assert table(out)["mine", "test RMSE"]["note"] == "diverged"
    assert len(read_records(out / "jobs" / "superseded.jsonl")) == 1

    with (workdir / ratings).open("a") as file:
        file.write("\nnew,i1,3")
    with pytest.raises(SystemExit, match="two different copies"):
        sni_command(*compare)


def test_a_copied_config_does_not_pass_for_tuned_by_its_name(tmp_path):
    (tmp_path / "method").mkdir()
    shutil.copy(CONF_DIR / "method" / "als.yaml", tmp_path / "method" / "mine.yaml")
    fields = {"methods": ["als", "mine"], "data": ["ml100k"], "config_dir": str(tmp_path)}
    study = Study.parse("study", fields)
    campaign = Campaign(Results(tmp_path, [study], "compare"), [study], Setup(), "compare", print)
    assert [task.cell.method for task in campaign.trial_tasks()] == ["mine"] * 12


def test_approximation_of_a_file_with_the_default_methods(workdir, sni_command):
    rng = np.random.default_rng(0)
    np.save("full.npy", rng.standard_normal((60, 40)) / np.arange(1, 41) ** 2)
    settings = ["data.problem=approximation", "method.rank=3", "--seeds", 1, "--results", "out"]
    sni_command("compare", "--data", "full.npy", *settings)
    errors = {
        row: item["mean"] for (row, c), item in table(workdir / "out").items() if "error" in c
    }
    assert float(errors["SNI"]) < 1e-9 < float(errors["RSVD"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a data set"),
        (["--data", "ml100"], "did you mean ml100k"),
        (["--data", "nowhere.csv"], "nowhere.csv"),
        (["--data", "demo", "--method", "sin"], "did you mean sni"),
        (["--data", "demo", "--method", "rsvd"], "choose another method"),
        (["--data", "demo", "--method", "sni", "method.rnak=3"], "no method of the study has"),
        (["--data", "demo", "seed=3"], "cannot be an override"),
        (["--data", "demo", "--seeds", "0"], "seeds must be at least 1"),
    ],
)
def test_a_mistake_is_named_before_anything_is_kept(arguments, message, workdir, sni_command):
    with pytest.raises(SystemExit, match=message):
        sni_command("compare", *arguments)
    assert not (workdir / "comparisons").exists()


def test_a_large_set_is_tuned_on_a_sample_and_gets_larger_requests(tmp_path):
    study = Study.parse("study", {"methods": ["sni"], "data": ["demo", "yahoo_twin"], "seeds": 1})
    campaign = Campaign(Results(tmp_path, [study], "compare"), [study], Setup(), "compare", print)
    samples = {task.cell.data: task.job.sample_entries for task in campaign.trial_tasks()}
    assert samples == {"demo": None, "yahoo_twin": study.tuning_entries}
    small, large = map(launch.requests, campaign.cell_tasks())
    assert all(small[key] < large[key] for key in ("cpus_per_task", "mem_gb", "timeout_min"))


def test_a_grid_is_cut_to_equal_effort_and_its_edges_are_known():
    grid = {"rank": list(range(1, 11)), "fast": [True, False], "kind": ["a", "b", "c"]}
    chosen = tuning.points(grid, 12)
    assert len({str(point) for point in chosen}) == 12 and chosen == tuning.points(grid, 12)
    assert tuning.on_edge({"rank": 10, "fast": True, "kind": "a"}, grid) == ["rank"]
    assert tuning.on_edge({"rank": 9, "fast": True, "kind": "a"}, grid) == []


def test_tune_keeps_winners_where_later_runs_find_them(workdir, ratings, sni_command, run, capsys):
    (workdir / "sni_conf" / "method").mkdir(parents=True)
    (workdir / "sni_conf" / "method" / "mine.yaml").write_text(
        "name: mine\n_target_: sni.SNI\nrank: 9\nmax_iter: 30\nsearch: {rank: [1, 2, 3]}\n"
    )
    sni_command("tune", "--method", "mine", "--data", "demo", "--data", ratings)
    assert "rank=3 is on the edge" in capsys.readouterr().err
    trials = stored(experiment="sni-tune")[1]
    assert len(trials) == 6 and not any("test_rmse" in trial.data.metrics for trial in trials)
    own = [trial.data for trial in trials if trial.data.params["data.name"] == "file"]
    best = min(own, key=lambda trial: trial.metrics["validation_rmse"]).params["method.rank"]
    assert run("method=mine")["rank"] == 3
    on_file = ["method=mine", "data=file", f"data.path='{ratings}'"]
    assert run(*on_file)["validation_rmse"] == min(
        trial.metrics["validation_rmse"] for trial in own
    )
    assert stored()[1][0].data.params["method.rank"] == best
    assert run(*on_file, "~tuned")["rank"] == 9
    with (workdir / ratings).open("a") as file:
        file.write("\nnew,i1,3")
    run(*on_file)
    assert stored()[1][0].data.params["method.rank"] == "9"

    # The user's winners come before the installed ones.
    (workdir / "sni_conf/tuned/mine_demo_fair.yaml").rename("sni_conf/tuned/sni_ml1m_fair.yaml")
    assert compose(["data=ml1m"]).method.rank == 3
    with pytest.raises(SystemExit, match="same number of trials"):
        sni_command("tune", "--method", "mine,sni", "--data", "demo")
    with pytest.raises(SystemExit, match="cannot keep the winners"):
        sni_command("tune", "--method", "sni", "--data", "demo", "--output", f"{ratings}/tuned")
    assert len(stored(experiment="sni-tune")[1]) == 6


def test_the_tables_adopt_finished_runs_and_go_on_past_absent_data(
    workdir, run, sni_command, monkeypatch, capsys
):
    profile = replace(
        Profile.load("tiny"), rating_sets=["netflix"], rating_overrides=[], rank_sets=[], spectra=[]
    )
    monkeypatch.setattr(Profile, "load", lambda name: profile)
    sni_command("tables", "--dry-run", "--data-dir", "nowhere")
    assert re.search(r"netflix: 26 cells.*on two cores.*not here", capsys.readouterr().out)
    assert not (workdir / "results-tiny").exists()

    earlier = run("method=rsvd", "data=synthetic_a", "data.size=60")["run_id"]
    sni_command("tables", "--data-dir", "nowhere", "--data", "synthetic_a,netflix")
    folder = workdir / "results-tiny"
    assert earlier in {
        record.run_id for record in read_records(folder / "runs/approximation.jsonl")
    }
    assert len(stored()[1]) == 8 + 1
    assert json.loads((folder / "runs" / "state.json").read_text())["unavailable"] == ["netflix"]
    assert "no data" in (folder / "tables" / "table2_fair.csv").read_text()


def test_afresh_repeats_the_cells_and_checks_of_other_code(workdir, sni_command, monkeypatch):
    profile = replace(Profile.load("tiny"), spectra=[])
    monkeypatch.setattr(Profile, "load", lambda name: profile)
    folder = workdir / "results-tiny"

    def codes(*flags):
        sni_command("tables", "--study", "theory", *flags)
        sni_command("tables", "--table", "1", "--data", "synthetic_a", *flags)
        made = [record.environment for record in read_records(folder / "runs/approximation.jsonl")]
        made += [json.loads(path.read_text())["environment"] for path in folder.glob("bench*/*")]
        assert len(made) == 8 + 4
        return {machine["code"] for machine in made}

    first, changed = codes(), environment.describe() | {"code": "changed"}
    monkeypatch.setattr(environment, "describe", lambda: changed)
    assert codes() == first
    assert codes("--afresh") == {"changed"}


def test_a_rank_for_all_caps_the_method_that_finds_its_own():
    def planned(*overrides):
        study = Study.parse(
            "s", {"methods": ["rp", "sni"], "data": ["ml1m"], "overrides": [*overrides]}
        )
        planner, cell = Planner(study, Setup()), next(study.cells())
        return planner.job(cell).method.max_rank, list(planner.grid(cell))

    assert planned() == (10, ["eta", "max_rank"])
    assert planned("method.rank=3") == (3, ["eta"])
    assert planned("method.max_rank=5", "method.rank=3") == (5, ["eta"])
