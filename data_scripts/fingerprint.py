"""Compute a short name for the content of a rating matrix."""

import hashlib
import json

import numpy as np

from sni import Observations

__all__ = ["fingerprint"]

_FORMAT = b"sni ratings 1"
_CHUNK = 1 << 16  # entries converted at a time, so that no large array is copied whole


def fingerprint(
    observations: Observations,
    row_ids: np.ndarray | None = None,
    col_ids: np.ndarray | None = None,
) -> str:
    """Return sixteen hexadecimal digits of a SHA-256 of the shape, the ids and the sorted entries.

    Equal content gives an equal result whatever the order of a file's lines, the platform or the
    arrays' types. Ids of None stand for 0, 1, 2 and so on.
    """
    digest = hashlib.sha256(_FORMAT)

    def add(array: np.ndarray, dtype: str) -> None:
        for start in range(0, len(array), _CHUNK):
            # Adding zero turns -0.0 into 0.0.
            digest.update((array[start : start + _CHUNK] + 0).astype(dtype, copy=False).data)

    add(np.array([*observations.shape, observations.nnz]), "<i8")
    for given, length in zip((row_ids, col_ids), observations.shape, strict=True):
        ids = np.arange(length) if given is None else np.asarray(given)
        if ids.dtype.kind in "iu":
            add(ids, "<i8")
        else:
            digest.update(json.dumps([str(label) for label in ids.tolist()]).encode())
    add(observations.indptr, "<i8")
    add(observations.cols, "<i4")
    add(observations.values, "<f8")
    return digest.hexdigest()[:16]
