"""The examples are taken from the pages themselves, so that they cannot go stale."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np

from tests.experiments.support import write_ratings

DOCS = Path(__file__).parents[2] / "docs"


def blocks(language, page="adding-a-method.md"):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_a_new_method_runs_from_the_library(tmp_path, monkeypatch):
    for name, code in zip(("hard_impute.py", "use.py"), blocks("python"), strict=True):
        (tmp_path / name).write_text(code, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    names = runpy.run_path(str(tmp_path / "use.py"))
    del sys.modules["hard_impute"]
    assert names["result"].status == "converged"
    np.testing.assert_allclose(names["result"].model.to_dense(), names["truth"], atol=0.05)


def test_a_new_method_runs_from_the_command_line(workdir, sni_command, monkeypatch):
    (workdir / "hard_impute.py").write_text(blocks("python")[0], "utf-8")
    (workdir / "my_conf" / "method").mkdir(parents=True)
    (workdir / "my_conf" / "method" / "hard_impute.yaml").write_text(blocks("yaml")[0], "utf-8")
    assignment, program, *arguments = shlex.split(blocks("sh")[0])
    variable, folder = assignment.split("=")
    assert (variable, program) == ("PYTHONPATH", "sni")
    monkeypatch.syspath_prepend(workdir / folder)
    sni_command(*arguments)
    del sys.modules["hard_impute"]
    metrics = json.loads(next(workdir.rglob("metrics.json")).read_text())
    assert metrics["rank"] == 3
    assert metrics["test_rmse"] < metrics["offsets_test_rmse"]


def test_the_function_and_the_command_of_its_page_agree(
    workdir, sni_command, monkeypatch, without_workers
):
    definition, call = blocks("python", "your-method.md")
    (workdir / "mine.py").write_text(definition, "utf-8")
    write_ratings(workdir / "ratings.csv")
    command = blocks("sh", "your-method.md")[0].replace("ml100k", "ratings.csv")
    sni_command(*shlex.split(command)[1:], "--seeds", 1)
    assert len(without_workers) == 5
    monkeypatch.syspath_prepend(workdir)
    names = {}
    exec(call.replace('"ml100k"', '"ratings.csv"').replace("grids=", "seeds=1, grids="), names)
    del sys.modules["mine"]
    assert list(names["runs"].method) == ["filled_svd", "vbmf"]
    assert len(without_workers) <= 6  # One run of a user's method may be repeated, as a check.


def test_the_example_on_the_methods_page_runs():
    names = {}
    exec(blocks("python", "methods.md")[0], names)
    assert names["result"].model.shape == (3, 3)
