"""Estimate the gaps of a matrix, and measure on known cells how good such estimates are."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from sni.estimators import LowRankImputer
from sni.preparation import Preparation

_FOLDS = 10  # A tenth of the known cells is hidden at a time.
_ENOUGH_CELLS = 500  # Once this many have been scored, no further tenth is hidden.
_FEWEST_KNOWN = 3  # A column with fewer values cannot spare one.


@dataclass(frozen=True, kw_only=True)
class Filler:
    """`LowRankImputer` with the settings that the command offers."""

    max_rank: int | None
    prepares: bool
    clip: bool
    rounds: bool  # whether a column of whole numbers gets whole estimates
    seed: int

    def fill(self, values: Array) -> tuple[Array, Preparation | None]:
        """Return the filled values, and what was done to prepare them."""
        rank = None if self.max_rank is None else min(self.max_rank, *values.shape)
        imputer = LowRankImputer(
            rank, prepare=self.prepares, clip=self.clip, random_state=self.seed
        )
        filled = imputer.fit_transform(values)
        if self.rounds:
            is_whole = np.all(np.isnan(values) | (values == np.rint(values)), axis=0)
            filled[:, is_whole] = np.rint(filled[:, is_whole])
        return filled, imputer.preparation_


@dataclass(frozen=True)
class HeldOutErrors:
    """The errors made on known cells while they were hidden. Each array has an item per cell."""

    columns: Array
    of_imputer: Array
    of_means: Array


def held_out_errors(filler: Filler, values: Array) -> HeldOutErrors | None:
    """Hide known cells, fill them, and compare. Return None if no column can spare a cell."""
    folds = _assign_folds(values, np.random.default_rng(filler.seed))
    columns: list[int] = []
    of_imputer: list[float] = []
    of_means: list[float] = []
    for fold in range(folds.max() + 1):
        if len(columns) >= _ENOUGH_CELLS:
            break
        hidden = folds == fold
        rest = np.where(hidden, np.nan, values)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Only those about the whole table concern the user.
            filled, _ = filler.fill(rest)
        columns.extend(np.nonzero(hidden)[1])
        of_imputer.extend((filled - values)[hidden])
        of_means.extend((np.nanmean(rest, axis=0) - values)[hidden])
    if not columns:
        return None
    return HeldOutErrors(np.array(columns), np.array(of_imputer), np.array(of_means))


def _assign_folds(values: Array, rng: np.random.Generator) -> Array:
    """Deal the known cells of the columns that have gaps into folds. Other cells get -1.

    Complete columns are never filled, so the errors in them would say nothing about the result.
    """
    folds, dealt = np.full(values.shape, -1, np.int8), 0
    for column, cells in enumerate(values.T):
        known = np.flatnonzero(~np.isnan(cells))
        if _FEWEST_KNOWN <= len(known) < len(cells) and np.ptp(cells[known]) > 0:
            folds[rng.permutation(known), column] = (dealt + np.arange(len(known))) % _FOLDS
            dealt += len(known)
    return folds
