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
    scale: tuple[float, float]  # the lowest and the highest possible value
    fingerprint: str  # of the sorted triples, so independent of a file's line order
    row_ids: np.ndarray | None = None  # None: the ids are the indices
    col_ids: np.ndarray | None = None
    test: Observations | None = None  # a given test set of the same shape, in place of a split
    scale_is_measured: bool = False  # `scale` is only the values' range; a split measures it anew
    synthetic: bool = False
    partial: bool = False  # only part of a named set, so no published table may use it
    best_rmse: float | None = None  # of generated data: the error of the best possible prediction
    noiseless: LowRank | None = None  # of generated data: the whole matrix, without its noise
    notes: tuple[Note, ...] = ()  # what was read, for the run to print


@dataclass(frozen=True, kw_only=True)
class KnownMatrix:
    """A generated dense matrix whose truncated SVDs are known without computing one."""

    name: str
    matrix: np.ndarray
    truncated_svd: Callable[[int], LowRank]  # the best approximation of a given rank
    fingerprint: str
    synthetic: bool = True
