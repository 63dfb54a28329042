"""Robust statistics of a table's values. They propose steps of the preparation, and decide none."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

_MOST_LEVELS = 101  # of a discrete scale, as in 0 to 100
_ENTRIES_PER_LEVEL = 3
_STRAY = 10  # usual steps of a scale, between one level and the next
_BLOCK_ENTRIES = 1 << 20
_FEW = 4  # With fewer values, a column has no spread of its own.
_ENOUGH = 10  # values of a column to show its size or its sign
_MAD_OF_A_NORMAL = 0.6745
_RANGE_OF_A_NORMAL = 2.073  # between its quantiles at 15% and 85%
_SKEW = 0.12  # as `Columns.skew`; a lognormal with σ = 0.25 has this much
# Columns differ in size if their spreads' logarithms vary this much, or one is this far out.
_LOG_SPREAD_DEVIATION, _SIZE_RATIO = 0.6, 8.0
_NEARLY_ALL = 0.9
_PILE_SHARE, _PILE_ENTRIES = 0.05, 5


@dataclass(frozen=True)
class Columns:
    """What is usual in each column.

    Attributes:
        spread: As a standard deviation, but unmoved by a tenth of gross errors. Always positive.
        skew: From −1 to 1: how much longer the upper half of the usual range is than the lower.
        varies: False if nearly all of a column's values are one, so that the rest are no outliers.
    """

    counts: Array
    median: Array
    spread: Array
    skew: Array
    varies: Array

    @classmethod
    def of(cls, cols: Array, values: Array, width: int) -> "Columns":
        counts = np.bincount(cols, minlength=width)
        low, median, high = _quantiles(cols, values, counts, [0.15, 0.5, 0.85])
        median[counts == 0] = np.median(median[counts > 0])
        squares = np.bincount(cols, (values - median[cols]) ** 2, width)
        varies, deviation = high > low, np.sqrt(squares / np.maximum(counts, 1))
        spread = np.where(varies, (high - low) / _RANGE_OF_A_NORMAL, deviation)
        usual = np.median(spread[spread > 0]) if spread.any() else 1.0
        spread = np.where((counts < _FEW) | (spread == 0), np.maximum(spread, usual), spread)
        skew = np.divide(high + low - 2 * median, high - low, out=np.zeros(width), where=varies)
        return cls(counts, median, spread, skew, varies | (counts < _FEW))

    def differ_in_size(self) -> bool:
        """Say whether the columns may be in different units."""
        known = self.counts >= min(_ENOUGH, np.median(self.counts[self.counts > 0]))
        sizes, medians = np.log(self.spread[known]), self.median[known]
        return bool(
            sizes.std() > _LOG_SPREAD_DEVIATION
            or np.abs(sizes - np.median(sizes)).max() > np.log(_SIZE_RATIO)
            or medians.std() > _SIZE_RATIO * np.exp(np.median(sizes))
        )

    def skewed(self, among: Array) -> Array:
        """Return which of these columns may be lognormal.

        If they are skewed on the whole, a column needs evidence against that, and else for it.
        """
        counts = np.where(among, self.counts, 0)
        chance = 1 / np.sqrt(np.maximum(counts, 1))  # about the standard error of a skew
        if counts @ (self.skew - _SKEW) <= 0:
            return among & (self.skew > _SKEW + 2 * chance)
        # These quantiles of a lognormal lie at equal ratios from its median.
        half = _RANGE_OF_A_NORMAL * self.spread / 2
        expected = half / (np.abs(self.median) + np.hypot(self.median, half))
        may_be = among & (self.skew > expected - 3 * chance)
        return among if counts @ may_be >= _NEARLY_ALL * counts.sum() else may_be


def rating_levels(values: Array) -> Array | None:
    """Return the levels of a small discrete scale with a top, or None if it is not one.

    Counts and rounded measurements thin out instead: however many there are, few are the greatest.
    """
    levels = values[:0]
    for start in range(0, len(values), _BLOCK_ENTRIES):
        block = values[start : start + _BLOCK_ENTRIES]
        levels = np.union1d(levels, block[~np.isin(block, levels)])
        if len(levels) > min(_MOST_LEVELS, len(values) / _ENTRIES_PER_LEVEL):
            return None
    steps = np.diff(levels)
    has_stray = len(steps) > 1 and steps.max() > min(steps.sum() / 2, _STRAY * np.median(steps))
    has_top = np.count_nonzero(values == levels[-1]) ** 2 >= len(values) / len(levels)
    return levels if has_top and not has_stray else None


def relative_sizes(groups: Array, sizes: Array, length: int) -> Array:
    """Divide the sizes of standardised errors by their group's usual one, where that is larger."""
    return sizes / np.maximum(medians(groups, sizes, length) / _MAD_OF_A_NORMAL, 1)[groups]


def medians(groups: Array, values: Array, length: int) -> Array:
    """Return the median of each of `length` groups, which is 0 for an empty one."""
    return _quantiles(groups, values, np.bincount(groups, minlength=length), [0.5])[0]


def usual_size(sizes: Array) -> float:
    """Return the standard deviation of errors of these sizes, whatever the largest are."""
    return float(np.median(sizes)) / _MAD_OF_A_NORMAL


def extremes(cols: Array, values: Array, width: int) -> tuple[Array, Array]:
    """Return each column's least and greatest value, which for an empty one are ∞ and −∞."""
    least, greatest = np.full(width, np.inf), np.full(width, -np.inf)
    np.minimum.at(least, cols, values)
    np.maximum.at(greatest, cols, values)
    return least, greatest


def bounds(cols: Array, values: Array, width: int, *, own_units: bool) -> tuple[Array, Array]:
    """Return the bounds that the values show, for each column: a pile on an extreme, or one sign.

    What holds for the whole table holds for each column. A column's own sign counts only if the
    columns have `own_units`, since among many that are alike, some have one sign by chance.
    """
    counts = np.bincount(cols, minlength=width)
    least, greatest = extremes(cols, values, width)
    at_least, at_greatest = (np.bincount(cols, values == x[cols], width) for x in (least, greatest))
    is_flag = are_flags(cols, values, width)

    def lower(least: Array, piles: Array) -> Array:
        lowest = least.min()
        low = np.full(width, 0.0 if lowest >= 0 else -np.inf)
        low[own_units & (least >= 0) & (counts >= _ENOUGH)] = 0
        if _is_pile(piles[least == lowest].sum(), len(values)):
            low[:] = lowest
        return np.where(is_flag | _is_pile(piles, counts), least, low)

    return lower(least, at_least), -lower(-greatest, at_greatest)


def are_flags(cols: Array, values: Array, width: int) -> Array:
    """Return which columns hold both 0 and 1, and nothing else."""
    zeros, ones = (np.bincount(cols, values == level, width) for level in (0, 1))
    counts = np.bincount(cols, minlength=width)
    return (zeros > 0) & (ones > 0) & (zeros + ones == counts) & (counts >= _PILE_ENTRIES)


def _is_pile(tied: Array, total: Array | int) -> Array:
    return tied >= np.maximum(_PILE_ENTRIES, _PILE_SHARE * total)


def _quantiles(groups: Array, values: Array, counts: Array, levels: list[float]) -> Array:
    """Return a row of each group's quantiles for each level, to the precision of float32.

    The group and the value share one integer, so one plain sort orders both.
    """
    largest = np.finfo(np.float32).max
    bits = _ordered(np.clip(values, -largest, largest).astype(np.float32).view(np.int32))
    keys = np.sort((groups.astype(np.int64) << 32) + bits)
    places = np.cumsum(counts) - counts + np.outer(levels, counts - 1)
    below, above = (
        _ordered(keys.take(near(places).astype(np.int64), mode="clip").astype(np.int32))
        .view(np.float32)
        .astype(np.float64)
        for near in (np.floor, np.ceil)
    )
    return np.where(counts > 0, below + (above - below) * (places % 1), 0)


def _ordered(bits: Array) -> Array:
    """Turn the bits of floats into integers in the same order, or back."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)
