"""Stores that are odd, damaged, moved or silent."""

import json
import os
import re
import shutil
import socket
import subprocess

import pytest

from sni.experiments.commands.main import main
from sni.experiments.job import passwords
from sni.experiments.records.record import Record
from sni.experiments.tracking import database, mirror, store, view
from sni.experiments.tracking.store import Store, StoreError
from tests.experiments.support import TINY, records, stored


def run_in(folder, *overrides):
    main(["run", *TINY, *overrides, f"hydra.run.dir='{folder}'"])


def test_a_folder_may_have_any_name_and_may_be_moved(workdir, monkeypatch, sni_command):
    first, second = workdir / "all" / "pct%20x q?x#y", workdir / "all" / "moved é"
    first.mkdir(parents=True)
    shutil.move(workdir / "mlflow.db", first)
    monkeypatch.chdir(first)
    run_in(first / "outputs" / "one")
    monkeypatch.chdir(first.rename(second))
    run_in(second / "outputs" / "two")
    sni_command("sync")
    assert list((workdir / "all").iterdir()) == [second]
    client, runs = stored()
    assert [len(client.list_artifacts(run.info.run_id)) for run in runs] == [2, 2]


def test_a_damaged_store_is_named_before_the_fit_and_left_alone(workdir):
    (workdir / "mlflow.db").write_text("not a database, but somebody's notes")
    with pytest.raises(SystemExit, match="cannot use the MLflow store"):
        run_in(workdir / "run")
    assert (workdir / "mlflow.db").read_text() == "not a database, but somebody's notes"
    assert records(workdir) == []


def test_the_hint_for_a_deleted_experiment_works_as_printed(workdir):
    other = (workdir / "mlflow.db").rename(workdir / "other one.db")
    place = Store.at(str(other), "sni")
    connection = place.connect()
    connection.client.delete_experiment(connection.id)
    assert not place.looks_usable()
    with pytest.raises(StoreError, match="was deleted") as refusal:
        place.connect()
    subprocess.run(re.search("`(.*)`", str(refusal.value))[1], shell=True, check=True, timeout=240)
    assert place.connect().experiment.lifecycle_stage == "active"


def test_a_silent_server_is_given_up_and_then_left_alone(monkeypatch):
    monkeypatch.setattr(store, "_OPENING_SECONDS", 0.3)
    monkeypatch.setattr(store, "_COSTLY_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        place = Store.at(f"http://name:s3cret@127.0.0.1:{silent.getsockname()[1]}", "sni")
        with pytest.raises(StoreError, match="no answer") as refusal:
            place.connect()
        monkeypatch.setattr(Store, "_open", lambda self: pytest.fail("it was asked again"))
        with pytest.raises(StoreError, match="no answer"):
            place.connect()
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("tracking_uri=http://name:s3@c/ret@host:5", "tracking_uri=http://host:5"),
        ("tracking_uri='mysql://host/db?password=s3cret'", "tracking_uri='mysql://host/db?'"),
        ("--tracking-uri=https://s3cret@host", "--tracking-uri=https://host"),
        ("tracking_uri=sqlite:///a@b/mlflow.db", "tracking_uri=sqlite:///a@b/mlflow.db"),
    ],
)
def test_a_login_is_taken_off_and_put_back(argument, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    assert passwords.hide_in_command([argument]) == [expected]
    uris = [item.partition("=")[2].strip("'") for item in (expected, argument)]
    assert passwords.restored(uris[0]) == uris[1]
    assert "s3" not in passwords.scrubbed(f"cannot reach {uris[1]}")


@pytest.mark.parametrize("step", ["_log_dataset", "_log_settings", "extend"])
def test_logging_cut_at_any_step_is_completed_once(step, workdir, monkeypatch, sni_command):
    original, folder = getattr(mirror.Mirror, step), workdir / "outputs" / "run"

    def full_disk(self, *arguments):
        original(self, *arguments)
        raise RuntimeError("database or disk is full\n[SQL: INSERT INTO ...]")

    with monkeypatch.context() as patch:
        patch.setattr(mirror.Mirror, step, full_disk)
        with pytest.raises(SystemExit, match=r"^.*disk is full.*sni sync.*$"):
            run_in(folder)
    assert json.loads((folder / "metrics.json").read_text())["test_rmse"] > 0
    sni_command("sync")
    client, (run,) = stored()
    assert (run.info.status, len(client.list_artifacts(run.info.run_id))) == ("FINISHED", 2)
    assert len(client.get_metric_history(run.info.run_id, "curve/seconds")) == 8
    client.delete_run(run.info.run_id)
    sni_command("sync")
    assert stored()[1] == []


def test_a_result_that_cannot_be_written_is_still_printed(workdir, monkeypatch, capsys):
    original = Record.save

    def save(self, folder):
        if self.metrics:
            raise OSError("No space left on device")
        original(self, folder)

    monkeypatch.setattr(Record, "save", save)
    with pytest.raises(SystemExit, match="No space"):
        run_in(workdir / "full")
    assert "test RMSE" in capsys.readouterr().out


def test_the_view_shows_what_was_varied_and_fails_softly(run, monkeypatch):
    for rank in (2, 3):
        run(*TINY, f"method.rank={rank}")
    place = Store.at("mlflow.db", "sni")
    connection = place.connect()
    name = view.table_link(place, connection, "", None).rpartition("=")[2]
    state = json.loads(place.connect().experiment.tags[f"mlflow.sharedViewState.{name}"])
    assert [c for c in state["selectedColumns"] if "params" in c] == ["params.`method.rank`"]
    assert "metrics.`test_rmse`" in state["selectedColumns"]
    monkeypatch.setattr(connection.client, "set_experiment_tag", None)
    assert view.table_link(place, connection, "", None).endswith("workflowType=machine_learning")


def test_the_options_of_a_uri_are_no_part_of_its_files_name(workdir):
    run_in(workdir / "run", "tracking_uri='sqlite:///q.db?timeout=30'")
    assert sorted(path.name for path in workdir.glob("q.db*") if path.suffix != ".lock") == ["q.db"]
    assert len(stored("q.db")[1]) == 1


def test_a_damaged_copy_of_the_empty_store_is_made_again(workdir, empty_store, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(workdir))
    made = []
    monkeypatch.setattr(
        database,
        "_create_tables",
        lambda uri, _: made.append(shutil.copy(empty_store, database.path_of(uri))),
    )
    (workdir / "sni").mkdir()
    for name in ("a.db", "b.db"):
        database.create(workdir / name)
    (kept,) = workdir.glob("sni/*.db")
    kept.write_text("damaged")
    database.create(workdir / "c.db")
    assert len(made) == 2 and all(stored(name)[1] == [] for name in ("a.db", "b.db", "c.db"))


def test_a_data_set_that_another_run_is_just_adding_is_logged(workdir, monkeypatch):
    from mlflow import MlflowClient, MlflowException

    failures, original = [MlflowException("UNIQUE constraint failed")], MlflowClient.log_inputs

    def log_inputs(*arguments):
        if failures:
            raise failures.pop()
        original(*arguments)

    monkeypatch.setattr(MlflowClient, "log_inputs", log_inputs)
    run_in(workdir / "run")
    assert stored()[1][0].inputs.dataset_inputs
