"""`sni.compare`, beginning with the README's example."""

import re
import shutil
import threading
from contextlib import chdir
from types import SimpleNamespace

import pandas as pd
import pytest
from sklearn.impute import KNNImputer

import sni
from sni.experiments.comparing.given_methods import method_choices
from sni.experiments.job.configs import job_for
from sni.experiments.records.record import read_records
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.study import Choice, Study
from tests.conftest import ROOT
from tests.experiments.support import new_project, records, write_ratings

in_one_process = pytest.mark.xdist_group("readmes_comparison")

(EXAMPLE,) = [
    block
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    if "sni.compare" in block
]
EXAMPLE = EXAMPLE.replace("grids=", "seeds=2, grids=").replace('"demo"', "frame")
FUNCTION = "import numpy as np\n" + re.search(r"def item_means.*?\n\n", EXAMPLE, re.S)[0]


def run_as_a_notebook_cell(source):
    namespace = {"__name__": "__main__", "frame": pd.read_csv("ratings.csv")}
    exec(source, namespace)
    return namespace["results"]


@pytest.fixture(scope="module")
def readmes(tmp_path_factory, empty_store):
    """The example on a small table and two seeds, with its fits in a real worker."""
    folder = new_project(tmp_path_factory, empty_store)
    write_ratings(folder / "ratings.csv")
    with chdir(folder):
        results = run_as_a_notebook_cell(EXAMPLE)
        return SimpleNamespace(
            folder=folder, frame=results.to_frame(), text=repr(results), html=results._repr_html_()
        )


@pytest.fixture
def project(readmes, workdir, without_mlflow):
    """The working directory holds a copy of the project in which the example ran."""
    shutil.copytree(readmes.folder, workdir, dirs_exist_ok=True)
    return workdir


@in_one_process
def test_the_frame_has_a_row_for_each_run(readmes):
    frame = readmes.frame
    assert list(frame.method) == ["mine", "knn", "sni", "vbmf"] * 2
    assert sorted(set(frame.seed)) == [0, 1] and frame.error.isna().all()
    assert (frame.test_mae < frame.test_rmse).all() and (frame.fit_seconds > 0).all()


@in_one_process
def test_a_grid_is_tuned_and_a_given_rank_is_kept(readmes):
    settings = dict(zip(readmes.frame.method, readmes.frame.settings, strict=True))
    assert settings["mine"]["damping"] in (1, 5, 25) and settings["sni"]["rank"] == 5


@in_one_process
def test_a_frame_gives_the_figures_of_its_file(readmes):
    on_file = ["data=file", f"data.path='{readmes.folder}/ratings.csv'", "method.rank=5", "seed=1"]
    job = job_for(on_file)
    (found,) = readmes.frame.query("method == 'sni' and seed == 1").test_rmse
    assert found == job.evaluate(job.load_data()).metrics.test_rmse


@in_one_process
def test_the_results_show_as_a_table(readmes):
    knn = readmes.frame[readmes.frame.method == "knn"]
    mean = f"{knn.test_rmse.mean():.4f}"
    assert re.search(rf"knn +{mean}", readmes.text)
    assert "<table" in readmes.html and mean in readmes.html


@in_one_process
def test_the_same_cell_again_repeats_one_run_of_each_own_method(readmes, project, without_workers):
    assert run_as_a_notebook_cell(EXAMPLE).to_frame().equals(readmes.frame)
    assert sorted(task.cell.method for task in without_workers) == ["knn", "mine"]


@in_one_process
def test_an_edited_function_is_run_again_and_nothing_else(readmes, project, without_workers):
    edited = EXAMPLE.replace("mean + lift", "mean - lift").replace("seeds=2", "seeds=1")
    frame = run_as_a_notebook_cell(edited).to_frame()
    assert list(frame.fit_seconds == readmes.frame.fit_seconds[:4]) == [False, True, True, True]
    assert frame.test_rmse[0] > readmes.frame.test_rmse[0]


@in_one_process
def test_the_command_resumes_a_notebooks_folder(project, sni_command, without_workers):
    (folder,) = project.glob("comparisons/*")
    sni_command("compare", "--results", folder, "--seeds", 3)
    assert len(without_workers) == 2 + 4 and {task.cell.seed for task in without_workers[2:]} == {2}


@pytest.mark.usefixtures("without_workers", "without_mlflow")
def test_the_function_resumes_the_commands_folder(workdir, ratings, sni_command, monkeypatch):
    (workdir / "means.py").write_text(FUNCTION)
    methods = ["--method", "./means.py:item_means", "--grid", "item_means.damping=1,25"]
    sni_command("compare", "--data", ratings, *methods, "--seeds", 1, "--results", "out")
    (made,) = read_records(workdir / "out" / "runs" / "study.jsonl")

    monkeypatch.syspath_prepend(workdir)
    from means import item_means

    grids = {"item_means": {"damping": [1, 25]}}
    for results in (
        sni.compare(ratings, [item_means], grids=grids, seeds=1, results="out"),
        sni.compare(results="out"),
    ):
        assert list(results.to_frame().test_rmse) == [made.metrics["test_rmse"]]
    assert len(records(workdir)) == 3 + 2  # Each call repeats one run.


@pytest.mark.usefixtures("without_workers", "without_mlflow")
def test_a_method_that_fails_draws_a_warning_and_keeps_its_row(workdir, ratings):
    methods = {"broken": lambda *data: None, "offsets": "offsets"}
    with pytest.warns(UserWarning, match="broken returned NoneType"):
        frame = sni.compare(ratings, methods, seeds=1, trials=0).to_frame()
    assert list(frame.status) == ["failed", "converged"]
    assert list(frame.test_rmse.isna()) == [True, False] and "must return" in frame.error[0]


def test_a_rank_for_all_reaches_the_functions_that_have_one(tmp_path):
    methods = {"with": lambda a, b, c, d, rank=1: None, "without": lambda *data: None}
    study = Study(
        name="study",
        methods=method_choices(methods, tmp_path),
        data=(Choice.parse("data", "demo"),),
        overrides=("method.rank=7",),
        seeds=1,
    )
    planner = Planner(study, RunOptions())
    assert [planner.job(cell).method.settings for cell in study.cells()] == [{"rank": 7}, {}]


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("methods", "options", "message"),
    [
        ({"x": 42}, {}, "x is a int"),
        (["sin"], {}, "did you mean sni"),
        (["nowhere.py:mine"], {}, "there is no file"),
        ({"x": lambda *data: LOCK}, {}, "x cannot be sent to a worker"),
        ({"knn": KNNImputer()}, {"grids": {"knn": {"n_neighbours": [1]}}}, "mean n_neighbors"),
        (["sni"], {"grids": {"sni": {"rnak": [1]}}}, "did you mean rank"),
        (["sni"], {"grids": {"sin": {"rank": [1]}}}, "grid for sin, but no such method"),
        (["sni"], {"grids": {"sni": {"rank": 3}}}, "needs a list of values"),
    ],
)
def test_a_mistake_is_named_before_any_run(methods, options, message, workdir):
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        sni.compare("demo", methods, **options)
    assert records(workdir) == []
