"""Links into MLflow's UI, and the columns that its run table opens with."""

import json
import shlex
from itertools import islice

from sni.experiments.job.composition import key_of
from sni.experiments.records.hints import command_line, shortened
from sni.experiments.tracking.store import Connection, Store, StoreError, default_uri

DEFAULT_PORT = 5000
_VIEW = "sni"
_NEWEST_RUNS = 200
_METRICS = ("test_rmse", "validation_rmse", "relative_error", "fit_seconds")


def address(store: Store, port: int = DEFAULT_PORT) -> str:
    return store.uri.rstrip("/") if store.is_server else f"http://127.0.0.1:{port}"


def run_link(store: Store, experiment_id: str, run_id: str) -> str:
    link = f"{address(store)}/#/experiments/{experiment_id}/runs/{run_id}"
    return link if store.is_server else f"{link} (served by `{_ui_command(store)}`)"


def table_hint(store: Store) -> str:
    return f"To see the runs side by side: {_ui_command(store)}"


def table_link(store: Store, connection: Connection, base: str) -> str:
    """With RMSE, time and the varied settings as columns, if MLflow takes them."""
    link = f"{base}/#/experiments/{connection.id}/runs?workflowType=machine_learning"
    try:
        with store.guard():
            # The UI's format for a shared view is not documented, so nothing else depends on it.
            tag = f"mlflow.sharedViewState.{_VIEW}"
            connection.client.set_experiment_tag(connection.id, tag, json.dumps(_state(connection)))
    except StoreError:
        return link
    return f"{link}&viewStateShareKey={_VIEW}"


def _state(connection: Connection) -> dict[str, object]:
    runs = [run.data for run in islice(connection.runs(), _NEWEST_RUNS)]
    given = {key_of(word) for run in runs for word in _words(run.tags.get("command", ""))}
    keys = sorted(f"{key}.name" if key in ("method", "data", "protocol") else key for key in given)
    varied = [key for key in keys if len({run.params.get(key) for run in runs} - {None}) > 1]
    measured = [name for name in _METRICS if any(name in run.metrics for run in runs)]
    columns = [
        *(f"metrics.`{name}`" for name in measured),
        *(f"params.`{key}`" for key in varied[:12]),
        *["tags.`group`"] * any("group" in run.tags for run in runs),
    ]
    return {"selectedColumns": columns}


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:  # somebody else's run, with a tag of the same name
        return []


def _ui_command(store: Store) -> str:
    usual = Store.at(default_uri(), "sni")
    uri = shortened(store.path) if store.path and store.path.suffix == ".db" else store.uri
    flags = ["--tracking-uri", uri] * (store.uri != usual.uri)
    flags += ["--experiment-name", store.experiment] * (store.experiment != usual.experiment)
    return command_line("sni", "ui", *flags)
