"""Settings and names that JSON, MLflow or a file system would stumble on."""

import sqlite3
import sys
from contextlib import closing
from dataclasses import dataclass, field, replace
from urllib.parse import quote

import pytest

import sni
from sni.experiments.job.configs import job_for
from sni.experiments.records.record import read_record
from sni.experiments.tracking import database
from sni.experiments.tracking.store import Store
from tests.experiments.support import TINY, stored, write_ratings

LONG_NAME = "эксперимент" * 5


@dataclass(frozen=True, kw_only=True)
class WithOddSettings(sni.SNI):
    cap: float = float("inf")
    sizes: tuple = (1, 2)
    weights: dict = field(default_factory=lambda: {"l1+l2": 0.5})
    thing: object = None


@pytest.fixture
def odd_method(monkeypatch):
    monkeypatch.setitem(sys.modules, "odd_settings", sys.modules[__name__])
    return [*TINY, "method._target_=odd_settings.WithOddSettings"]


def test_infinity_a_tuple_and_any_key_are_recorded_and_logged(odd_method, run, workdir):
    run(*odd_method)
    assert read_record(workdir / "run0").settings["method"]["cap"] == "inf"
    params = stored()[1][0].data.params
    logged = [params[f"method.{name}"] for name in ("cap", "sizes", "weights")]
    assert logged == ["inf", "[1, 2]", "{'l1+l2': 0.5}"]


def test_nan_as_the_mark_of_a_gap_is_recorded(run, workdir):
    write_ratings(workdir / "ratings.csv")
    run("data=file", "data.path=ratings.csv", "data.missing=nan", "protocol.max_iter=3")
    assert read_record(workdir / "run0").settings["data"]["missing"] == "nan"


def test_a_setting_that_cannot_be_stored_is_refused_by_name(odd_method):
    job = job_for(odd_method)
    source = job.method_source.with_arguments(thing=object())
    with pytest.raises(ValueError, match=r"method\.thing"):
        print(replace(job, method_source=source).key)


@pytest.mark.parametrize("made_by_an_earlier_release", [False, True])
def test_an_experiment_may_have_a_long_name(made_by_an_earlier_release, run, workdir):
    if made_by_an_earlier_release:
        client = Store.at("mlflow.db", "sni").connect().client
        client.create_experiment(LONG_NAME, (workdir / "mlartifacts" / quote(LONG_NAME)).as_uri())
    run_id = run(*TINY, f"experiment_name='{LONG_NAME}'")["run_id"]
    assert len(stored(experiment=LONG_NAME)[0].list_artifacts(run_id)) == 1


def test_a_moved_store_with_unknown_tables_gives_a_warning_and_is_left_alone(workdir):
    experiment = Store.at("mlflow.db", "sni").connect().experiment
    (workdir / "moved").mkdir()
    with closing(sqlite3.connect(workdir / "moved" / "mlflow.db")) as connection:
        connection.execute("CREATE TABLE other (x)")
    with pytest.warns(UserWarning, match="was moved"):
        database.follow_move(workdir / "moved" / "mlflow.db", experiment)
