"""Creating and checking an MLflow store in an SQLite file, and mending it after a move."""

import hashlib
import os
import shutil
import sqlite3
import tempfile
import warnings
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

from platformdirs import user_cache_path

from sni.boundary.atomic import atomic_write

if TYPE_CHECKING:
    from mlflow.entities import Experiment

_SCHEME = "sqlite:///"
_ARTIFACTS = "mlartifacts"
_LONGEST_NAME = 255  # In bytes, for a file or a folder.


def path_of(uri: str) -> Path | None:
    """Return the file behind an SQLite URI or a bare `.db` path, and None for any other store."""
    if uri.startswith(_SCHEME):
        name = unquote(uri.removeprefix(_SCHEME).partition("?")[0])
        return Path(name).expanduser().absolute()
    if "://" in uri or uri.startswith(("databricks", "file:")):
        return None
    if Path(uri).suffix in (".db", ".sqlite"):
        return Path(uri).expanduser().absolute()
    raise ValueError(f"tracking_uri={uri} is neither a URI nor a .db file; try sqlite:///mlflow.db")


def uri_of(path: Path) -> str:
    """Return a file's URI, with % and ? escaped as the installed SQLAlchemy expects."""
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(path)).render_as_string()


def artifact_location(path: Path, experiment: str) -> str:
    """Return the URI of the folder beside the store that holds an experiment's files."""
    name = quote(experiment, safe="")
    if len(name) > _LONGEST_NAME or name in (".", ".."):
        name = "experiment-" + hashlib.sha256(experiment.encode()).hexdigest()[:16]
    return (path.parent / _ARTIFACTS / name).as_uri()


def local_folder(location: str) -> Path | None:
    """Return the folder that an artifact location names, unless a server or a cloud holds it."""
    parts = urlsplit(location)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path))
    return None if len(parts.scheme) > 1 else Path(location)


def create(path: Path) -> None:
    """Create an empty store. It is built under another name, since half a store is unusable.

    MLflow takes seconds to make its tables, so a copy of them is kept in the user's cache.
    """
    from mlflow import __version__ as version

    kept = user_cache_path("sni", appauthor=False) / f"empty-store-{version}.db"
    artifacts = (path.parent / _ARTIFACTS).as_uri()
    with tempfile.TemporaryDirectory(prefix=f"{path.name}.new-", dir=path.parent) as folder:
        draft = Path(folder) / path.name
        try:
            shutil.copyfile(kept, draft)
            with closing(sqlite3.connect(draft)) as connection, connection:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ?", [f"{artifacts}/0"]
                )
        except (OSError, sqlite3.Error):
            draft.unlink(missing_ok=True)
            _create_tables(uri_of(draft), artifacts)
            with suppress(OSError), atomic_write(kept) as file:
                file.write(draft.read_bytes())
        draft.replace(path)


def _create_tables(uri: str, artifacts: str) -> None:
    from mlflow import MlflowClient

    try:
        # Unlike the public client, this internal class leaves no folder `mlruns` behind, and
        # can be made to close the file.
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        SqlAlchemyStore(uri, artifacts).engine.dispose()
    except (ImportError, TypeError, AttributeError):
        MlflowClient(uri).search_experiments()


def looks_usable(path: Path, experiment: str) -> bool:
    """Return whether the store looks so sound that opening it can wait until after a fit.

    This takes a millisecond where MLflow takes seconds. In any doubt, the answer is False.
    """
    if not os.access(path.parent, os.W_OK):
        return False
    if not path.exists():
        return True
    query = "SELECT lifecycle_stage, artifact_location FROM experiments WHERE name = ?"
    try:
        with closing(sqlite3.connect(path, timeout=1)) as connection:
            found = connection.execute(query, [experiment]).fetchone()
    except sqlite3.Error:
        return False
    usual = ("active", artifact_location(path, experiment))
    return os.access(path, os.W_OK) and found in (None, usual)


def follow_move(path: Path, experiment: "Experiment") -> None:
    """Point an experiment and its runs at the artifacts beside the file, after a move or a copy.

    MLflow stores absolute locations and offers no way to change them, so this edits its tables. If
    a later MLflow has other tables, the locations stay as they are, with a warning.
    """
    old, new = experiment.artifact_location, _present_location(path, experiment)
    if new == old:
        return
    try:
        with closing(sqlite3.connect(path, timeout=30)) as connection, connection:
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                connection.execute(
                    f"UPDATE {table} SET {column} = replace({column}, ?, ?) "
                    "WHERE experiment_id = ?",
                    [old, new, experiment.experiment_id],
                )
    except sqlite3.OperationalError as error:
        warnings.warn(f"{path} was moved, but its files stay in {old} ({error})", stacklevel=2)


def _present_location(path: Path, experiment: "Experiment") -> str:
    """Return where the experiment's artifacts belong, now that the store is at this path."""
    location: str = experiment.artifact_location
    old = local_folder(location)
    if old is None or old.parent.name not in (_ARTIFACTS, "mlruns"):
        return location
    if len(os.fsencode(old.name)) > _LONGEST_NAME:  # No such folder can exist.
        return artifact_location(path, experiment.name)
    beside = path.parent / old.parent.name / old.name
    return location if old.exists() and not beside.exists() else beside.as_uri()
