"""Reaching an experiment in an MLflow store, with every fault reported in one line and in time."""

import logging
import os
import shlex
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from filelock import FileLock

from sni.experiments.records.hints import command_line
from sni.experiments.tracking import database, passwords

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, Run

_T = TypeVar("_T")
_OPENING_SECONDS = 20.0
_COSTLY_SECONDS = 10.0  # a failure that took longer is not soon repeated
_REST_PER_SECOND_LOST = 20  # so that a silent server takes a twentieth of a sweep at most
_MLFLOW_DEFAULTS = {
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",  # it would log a traceback before raising
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # with any password
    # By default a server is waited for and retried for minutes.
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "12",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
}
_resting: dict[str, tuple[float, str]] = {}  # by URI: until when it is left alone, and why


class StoreError(OSError):
    """The tracking store cannot be used."""


class StoreUnsuited(StoreError):
    """It answers, but trying again later would not help."""


@contextmanager
def refusing() -> Iterator[None]:
    """Adds what to do, for a store that fails before any work has been done."""
    try:
        yield
    except StoreUnsuited:
        raise
    except StoreError as error:
        raise StoreError(f"{error}: mend it or set another tracking_uri") from None


def default_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"


@cache
def import_mlflow() -> None:
    """Late, because that takes a second, and with its telemetry off."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    for name, value in _MLFLOW_DEFAULTS.items():
        os.environ.setdefault(name, value)
    logging.getLogger("urllib3").setLevel(logging.ERROR)  # it announces every retry
    import mlflow  # noqa: F401


@dataclass(frozen=True)
class Connection:
    client: "MlflowClient"
    experiment: "Experiment"

    @property
    def id(self) -> str:
        return str(self.experiment.experiment_id)

    def runs(self, condition: str = "", *, deleted: bool = False) -> Iterator["Run"]:
        """Newest first."""
        from mlflow.entities import ViewType

        token, view = None, ViewType.ALL if deleted else ViewType.ACTIVE_ONLY
        while True:
            page = self.client.search_runs([self.id], condition, view, page_token=token)
            yield from page
            if not (token := page.token):
                return


@dataclass(frozen=True)
class Store:
    """Make one with `at`. `uri` holds no password, and is just the path of an SQLite file."""

    uri: str
    experiment: str
    path: Path | None

    @classmethod
    def at(cls, uri: str, experiment: str) -> "Store":
        path = database.path_of(uri := passwords.hidden(uri))
        return cls(str(path or uri), experiment, path)

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    def looks_usable(self) -> bool:
        """False means only that `connect` must tell."""
        return self.path is not None and database.looks_usable(self.path, self.experiment)

    def mlflow_uri(self) -> str:
        return database.uri_of(self.path) if self.path else passwords.restored(self.uri)

    def connect(self) -> Connection:
        """Creates the store and the experiment if need be."""
        import_mlflow()
        with self.guard():
            connection = self._open_file(self.path) if self.path else _in_time(self._open)
        if connection.experiment.lifecycle_stage == "deleted":
            uri = shlex.quote(self.mlflow_uri() if self.path else self.uri)
            restore = command_line("mlflow", "experiments", "restore", "-x", connection.id)
            raise StoreUnsuited(
                f"the MLflow experiment {self.experiment!r} was deleted: set another "
                f"experiment_name, or run `MLFLOW_TRACKING_URI={uri} {restore}`"
            )
        return connection

    def at_newest_experiment(self) -> "Store":
        """The same store, at the experiment in which a run of ours began last."""
        import_mlflow()
        from mlflow import MlflowClient

        def newest() -> str:
            client = MlflowClient(self.mlflow_uri())
            names = {item.experiment_id: item.name for item in client.search_experiments()}
            runs = client.search_runs(list(names), "tags.`sni.key` != ''", max_results=1)
            return str(names[runs[0].info.experiment_id]) if runs else self.experiment

        with self.guard():
            return replace(self, experiment=_in_time(newest))

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Around every use. MLflow lets the errors of SQLAlchemy, Alembic and others through."""
        began = time.monotonic()
        until, fault = _resting.get(self.uri, (began, ""))
        if began < until:
            raise StoreError(fault)
        try:
            yield
        except StoreError:
            raise
        except Exception as error:
            fault = f"cannot use the MLflow store {self.uri} ({_cause(error)})"
            if (lost := time.monotonic() - began) > _COSTLY_SECONDS and self.path is None:
                _resting[self.uri] = (began + _REST_PER_SECOND_LOST * lost, fault)
            raise StoreError(fault) from None  # its message may hold the password

    def _open_file(self, path: Path) -> Connection:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock"):
            if not path.exists():
                database.create(path)
            connection = self._open(database.artifact_location(path, self.experiment))
            database.follow_move(path, connection.id, connection.experiment.artifact_location)
        return connection

    def _open(self, artifacts: str | None = None) -> Connection:
        from mlflow import MlflowClient, MlflowException

        client = MlflowClient(self.mlflow_uri())
        if (experiment := client.get_experiment_by_name(self.experiment)) is None:
            try:
                client.create_experiment(self.experiment, artifacts)
            except MlflowException:
                if client.get_experiment_by_name(self.experiment) is None:
                    raise  # else another machine was first
            experiment = client.get_experiment_by_name(self.experiment)
        assert experiment is not None
        return Connection(client, experiment)


def _in_time(call: Callable[[], _T]) -> _T:
    """Database drivers have no common timeout, so the call is left behind on a thread."""
    outcome: Future[_T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(_OPENING_SECONDS)
    if not outcome.done():
        raise TimeoutError(f"no answer within {_OPENING_SECONDS:g} s")
    return outcome.result()


def _cause(error: BaseException) -> str:
    """The innermost one: the layers around it repeat it at length."""
    while (inner := error.__cause__ or error.__context__) is not None and str(inner):
        error = inner
    return passwords.scrubbed(str(error).strip() or type(error).__name__).splitlines()[0][:200]
