"""The manual's recipe for a paper's experiments, run small."""

import re
import shlex
import shutil
import subprocess

import pytest
import yaml

from sni.experiments.reports import figures
from sni.presets import CONF_DIR
from tests.conftest import ROOT
from tests.experiments.support import TINY

PAGE = (ROOT / "docs" / "recipe.md").read_text("utf-8")
METHOD, COMMANDS, PAPER, FRAMES = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)
RECOVERY, RATINGS = (shlex.split(line)[1:] for line in COMMANDS.splitlines())
SMALL = {
    "vary": {"data.oversampling": [1.1, 4], "data.condition": [1]},
    "overrides": ["data.rows=40", "data.cols=40", "data.rank=2", "protocol.max_iter=60"],
    "seeds": 1,
    "timed": False,
}


def test_the_study_that_comes_with_sni_should_take_under_a_quarter_of_an_hour(
    workdir, sni_command, capsys
):
    (workdir / "mine.py").write_text(METHOD)
    sni_command(*RECOVERY, "--dry-run")
    plan = capsys.readouterr().out
    assert int(re.search(r"300 cells and 0 trials, about (\d+) minutes", plan)[1]) < 15
    assert re.findall(r"(\w+) +60 +[\d.]+\?", plan) == ["scaled_gd"]  # Only its time is a guess.


def test_the_recipe_gives_a_paper(workdir, sni_command, monkeypatch):
    (workdir / "mine.py").write_text(METHOD)
    study = yaml.safe_load((CONF_DIR / "study" / "recovery.yaml").read_bytes())
    (workdir / "recovery").write_text(yaml.safe_dump(study | SMALL))  # A file comes before a name.
    sni_command(*RECOVERY)
    on_demo = ["demo" if word == "ml100k" else word for word in RATINGS]
    sni_command(*on_demo, *TINY, "--seeds", 1, "--trials", 2, "--results", "comparisons/ml100k")

    if shutil.which("pdflatex"):
        (workdir / "paper.tex").write_text(PAPER)
        command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=batchmode", "paper"]
        subprocess.run(command, check=True, capture_output=True, timeout=120)
        labels = (workdir / "paper.aux").read_text()
        assert "fig:error_by_iteration_low_rank" in labels and "tab:demo" in labels

    monkeypatch.setattr(figures, "save", lambda *_: None)
    names = {}
    exec(FRAMES, names)
    runs, curves = (names[name].query("method == 'scaled_gd'") for name in ("runs", "curves"))
    assert list(runs.recovered) == [False, True]
    last_errors = curves.groupby("data.oversampling").relative_error.last()
    assert list(last_errors) == pytest.approx(list(runs.relative_error), rel=1e-3)
