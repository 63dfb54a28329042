"""The entries from which the checks learn what is usual, and how a message names a place."""

import reprlib
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from sni import Observations

SAMPLE_ENTRIES = 50_000


@dataclass(frozen=True)
class Sample:
    """All the entries of a small matrix, or a random choice of those of a large one."""

    rows: Array
    cols: Array
    values: Array

    @classmethod
    def of(cls, observations: Observations) -> "Sample":
        if observations.nnz <= SAMPLE_ENTRIES:
            chosen = np.arange(observations.nnz)
        else:  # The seed is fixed, so that the same data always draw the same warnings.
            rng = np.random.default_rng(0)
            chosen = np.sort(rng.choice(observations.nnz, SAMPLE_ENTRIES, replace=False))
        values = observations.values[chosen].astype(np.float64)
        return cls(rows_of(observations, chosen), observations.cols[chosen], values)


def rows_of(observations: Observations, entries: Array | int) -> Array:
    """Find the rows of a few entries without listing the row of every entry."""
    return np.asarray(np.searchsorted(observations.indptr, entries, side="right") - 1)


def quoted_id(ids: Array | None, index: int | Array) -> str:
    """Return the id of a row or a column, made short and printable for a message."""
    return reprlib.repr(str(index if ids is None else ids[index]))
