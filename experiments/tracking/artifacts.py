"""Refusing a store whose artifacts would go astray. Their place is fixed by the experiment."""

from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from sni.experiments.tracking import database
from sni.experiments.tracking.store import Connection, Store, StoreUnsuited


def check_location(store: Store, connection: Connection) -> None:
    served = connection.experiment.artifact_location.startswith("mlflow-artifacts:")
    if served and not store.is_server:
        raise StoreUnsuited(
            f"the experiment {store.experiment!r} in {store.uri} was made through an MLflow "
            "server, which holds its artifacts: set tracking_uri to that server, or set another "
            "experiment_name"
        )


def check_reach(store: Store, connection: Connection, run_id: str, location: str) -> None:
    """A server's experiment may name a plain folder, which is right only if both sides see it."""
    folder = database.local_folder(location) if store.is_server else None
    if folder is None or _server_sees(store, run_id, folder):
        return
    connection.client.delete_run(run_id)
    raise StoreUnsuited(
        f"the experiment {store.experiment!r} keeps its artifacts in a folder of the machine "
        f"behind {store.uri}, which this one cannot write to: set another experiment_name"
    )


def _server_sees(store: Store, run_id: str, folder: Path) -> bool:
    from mlflow.utils.credentials import get_default_host_creds
    from mlflow.utils.rest_utils import http_request_safe

    probe = folder / "probe"
    made: list[Path] = []
    try:
        try:
            made += takewhile(lambda path: not path.exists(), (probe, *probe.parents))
            probe.mkdir(parents=True, exist_ok=True)
        except OSError:
            return False
        login, listing = (
            get_default_host_creds(store.mlflow_uri()),
            "/api/2.0/mlflow/artifacts/list",
        )
        answer = http_request_safe(login, listing, "GET", params={"run_id": run_id})
        return any(file["path"] == probe.name for file in answer.json().get("files", ()))
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()
