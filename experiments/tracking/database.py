"""An MLflow store in an SQLite file: made atomically, checked quickly, and mended after a move."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

_SCHEME = "sqlite:///"
_ARTIFACTS = "mlartifacts"


def path_of(uri: str) -> Path | None:
    """The file behind an SQLite URI or a bare `.db` path; None for any other store."""
    if uri.startswith(_SCHEME):
        name = uri.removeprefix(_SCHEME)
        escaped = not Path(name).parent.exists() and Path(unquote(name)).exists()
        return Path(unquote(name) if escaped else name).expanduser().absolute()
    if "://" in uri or uri.startswith(("databricks", "file:")):
        return None
    if Path(uri).suffix in (".db", ".sqlite"):
        return Path(uri).expanduser().absolute()
    raise ValueError(f"tracking_uri={uri} is neither a URI nor a .db file; try sqlite:///mlflow.db")


def uri_of(path: Path) -> str:
    """With % and ? escaped as the installed SQLAlchemy expects."""
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(path)).render_as_string()


def artifact_location(path: Path, experiment: str) -> str:
    return (path.parent / _ARTIFACTS / quote(experiment, safe="")).as_uri()


def local_folder(location: str) -> Path | None:
    """The folder that an artifact location names, unless a server or a cloud holds it."""
    parts = urlsplit(location)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path))
    return None if len(parts.scheme) > 1 else Path(location)


def create(path: Path) -> None:
    """Build under another name: a kill during the migrations would leave an unusable file."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory(prefix=f"{path.name}.new-", dir=path.parent) as folder:
        draft = Path(folder) / path.name
        SqlAlchemyStore(uri_of(draft), (path.parent / _ARTIFACTS).as_uri()).engine.dispose()
        draft.replace(path)


def looks_usable(path: Path, experiment: str) -> bool:
    """Whether opening it can wait until after a fit. It takes a millisecond, and MLflow seconds."""
    if not os.access(path.parent, os.W_OK) or not path.exists():
        return os.access(path.parent, os.W_OK)
    query = "SELECT lifecycle_stage, artifact_location FROM experiments WHERE name = ?"
    try:
        with closing(sqlite3.connect(path, timeout=1)) as connection:
            found = connection.execute(query, [experiment]).fetchone()
    except sqlite3.Error:
        return False
    usual = ("active", artifact_location(path, experiment))
    return os.access(path, os.W_OK) and found in (None, usual)


def follow_move(path: Path, experiment_id: str, location: str) -> None:
    """Point an experiment and its runs at the artifacts beside the file, after a move or a copy.

    MLflow stores absolute locations and offers no way to change them.
    """
    old = local_folder(location)
    if old is None or old.parent.name not in (_ARTIFACTS, "mlruns"):
        return
    beside = path.parent / old.parent.name / old.name
    new = location if old.exists() and not beside.exists() else beside.as_uri()
    if new != location:
        with closing(sqlite3.connect(path, timeout=30)) as connection, connection:
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                connection.execute(
                    f"UPDATE {table} SET {column} = replace({column}, ?, ?) "
                    "WHERE experiment_id = ?",
                    [location, new, experiment_id],
                )
