"""The examples are taken from the pages themselves, so that they cannot go stale."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np

import sni
from tests.experiments.support import write_ratings

DOCS = Path(__file__).parents[2] / "docs"


def blocks(language, section="A class of your own"):
    page = (DOCS / "comparing.md").read_text("utf-8")
    text = page.partition(f"\n## {section}\n")[2].partition("\n## ")[0]
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_a_new_method_runs_from_the_library(tmp_path):
    (tmp_path / "hard_impute.py").write_text(blocks("python")[0], "utf-8")
    method = runpy.run_path(str(tmp_path / "hard_impute.py"))["HardImpute"](rank=2)
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((60, 2)) @ rng.standard_normal((2, 80))
    data = sni.Observations.from_dense(np.where(rng.random(truth.shape) < 0.5, truth, np.nan))
    result = sni.solve(method, data)
    assert result.status == "converged"
    np.testing.assert_allclose(result.model.to_dense(), truth, atol=0.05)


def test_a_new_method_runs_from_the_command_line(workdir, sni_command, monkeypatch):
    (workdir / "hard_impute.py").write_text(blocks("python")[0], "utf-8")
    (workdir / "my_conf" / "method").mkdir(parents=True)
    (workdir / "my_conf" / "method" / "hard_impute.yaml").write_text(blocks("yaml")[0], "utf-8")
    assignment, program, *arguments = shlex.split(blocks("sh")[0].splitlines()[0])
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
    definition, call = blocks("python", "A function of your own")
    (workdir / "mine.py").write_text(definition, "utf-8")
    write_ratings(workdir / "ratings.csv")
    command = blocks("sh", "A function of your own")[0].replace("demo", "ratings.csv")
    sni_command(*shlex.split(command)[1:], "--seeds", 1)
    assert len(without_workers) == 5
    monkeypatch.syspath_prepend(workdir)
    names = {}
    exec(call.replace('"demo"', '"ratings.csv"').replace("grids=", "seeds=1, grids="), names)
    del sys.modules["mine"]
    assert list(names["runs"].method) == ["filled_svd", "vbmf"]
    assert len(without_workers) <= 6  # One run of a user's method may be repeated, as a check.
