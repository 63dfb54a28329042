import hashlib

import pytest

from sni.data_scripts.datasets import DataError
from sni.data_scripts.official.sets import Download
from sni.experiments.commands import fetch
from tests.data_scripts.official.files import (
    STARS,
    declare_official,
    movielens,
    place,
    serving,
    zipped,
)


@pytest.fixture
def run(tmp_path):
    folders = ["--data-dir", str(tmp_path), "--cache-dir", str(tmp_path / "cache")]
    return lambda *argv: fetch.main([*argv, *folders])


def test_downloads_and_verifies(run, tmp_path, monkeypatch, capsys):
    archive = zipped({"ml-100k/u.data": movielens()})
    with serving(archive) as (url, _):
        source = Download(url, f"md5:{hashlib.md5(archive).hexdigest()}")
        declare_official(monkeypatch, "ml100k", download=source)
        run("ml100k")
    assert "ml100k: ready (every rating verified)" in capsys.readouterr().out
    assert (tmp_path / "ml-100k.zip").read_bytes() == archive


def test_says_how_to_obtain_the_rest(run, tmp_path, capsys):
    run("--no-download")
    printed = capsys.readouterr().out
    for words in "Kaggle", "Webscope", "signed agreement", f"{tmp_path}/netflix":
        assert words in printed


def test_a_faulty_set_fails_after_the_others_are_reported(run, tmp_path, capsys):
    place(tmp_path, {"u.data": movielens(STARS)})
    with pytest.raises(DataError, match="not ready: ml100k;"):
        run("--no-download")
    printed = capsys.readouterr().out
    assert "6 ratings instead of 100,000" in printed
    assert "yahoo: missing" in printed


@pytest.mark.parametrize(("name", "cause"), [("netflix", "not ready"), ("ml1", "choose from")])
def test_a_name_that_cannot_be_had_fails(run, name, cause):
    with pytest.raises(ValueError, match=cause):
        run(name, "--no-download")
