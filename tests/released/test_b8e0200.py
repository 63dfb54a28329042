"""The two promises, held to files that the release b8e0200 wrote. Never regenerate them.

`b8e0200/project` is a user's project, on generated ratings. `out` is a finished comparison that
was started from a notebook, in which the method `broken` failed. The store failed while it was
logging `outputs/unlogged`. The project has since been moved, and its plots have been deleted.
"""

import csv
import dataclasses
import gzip
import json
import pickle
import shutil
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import sni
from sni import baselines, toolkit
from sni.experiments.job.targets import locate

OLD = Path(__file__).parent / "b8e0200"
SURFACE = json.loads((OLD / "surface.json").read_text("utf-8"))
ANSWERS = json.loads((OLD / "models" / "answers.json").read_text("utf-8"))
MODELS = sorted([*OLD.glob("models/*.pickle"), *OLD.glob("models/*.npz")])
RATINGS = ("data=file", "data.path=ratings.csv")


@pytest.fixture
def project(workdir):
    shutil.copytree(OLD / "project", workdir, dirs_exist_ok=True)
    (workdir / "mlflow.db").write_bytes(gzip.decompress((workdir / "store.db.gz").read_bytes()))
    yield workdir
    sys.modules.pop("mine", None)


@pytest.fixture(scope="module")
def old():
    return pickle.loads((OLD / "objects.pickle").read_bytes())


def logged_runs(database):
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{database}")
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    return {run.info.run_id: run for run in client.search_runs(experiments)}


def metrics_in(folder):
    return json.loads((folder / "metrics.json").read_text("utf-8"))


def means_in(table):
    rows = csv.DictReader(table.read_text("utf-8").splitlines())
    return Counter((row["mean"], row["runs"]) for row in rows if row["mean"])


def assert_has_the_scores_of_the_comparison(frame):
    then, now = (
        runs.set_index(["method", "seed"]).sort_index()
        for runs in (pd.read_csv(OLD / "comparison.csv"), frame)
    )
    assert now["status"].to_dict() == then["status"].to_dict()
    assert_allclose(now[["test_rmse", "test_mae"]], then[["test_rmse", "test_mae"]], rtol=1e-6)


def test_a_comparison_renders_without_its_methods_and_data(project, sni_command):
    for folder in ("tables", "methods", "data", "jobs"):
        shutil.rmtree(project / "out" / folder)
    (project / "mine.py").unlink()
    sni_command("compare", "--results", "out", "--render-only")
    then = means_in(OLD / "project" / "out" / "tables" / "your_table.csv")
    assert then <= means_in(project / "out" / "tables" / "your_table.csv")
    assert "a bug of mine" in (project / "out" / "README.md").read_text("utf-8")


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the stored method is for Python 3.11")
@pytest.mark.usefixtures("without_workers")
def test_a_comparison_resumes_to_the_same_scores(project):
    with pytest.warns(UserWarning, match="a bug of mine"):
        results = sni.compare(results="out")
    assert_has_the_scores_of_the_comparison(results.to_frame())


def test_a_pickled_comparison_has_its_scores():
    results = pickle.loads((OLD / "comparison.pickle").read_bytes())
    assert_has_the_scores_of_the_comparison(results.to_frame())
    assert "0.4831" in str(results)


def test_syncing_finishes_the_unlogged_run_and_adds_none(project, sni_command):
    before = logged_runs(project / "mlflow.db")
    (unlogged,) = [key for key, run in before.items() if run.info.status == "RUNNING"]
    sni_command("sync", "out", "outputs", "multirun")
    after = logged_runs(project / "mlflow.db")
    assert after.keys() == before.keys()
    assert after.pop(unlogged).info.status == "FINISHED"
    assert all(run.data.metrics == before[key].data.metrics for key, run in after.items())


def test_its_runs_can_fill_another_store(project, empty_store, sni_command):
    shutil.copy(empty_store, project / "other.db")
    sni_command("sync", "outputs", "multirun", "--tracking-uri", "other.db")
    runs = logged_runs(project / "other.db").values()
    folders = [*project.glob("outputs/*"), *project.glob("multirun/ranks/[0-9]")]
    assert sorted(run.data.metrics["test_rmse"] for run in runs) == sorted(
        metrics_in(folder)["test_rmse"] for folder in folders
    )


def test_a_runs_model_recommends_what_it_did(project, sni_command):
    sni_command("predict", "outputs/model/model.npz", "--top", 2, "--output", "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again.csv"), pd.read_csv("top.csv"))


def test_its_tuned_settings_still_apply(project, sni_command):
    sni_command("run", "method=lmafit", *RATINGS, "hydra.run.dir=again")
    assert metrics_in(project / "again")["rank"] == 2


@pytest.mark.usefixtures("without_drawing")
def test_a_results_folder_renders_the_same_figures(workdir, sni_command):
    folder = shutil.copytree(OLD / "results-tiny", workdir / "results-tiny")
    shutil.rmtree(folder / "tables")
    sni_command("tables", "--profile", "tiny", "--render-only")
    for table in (OLD / "results-tiny" / "tables").iterdir():
        assert means_in(table) <= means_in(folder / "tables" / table.name), table


@pytest.mark.parametrize("path", sorted(OLD.glob("conf/*/*.yaml")), ids=lambda path: path.stem)
def test_a_copied_config_scores_what_it_did(path, project, sni_command):
    group = path.parent.name
    (project / "sni_conf" / group).mkdir()
    shutil.copy(path, project / "sni_conf" / group / "copy.yaml")
    sni_command("run", f"{group}=copy", *RATINGS, "~tuned", "method.max_iter=4", "hydra.run.dir=a")
    then = json.loads((OLD / "conf" / "test_rmse.json").read_text("utf-8"))[path.stem]
    assert metrics_in(project / "a")["test_rmse"] == pytest.approx(then)


def test_pickled_methods_keep_their_settings(old):
    for name, method in old["methods"].items():
        assert type(method) is (getattr(sni, name, None) or getattr(baselines, name))
        assert old["settings"][name].items() <= dataclasses.asdict(method).items()


def test_pickled_data_and_results_work(old):
    result, rows, cols = old["result"], old["rows"], old["cols"]
    assert result.status is sni.Status.MAX_ITER and len(result.history) == result.iterations == 5
    assert_allclose(result.model.to_dense(), old["dense"])
    again = sni.solve(sni.SNI(rank=2, max_iter=5), old["data"])
    assert_allclose(again.model.to_dense(), old["dense"], atol=1e-9)
    assert_allclose(old["offsets"].remove(old["data"]).values, old["centred"])
    assert_allclose(old["posterior"].predict(rows, cols), old["posterior_mean"])
    assert_allclose(old["posterior"].predict_std(rows, cols), old["posterior_std"])
    assert_allclose(old["predictor"].predict(rows, cols), old["predicted"])
    assert old["predictions"].to_frame().to_dict("list") == ANSWERS["vbmf"]["predictions"]


def test_pickled_estimators_work(old):
    frame = pd.DataFrame(old["gappy"], columns=list("abcdefghijkl")) * np.arange(1, 13)
    assert_allclose(old["imputer"].transform(old["gappy"]), old["imputed"])
    assert_allclose(old["named_imputer"].transform(frame), old["named_imputed"])
    assert_allclose(old["svd"].transform(old["X"]), old["projected"])


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.name)
def test_a_model_answers_as_it_did_and_can_be_saved_again(path, tmp_path):
    opened = sni.SavedModel.load(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())
    opened.save(tmp_path / "again.npz")
    answers = ANSWERS[path.stem]
    then = pd.DataFrame(answers["predictions"])
    grades = pd.read_csv(OLD / "project" / "ratings.csv")
    grades = grades.set_axis(["student", "course", "grade"], axis=1)[["grade", "course", "student"]]
    for model in (opened, sni.SavedModel.load(tmp_path / "again.npz")):
        now = model.predict(then["user"], then["item"]).to_frame()
        pd.testing.assert_frame_equal(now, then, check_dtype=False, check_categorical=False)
        assert model.recommend("u0", n=3)["item"].tolist() == answers["best"]
        assert model.score(grades)["rmse"] == pytest.approx(answers["rmse"])


@pytest.mark.parametrize("module", [sni, toolkit, baselines], ids=lambda module: module.__name__)
def test_the_public_names_are_still_there(module):
    for name in SURFACE["names"][module.__name__]:
        assert name in module.__all__ and getattr(module, name)


@pytest.mark.parametrize("target", SURFACE["targets"])
def test_each_target_of_its_configs_is_still_found(target):
    assert callable(locate(target))


@pytest.mark.parametrize("choice", SURFACE["keys"])
def test_each_config_still_has_its_keys(choice, sni_command, capsys):
    sni_command("run", *choice.split(), "--cfg", "job")
    config, group = yaml.safe_load(capsys.readouterr().out), choice.partition("=")[0]
    assert set(SURFACE["keys"][choice]) <= set(config[group] if group else config)


# CHANGELOG.md says what became of the benchmarks.
@pytest.mark.parametrize("command", [name for name in SURFACE["flags"] if "bench" not in name])
def test_each_command_still_has_its_flags(command, sni_command, capsys):
    with pytest.raises(SystemExit):
        sni_command(command, "--help")
    usage = capsys.readouterr().out
    assert [flag for flag in SURFACE["flags"][command] if flag not in usage] == []
