"""Walk through observed entries with NumPy, in bounded memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.observations import Observations

_ENTRIES_PER_BLOCK = 1 << 21


class EntryBlock(NamedTuple):
    """Consecutive entries. `span` is their place among all the entries."""

    span: slice
    rows: Array
    cols: Array
    values: Array


def entry_blocks(data: Observations) -> Iterator[EntryBlock]:
    """Yield all the entries in order. A block may begin or end within a row."""
    for first in range(0, data.nnz, _ENTRIES_PER_BLOCK):
        span = slice(first, min(first + _ENTRIES_PER_BLOCK, data.nnz))
        counts = np.diff(data.indptr.clip(span.start, span.stop))
        rows = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        yield EntryBlock(span, rows, data.cols[span], data.values[span])
