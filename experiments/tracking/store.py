"""Opening an MLflow store safely: created atomically, and by one process at a time."""

import os
import tempfile
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from filelock import FileLock

_SQLITE = "sqlite:///"


class StoreError(OSError):
    """The tracking store cannot be used."""


@cache
def import_mlflow() -> Any:
    """MLflow, imported late because that takes a second, and with its telemetry off."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
    # By default an unreachable server is retried for minutes.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    import mlflow

    return mlflow


def database_path(uri: str) -> Path | None:
    """The file behind an SQLite URI or a bare `.db` path; None for any other store."""
    if uri.startswith(_SQLITE):
        return Path(uri.removeprefix(_SQLITE)).expanduser().absolute()
    if "://" in uri or uri.startswith(("databricks", "file:")):
        return None
    if Path(uri).suffix in (".db", ".sqlite"):
        return Path(uri).expanduser().absolute()
    raise ValueError(f"tracking_uri={uri} is neither a URI nor a .db file; try sqlite:///mlflow.db")


def create_database(path: Path) -> None:
    """Build under another name: a kill during the migrations would leave an unusable file."""
    import_mlflow()
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory(prefix=f"{path.name}.new-", dir=path.parent) as folder:
        draft = Path(folder) / path.name
        store = SqlAlchemyStore(f"{_SQLITE}{draft}", (path.parent / "mlartifacts").as_uri())
        store.engine.dispose()
        draft.replace(path)


def open_experiment(uri: str, name: str) -> tuple[Any, str]:
    """A client for the store and the id of the named experiment, both created if need be."""
    mlflow, path = import_mlflow(), database_path(uri)
    lock: AbstractContextManager[Any] = nullcontext()
    artifacts = None
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        uri, lock = f"{_SQLITE}{path}", FileLock(f"{path}.lock")
        artifacts = (path.parent / "mlartifacts" / quote(name, safe="")).as_uri()
    try:
        with lock:
            if path is not None and not path.exists():
                create_database(path)
            client = mlflow.MlflowClient(uri)
            experiment = client.get_experiment_by_name(name) or _create(client, name, artifacts)
    except Exception as error:  # MLflow lets SQLAlchemy's and Alembic's own errors through
        where = path or uri.rpartition("@")[2]  # without any password
        cause = str(error).strip().splitlines()[0][:240]
        raise StoreError(
            f"cannot open the MLflow store {where}: {cause}. Mend it or set another tracking_uri"
        ) from error
    if experiment.lifecycle_stage == "deleted":
        raise StoreError(
            f"the MLflow experiment {name!r} was deleted: set another experiment_name, or run "
            f"`mlflow experiments restore -x {experiment.experiment_id}`"
        )
    return client, experiment.experiment_id


def _create(client: Any, name: str, artifacts: str | None) -> Any:
    try:
        client.create_experiment(name, artifacts)
    except import_mlflow().exceptions.MlflowException:
        if client.get_experiment_by_name(name) is None:  # else another machine was first
            raise
    return client.get_experiment_by_name(name)
