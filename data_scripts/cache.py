"""Keep parsed or generated ratings on disk, so that only the first run pays for them."""

import json
import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from filelock import FileLock

from sni import Observations
from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.notes import Note

__all__ = ["cached"]

_VERSION = 1
# The fields of `Ratings` that the JSON header holds as they are.
_PLAIN_FIELDS = ("name", "fingerprint", "synthetic", "partial", "best_rmse")
_log = logging.getLogger(__name__)


def cached(path: Path, key: str, build: Callable[[], Ratings], dtype: np.dtype) -> Ratings:
    """Return the ratings stored at `path`, or else store and return those of `build()`.

    `key` describes what the ratings were made from. A file with another key is stale and is
    built again, as is a damaged one. Of several processes, one builds and the others wait for
    it. A cache that cannot be written costs a warning, not the run.
    """
    ratings = _read(path, key) or _build_once(path, key, build)
    if ratings.observations.dtype == dtype:
        return ratings
    return replace(ratings, observations=ratings.observations.astype(dtype))


def _build_once(path: Path, key: str, build: Callable[[], Ratings]) -> Ratings:
    """Build and store the ratings, unless another process did so while this one waited."""
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        except OSError as error:
            _warn_unwritable(path, error)
            return build()
        ratings = _read(path, key)
        if ratings is None:
            ratings = build()
            _write(path, key, ratings)
        return ratings


def _read(path: Path, key: str) -> Ratings | None:
    """Return the stored ratings, or None if they are absent, stale or damaged."""
    try:
        # An .npz is a zip file, so each array's CRC-32 is checked as it is read.
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            header = json.loads(stored["header"].tobytes())
            if header["version"] > _VERSION:
                raise DataError(
                    f"{path} was written by a newer version of sni (format {header['version']}, "
                    f"this one reads {_VERSION}). Upgrade, delete it, or set another cache_dir."
                )
            if header["version"] != _VERSION or header["key"] != key:
                return None
            observations = Observations.from_csr(
                stored["indptr"], stored["cols"], stored["values"], shape=tuple(header["shape"])
            )
            return Ratings(
                observations=observations,
                scale=tuple(header["scale"]),
                notes=tuple(map(Note.parse, header["notes"])),
                **{name: stored[name] for name in header["ids"]},
                **{name: header[name] for name in _PLAIN_FIELDS},
            )
    except (DataError, MemoryError):
        raise
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception as error:  # zipfile and NumPy report damage by a dozen types of error
        _log.debug("Rebuilding %s: %r", path, error)
        return None


def _write(path: Path, key: str, ratings: Ratings) -> None:
    """Store the ratings as an .npz file, which gets its name only once it is whole."""
    observations = ratings.observations
    optional = {"row_ids": ratings.row_ids, "col_ids": ratings.col_ids}
    ids = {name: array for name, array in optional.items() if array is not None}
    header = {name: getattr(ratings, name) for name in (*_PLAIN_FIELDS, "scale")}
    header["notes"] = [str(note) for note in ratings.notes]
    header |= {"version": _VERSION, "key": key, "shape": observations.shape, "ids": list(ids)}
    arrays: dict = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "indptr": observations.indptr,
        "cols": observations.cols,
        "values": observations.values,
        **ids,
    }
    # Under the lock, a fixed name is safe. The next build overwrites what a killed one left there.
    unfinished = path.with_suffix(".part")
    try:
        with unfinished.open("wb") as stream:
            np.savez(stream, **arrays)
        unfinished.replace(path)
    except OSError as error:
        _warn_unwritable(path, error)
    finally:
        if os.path.lexists(unfinished):
            unfinished.unlink()


def _warn_unwritable(path: Path, error: OSError) -> None:
    _log.warning("Cannot cache in %s (%s); set cache_dir to load faster.", path.parent, error)
