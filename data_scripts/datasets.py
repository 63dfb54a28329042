"""What a loader returns: ratings to complete, or a fully known matrix to approximate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sni import LowRank, Observations
from sni.data_scripts.notes import Note


class DataError(ValueError):
    """The data is missing, damaged or not what it claims to be; the message says what to do."""


@dataclass(frozen=True, kw_only=True)
class Ratings:
    """A partly observed matrix, with rows and columns in the sorted order of their ids."""

    name: str
    observations: Observations
    scale: tuple[float, float]
    fingerprint: str  # of the sorted triples, so independent of a file's line order
    row_ids: np.ndarray | None = None  # None: the ids are the indices
    col_ids: np.ndarray | None = None
    test: Observations | None = None  # a given test set of the same shape, in place of a split
    scale_is_measured: bool = False  # the range of the values, so a split must measure it again
    synthetic: bool = False
    partial: bool = False  # part of a named data set: never fills a table cell
    best_rmse: float | None = None  # the noise level of generated data
    notes: tuple[Note, ...] = ()  # what was read, for the run to print


@dataclass(frozen=True, kw_only=True)
class KnownMatrix:
    """A generated dense matrix whose truncated SVDs are known without computing one."""

    name: str
    matrix: np.ndarray
    truncated_svd: Callable[[int], LowRank]
    fingerprint: str
    synthetic: bool = True
