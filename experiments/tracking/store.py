"""Reaching an experiment in an MLflow store, with every fault reported in one line and in time."""

import logging
import os
import shlex
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from filelock import FileLock

from sni.experiments.job import passwords
from sni.experiments.records.hints import command_line
from sni.experiments.tracking import database

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, Run

_T = TypeVar("_T")
_OPENING_SECONDS = 20.0
# After a failure that took longer than this, a server is left alone for a multiple of the time that
# was lost. So a silent server takes a twentieth of a sweep's time at most.
_COSTLY_SECONDS = 10.0
_PAUSE_PER_SECOND_LOST = 20
_MLFLOW_DEFAULTS = {
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",  # It would log a traceback before raising.
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # The URL may hold a password.
    # By default a server is waited for and retried for minutes.
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "12",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
}


@dataclass(frozen=True)
class _Pause:
    """Until when a server is left alone, and the fault that led to it."""

    until: float
    fault: str


_pauses: dict[str, _Pause] = {}  # By the server's URI.


class StoreError(OSError):
    """The tracking store cannot be used."""


def default_uri() -> str:
    """Return the store that a run uses unless `tracking_uri` names another."""
    return os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"


@cache
def import_mlflow() -> None:
    """Import MLflow with its telemetry off. That takes a second, so it is done only when needed."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    for name, value in _MLFLOW_DEFAULTS.items():
        os.environ.setdefault(name, value)
    logging.getLogger("urllib3").setLevel(logging.ERROR)  # It announces every retry.
    with warnings.catch_warnings():
        # In a notebook it asks for widgets for progress bars, which sni does not use.
        warnings.filterwarnings("ignore", "IProgress not found")
        import mlflow  # noqa: F401


@dataclass(frozen=True)
class Connection:
    """An open experiment, and the client that reaches it."""

    client: "MlflowClient"
    experiment: "Experiment"

    @property
    def id(self) -> str:
        return str(self.experiment.experiment_id)

    def runs(self, condition: str = "", *, deleted: bool = False) -> Iterator["Run"]:
        """Yield the experiment's runs that meet a condition in MLflow's syntax, newest first."""
        from mlflow.entities import ViewType

        view = ViewType.ALL if deleted else ViewType.ACTIVE_ONLY
        search = self.client.search_runs
        return _unpaged(lambda token: search([self.id], condition, view, page_token=token))


@dataclass(frozen=True)
class Store:
    """The address of an experiment in an MLflow store. Make one with `Store.at`.

    Attributes:
        uri: The store's URI without any password. For an SQLite file without options it is
            just the path.
        path: The SQLite file, or None for any other kind of store.
    """

    uri: str
    experiment: str
    path: Path | None

    @classmethod
    def at(cls, uri: str, experiment: str) -> "Store":
        path = database.path_of(uri := passwords.hidden(uri))
        has_options = uri.startswith("sqlite:") and "?" in uri
        if path and has_options:
            return cls(f"{database.uri_of(path)}?{uri.partition('?')[2]}", experiment, path)
        return cls(str(path or uri), experiment, path)

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    def looks_usable(self) -> bool:
        """Check the store without importing MLflow. False means only that `connect` must tell."""
        return self.path is not None and database.looks_usable(self.path, self.experiment)

    def mlflow_uri(self) -> str:
        """Return the URI to give to MLflow, with any password put back."""
        is_a_path = self.path and self.uri == str(self.path)
        return database.uri_of(Path(self.uri)) if is_a_path else passwords.restored(self.uri)

    def connect(self) -> Connection:
        """Open the experiment, and create it and the store if need be."""
        import_mlflow()
        with self.guard():
            connection = self._open_file(self.path) if self.path else _in_time(self._open)
        if connection.experiment.lifecycle_stage == "deleted":
            uri = shlex.quote(self.mlflow_uri() if self.path else self.uri)
            restore = command_line("mlflow", "experiments", "restore", "-x", connection.id)
            raise StoreError(
                f"the MLflow experiment {self.experiment!r} was deleted: set another "
                f"experiment_name, or run `MLFLOW_TRACKING_URI={uri} {restore}`"
            )
        is_served = connection.experiment.artifact_location.startswith("mlflow-artifacts:")
        if is_served and not self.is_server:
            raise StoreError(
                f"the experiment {self.experiment!r} in {self.uri} was made through an MLflow "
                "server, which holds its artifacts: set tracking_uri to that server, or set "
                "another experiment_name"
            )
        return connection

    def at_newest_experiment(self) -> "Store":
        """Return the same store, at the experiment in which a run of ours began last."""
        import_mlflow()
        from mlflow import MlflowClient

        def newest() -> str:
            client = MlflowClient(self.mlflow_uri())
            names = {item.experiment_id: item.name for item in every_experiment(client)}
            runs = client.search_runs(list(names), "tags.`sni.key` != ''", max_results=1)
            return str(names[runs[0].info.experiment_id]) if runs else self.experiment

        with self.guard():
            return replace(self, experiment=_in_time(newest))

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Turn any error of the block into a `StoreError` of one line.

        Every use of the store needs this, since MLflow lets the errors of other libraries through.
        """
        began = time.monotonic()
        if (pause := _pauses.get(self.uri)) and began < pause.until:
            raise StoreError(pause.fault)
        try:
            yield
        except StoreError:
            raise
        except Exception as error:
            fault = f"cannot use the MLflow store {self.uri} ({_cause(error)})"
            if (lost := time.monotonic() - began) > _COSTLY_SECONDS and self.path is None:
                _pauses[self.uri] = _Pause(began + _PAUSE_PER_SECOND_LOST * lost, fault)
            raise StoreError(fault) from None  # The cause may hold the password.

    def _open_file(self, path: Path) -> Connection:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock"):
            if not path.exists():
                database.create(path)
            connection = self._open(database.artifact_location(path, self.experiment))
            database.follow_move(path, connection.experiment)
        return connection

    def _open(self, artifacts: str | None = None) -> Connection:
        from mlflow import MlflowClient, MlflowException

        client = MlflowClient(self.mlflow_uri())
        if (experiment := client.get_experiment_by_name(self.experiment)) is None:
            try:
                client.create_experiment(self.experiment, artifacts)
            except MlflowException:
                # It is no fault if another machine has just created the experiment.
                if client.get_experiment_by_name(self.experiment) is None:
                    raise
            experiment = client.get_experiment_by_name(self.experiment)
        assert experiment is not None
        return Connection(client, experiment)


def every_experiment(client: "MlflowClient") -> Iterator["Experiment"]:
    """Yield all experiments of a store."""
    return _unpaged(lambda token: client.search_experiments(page_token=token))


def _unpaged(page_after: Callable[[str | None], Any]) -> Iterator[Any]:
    page = page_after(None)
    yield from page
    while page.token:
        page = page_after(page.token)
        yield from page


def _in_time(call: Callable[[], _T]) -> _T:
    """Make a call, and give up if it takes too long.

    Database drivers have no common timeout, so the call is left behind on a thread.
    """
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
    """Return the message of an error's innermost cause, which the outer ones repeat at length."""
    while (inner := error.__cause__ or error.__context__) is not None and str(inner):
        error = inner
    return passwords.scrubbed(str(error).strip() or type(error).__name__).splitlines()[0][:1000]
