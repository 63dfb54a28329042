"""Find columns, or rows, whose values differ so much in size that they seem to differ in unit.

A line is a row or a column. Its size is the median magnitude of its values other than zero.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from sni.data_scripts.datasets import Ratings
from sni.data_scripts.value_checks.sample import Sample, quoted_id

MIN_LINE_ENTRIES = 5  # A line with fewer has no size.
# A line is too large at this many times the size of the median line, as grams among kilograms.
SIZE_RATIO = 30.0
# A line of one sign is so sooner, as percentages among stars. Chance moves its size less.
ONE_SIGN_SIZE_RATIO = 10.0
# A line is too small at 1 / SIZE_RATIO, as metres among centimetres. But a clean matrix of rank one
# has lines of any smallness, so the line must also be steady, or stand apart from the larger ones.
STEADY_FACTOR = 2.0  # Nine in ten values of a steady line are within this factor of its size.
MIN_STEADY_ENTRIES = 30
APART_RATIO = 50.0  # between a line that stands apart and the next larger one
# Sizes explain heavy tails if 95% of the values are within this many times their line's size.
# Normal values are within three.
TAIL_WITHIN_LINES = 3.5

IMPUTER_ADVICE = (
    "To fill a table whose columns differ in unit, use the command `sni impute` or "
    "sni.LowRankImputer, which put the columns on one scale first"
)


@dataclass(frozen=True)
class SizeMismatch:
    warning: str
    ratio: float  # of the larger size that the warning names to the smaller
    explains_tails: bool  # False if the tails are heavy even within the lines.


@dataclass(frozen=True)
class _Lines:
    """The lines that have a size, from the smallest to the largest."""

    indices: Array
    sizes: Array
    has_one_sign: Array
    is_steady: Array
    tail: float  # the 95th percentile of a value's magnitude over its line's size


def find_size_mismatch(
    ratings: Ratings, sample: Sample, *, are_ratings: bool
) -> SizeMismatch | None:
    """Compare the columns with each other, and the rows, and report the greater mismatch."""
    nonzero = np.flatnonzero(sample.values)
    by_magnitude = nonzero[np.argsort(np.abs(sample.values[nonzero]))]
    found = []
    for kind, line_of_entry, ids in (
        ("column", sample.cols, ratings.col_ids),
        ("row", sample.rows, ratings.row_ids),
    ):
        lines = _measure_lines(line_of_entry[by_magnitude], sample.values[by_magnitude])
        if lines is not None and (pair := _mismatched_pair(lines, are_ratings)):
            found.append(_describe(lines, *pair, kind, ids))
    return max(found, key=lambda mismatch: mismatch.ratio, default=None)


def _measure_lines(line_of_entry: Array, values: Array) -> _Lines | None:
    """Measure each line from values in order of magnitude, or return None if under two can be."""
    by_line = np.argsort(line_of_entry, kind="stable")
    indices, starts, counts = np.unique(
        line_of_entry[by_line], return_index=True, return_counts=True
    )
    has_size = counts >= MIN_LINE_ENTRIES
    if np.count_nonzero(has_size) < 2:
        return None
    values = values[by_line]
    sizes = np.abs(values[starts + counts // 2])
    relative = np.abs(values) / np.repeat(sizes, counts)
    positives = np.add.reduceat(values > 0, starts)
    has_one_sign = (positives == 0) | (positives == counts)
    close = np.add.reduceat((relative >= 1 / STEADY_FACTOR) & (relative <= STEADY_FACTOR), starts)
    is_steady = has_one_sign & (close >= 0.9 * counts) & (counts >= MIN_STEADY_ENTRIES)
    tail = float(np.quantile(relative[np.repeat(has_size, counts)], 0.95))
    kept = np.flatnonzero(has_size)[np.argsort(sizes[has_size], kind="stable")]
    return _Lines(indices[kept], sizes[kept], has_one_sign[kept], is_steady[kept], tail)


def _mismatched_pair(lines: _Lines, are_ratings: bool) -> tuple[int, int] | None:
    """Return the places in `lines` of a small line and a large one that do not go together."""
    # Of two middle lines, each test takes the further, so that it finds two halves that differ.
    lower_middle, upper_middle = (len(lines.sizes) - 1) // 2, len(lines.sizes) // 2
    allowed = np.where(lines.has_one_sign, ONE_SIGN_SIZE_RATIO, SIZE_RATIO)
    too_large = np.flatnonzero(lines.sizes / allowed > lines.sizes[lower_middle])
    if len(too_large) > 0:
        return lower_middle, int(too_large[-1])
    if are_ratings:  # A user may well give everything 1 out of 100.
        return None
    is_small = lines.sizes < lines.sizes[upper_middle] / SIZE_RATIO
    too_small = np.flatnonzero(is_small & (lines.is_steady | _stand_apart(lines.sizes)))
    return (int(too_small[0]), upper_middle) if len(too_small) > 0 else None


def _stand_apart(sizes: Array) -> Array:
    """Mark each size from which the step to the next is wide, and wider than all later steps."""
    step, later_steps = sizes[1:] / sizes[:-1], sizes[-1] / sizes[1:]
    return np.append(step > np.maximum(APART_RATIO, later_steps), False)


def _describe(lines: _Lines, small: int, large: int, kind: str, ids: Array | None) -> SizeMismatch:
    small_size, large_size = float(lines.sizes[small]), float(lines.sizes[large])
    warning = (
        f"the {kind}s seem to be in different units: a typical value has size {large_size:.3g} in "
        f"{kind} {quoted_id(ids, lines.indices[large])}, but {small_size:.3g} in {kind} "
        f"{quoted_id(ids, lines.indices[small])}. The fit gives all errors one scale, so it may "
        f"predict the small {kind}s far worse than their means would. {IMPUTER_ADVICE}"
    )
    if kind == "row":
        warning += ". Transpose this table for them, so that its rows become columns"
    return SizeMismatch(warning, large_size / small_size, lines.tail <= TAIL_WITHIN_LINES)
