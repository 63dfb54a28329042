"""Links into MLflow's UI, and the rows, columns and order that its run table opens with."""

import hashlib
import json
from contextlib import suppress
from itertools import islice
from pathlib import Path

from sni.experiments.records.display import differing_settings
from sni.experiments.records.hints import command_line, shortened
from sni.experiments.tracking.mirror import Mirror
from sni.experiments.tracking.store import Connection, Store, StoreError, default_uri

DEFAULT_PORT = 5000
_NEWEST_RUNS = 200
_MOST_SETTINGS = 12
# The table is sorted by the first of these that its runs have.
_METRICS = ("validation_rmse", "relative_error", "test_rmse", "test_mae", "fit_seconds")


def address(store: Store, port: int = DEFAULT_PORT) -> str:
    """Return the address of the UI: the store's own server, or the one that `sni ui` starts."""
    return store.uri.rstrip("/") if store.is_server else f"http://127.0.0.1:{port}"


def run_link(mirror: Mirror) -> str:
    """Return the link to one run."""
    return f"{address(mirror.store)}/#/experiments/{mirror.connection.id}/runs/{mirror.run_id}"


def served(link: str, store: Store) -> str:
    """Add to a link the `sni ui` command that serves it, if the store is no server itself."""
    if store.is_server:
        return link
    usual, flags = Store.at(default_uri(), "sni"), []
    if store.uri != usual.uri:
        flags += ["--tracking-uri", store.uri if store.path is None else _short(store.path)]
    if store.experiment != usual.experiment:
        flags += ["--experiment-name", store.experiment]
    return f"{link} (served by `{command_line('sni', 'ui', *flags)}`)"


def newest_group(store: Store, connection: Connection) -> str | None:
    """Return the sweep or study that made the newest run, or None if that run stood alone."""
    with store.guard():
        newest = connection.client.search_runs([connection.id], max_results=1)
    return newest[0].data.tags.get("group") if newest else None


def table_link(store: Store, connection: Connection, base: str, group: str | None) -> str:
    """Return the link to a group's runs, best first, or without one to all runs, newest first."""
    link = f"{base}/#/experiments/{connection.id}/runs?workflowType=machine_learning"
    name = "sni" + hashlib.sha256(str(group).encode()).hexdigest()[:8]
    # The UI's format for a shared view is not documented, so nothing else depends on it.
    with suppress(StoreError), store.guard():
        view = json.dumps(_view(connection, group))
        connection.client.set_experiment_tag(connection.id, f"mlflow.sharedViewState.{name}", view)
        link += f"&viewStateShareKey={name}"
    return link


def _short(path: Path) -> str:
    return str(shortened(path)) if path.suffix == ".db" else f"sqlite:///{shortened(path)}"


def _view(connection: Connection, group: str | None) -> dict[str, object]:
    condition = f"tags.`group` = '{group}'" if group and "'" not in group else ""
    runs = [run.data for run in islice(connection.runs(condition), _NEWEST_RUNS)]
    metrics = [f"metrics.`{name}`" for name in _METRICS if any(name in r.metrics for r in runs)]
    varied = differing_settings([run.params for run in runs])[:_MOST_SETTINGS]
    columns = [*metrics, *(f"params.`{key}`" for key in varied)]
    if not (condition and metrics):
        return {"selectedColumns": [*columns, "tags.`group`"]}
    order = {"orderByKey": metrics[0], "orderByAsc": True}
    return {"selectedColumns": columns, "searchFilter": condition, **order}
