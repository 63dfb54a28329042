"""Refusing a store in which a run's files would go astray.

MLflow calls those files artifacts. An experiment fixes their location when it is created, and not
every client of the store can reach that location.
"""

from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from sni.experiments.tracking import database
from sni.experiments.tracking.store import Connection, Store, StoreError


def check_reach(store: Store, connection: Connection, run_id: str, location: str) -> None:
    """Refuse a server's experiment that keeps artifacts in a folder which we do not share."""
    folder = database.local_folder(location) if store.is_server else None
    if folder is None or _server_sees(store, run_id, folder):
        return
    connection.client.delete_run(run_id)
    raise StoreError(
        f"the experiment {store.experiment!r} keeps its artifacts in a folder of the machine "
        f"behind {store.uri}, which this one cannot write to: set another experiment_name"
    )


def _server_sees(store: Store, run_id: str, folder: Path) -> bool:
    """Make a probe in the run's folder, and ask the server whether it is there."""
    try:
        # The public client would list the folder on this machine, and not ask the server.
        from mlflow.utils.credentials import get_default_host_creds
        from mlflow.utils.rest_utils import http_request_safe
    except ImportError:
        return True  # These are MLflow's internals. Without them, the run goes on unchecked.

    probe = folder / "probe"
    made: list[Path] = []
    try:
        try:
            made += takewhile(lambda path: not path.exists(), (probe, *probe.parents))
            probe.mkdir(parents=True, exist_ok=True)
        except OSError:
            return False
        login = get_default_host_creds(store.mlflow_uri())
        listing = "/api/2.0/mlflow/artifacts/list"
        answer = http_request_safe(login, listing, "GET", params={"run_id": run_id})
        return any(file["path"] == probe.name for file in answer.json().get("files", ()))
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()
