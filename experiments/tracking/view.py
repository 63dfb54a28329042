"""Links into MLflow's UI, and the columns that its run table opens with."""

import json
import shlex
from itertools import islice

from sni.experiments.job.overrides import key_of
from sni.experiments.records.hints import command_line, shortened
from sni.experiments.tracking.store import Connection, Store, StoreError, default_uri

DEFAULT_PORT = 5000
_VIEW = "sni"
_NEWEST_RUNS = 200
_MOST_SETTINGS = 12
_METRICS = ("test_rmse", "test_mae", "validation_rmse", "relative_error", "fit_seconds")


def address(store: Store, port: int = DEFAULT_PORT) -> str:
    """Return the address of the UI: the store's own server, or the one that `sni ui` starts."""
    return store.uri.rstrip("/") if store.is_server else f"http://127.0.0.1:{port}"


def run_link(store: Store, connection: Connection, run_id: str) -> str:
    """Return the link to one run, with the command that serves it if that is needed."""
    link = f"{address(store)}/#/experiments/{connection.id}/runs/{run_id}"
    return link if store.is_server else f"{link} (served by `{_ui_command(store)}`)"


def table_hint(store: Store) -> str:
    return f"To see the runs side by side: {_ui_command(store)}"


def table_link(store: Store, connection: Connection, base: str) -> str:
    """Return the link to the run table, with scores, time and varied settings as its columns."""
    link = f"{base}/#/experiments/{connection.id}/runs?workflowType=machine_learning"
    try:
        with store.guard():
            # The UI's format for a shared view is not documented, so nothing else depends on it.
            tag = f"mlflow.sharedViewState.{_VIEW}"
            view = {"selectedColumns": _columns(connection)}
            connection.client.set_experiment_tag(connection.id, tag, json.dumps(view))
    except StoreError:
        return link
    return f"{link}&viewStateShareKey={_VIEW}"


def _columns(connection: Connection) -> list[str]:
    """Choose the metrics that the newest runs have, and the given settings in which they differ."""
    runs = [run.data for run in islice(connection.runs(), _NEWEST_RUNS)]
    given = {key_of(word) for run in runs for word in _words(run.tags.get("command", ""))}
    keys = sorted(f"{key}.name" if key in ("method", "data", "protocol") else key for key in given)
    varied = [key for key in keys if len({run.params.get(key) for run in runs} - {None}) > 1]
    measured = [name for name in _METRICS if any(name in run.metrics for run in runs)]
    columns = [f"metrics.`{name}`" for name in measured]
    columns += [f"params.`{key}`" for key in varied[:_MOST_SETTINGS]]
    if any("group" in run.tags for run in runs):
        columns.append("tags.`group`")
    return columns


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:  # Somebody else's run may have a tag of the same name.
        return []


def _ui_command(store: Store) -> str:
    """Return the `sni ui` command that opens this store."""
    usual = Store.at(default_uri(), "sni")
    uri = shortened(store.path) if store.path and store.path.suffix == ".db" else store.uri
    flags = []
    if store.uri != usual.uri:
        flags += ["--tracking-uri", uri]
    if store.experiment != usual.experiment:
        flags += ["--experiment-name", store.experiment]
    return command_line("sni", "ui", *flags)
