"""Find values so far from the rest that they dominate a sum of squares: typos and heavy tails."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isqrt
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni import Observations
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.value_checks.sample import quoted_id, rows_of

MIN_VALUES = 12  # that differ from the median; fewer cannot show what is usual
FAR_REACHES = 5.0  # 167.1 among values of 20 ± 5 is nine reaches from the median.
TAIL_FRACTION = 0.05  # The tail is this part of the values, the furthest from the median.
MIN_TAIL_VALUES = 3
# The tail's share of the squared distances is 0.28 for normal values, 0.6 for a product of two
# normal factors, and above 0.9 for play counts.
HEAVY_TAIL_SHARE = 0.85
# Where some values are far, a tail with this share is a likelier cause of them than typos are.
LONG_TAIL_SHARE = 0.6

_EXAMPLES = 3
_BLOCK_ENTRIES = 1 << 20


@dataclass(frozen=True)
class Tails:
    """How far the values lie from their median.

    The reach is the distance that only √n of n values exceed. A few typos cannot move it, and
    the largest of n values with normal or exponential tails is within about two reaches for any n.
    """

    median: float
    reach: float
    are_heavy: bool

    @classmethod
    def of(cls, values: Array) -> "Tails | None":
        """Measure the tails, or return None if too few values differ."""
        median = float(np.quantile(values, 0.5, method="lower"))
        # Without the ties, a matrix that is mostly zeros is judged by its other values.
        distances = np.sort(np.abs(values[values != median] - median))
        if len(distances) < MIN_VALUES:
            return None
        reach = float(distances[-1 - isqrt(len(distances))])
        near = distances[distances <= FAR_REACHES * reach]
        squares = (near / reach) ** 2
        tail = squares[len(near) - int(TAIL_FRACTION * len(near)) :]
        has_far_values = len(near) < len(distances)
        limit = LONG_TAIL_SHARE if has_far_values else HEAVY_TAIL_SHARE
        are_heavy = len(tail) >= MIN_TAIL_VALUES and bool(tail.sum() > limit * squares.sum())
        return cls(median, reach, are_heavy)


class _Entry(NamedTuple):
    distance: float  # from the median
    description: str


def far_values_warning(ratings: Ratings, tails: Tails) -> str | None:
    """Name the values beyond `FAR_REACHES`. One in a given test set spoils the score as well."""
    count, examples = 0, []
    for entries in (ratings.observations, ratings.test):
        if entries is None:
            continue
        for far in _far_entries(entries, tails):
            count += len(far)
            distances = np.abs(entries.values[far].astype(np.float64) - tails.median)
            for k in np.argsort(-distances, kind="stable")[:_EXAMPLES]:
                examples.append(_Entry(distances[k], _describe(ratings, entries, far[k])))
    if count == 0:
        return None
    furthest = sorted(examples, key=lambda entry: -entry.distance)[:_EXAMPLES]
    listed = ", ".join(entry.description for entry in furthest)
    if count > _EXAMPLES:
        listed += f" and {count - _EXAMPLES:,} more"
    subject = "1 value lies" if count == 1 else f"{count:,} values lie"
    return (
        f"{subject} far from the rest, which are mostly within {tails.reach:.3g} of "
        f"{tails.median:.6g}: {listed}. A single such value can spoil a least-squares fit or its "
        "score. Nothing was changed, so correct or remove any that is a typo"
    )


def heavy_tails_warning(ratings: Ratings, tails: Tails) -> str:
    values = ratings.observations.values
    lowest, highest = float(values.min()), float(values.max())
    extreme = highest if highest - tails.median >= tails.median - lowest else lowest
    # A block at a time, since `argmax` would copy the whole of a read-only array.
    entry = next(
        start + int(np.argmax(block == extreme))
        for start, block in _blocks(values)
        if extreme in block
    )
    return (
        f"the values have heavy tails, as play counts do: their median is {tails.median:.6g}, but "
        f"they reach {_describe(ratings, ratings.observations, entry)}. The most extreme few will "
        "decide a least-squares fit and its RMSE. Nothing was changed; if those values are right, "
        "consider fitting logarithms, such as log(1 + value)"
    )


def _far_entries(entries: Observations, tails: Tails) -> Iterator[Array]:
    """Yield the positions of the far values among all entries, a block at a time."""
    margin = np.float64(FAR_REACHES * tails.reach)
    low, high = tails.median - margin, tails.median + margin
    for start, block in _blocks(entries.values):
        if block.min() < low or block.max() > high:
            yield start + np.flatnonzero((block < low) | (block > high))


def _blocks(values: Array) -> Iterator[tuple[int, Array]]:
    for start in range(0, len(values), _BLOCK_ENTRIES):
        yield start, values[start : start + _BLOCK_ENTRIES]


def _describe(ratings: Ratings, entries: Observations, entry: int) -> str:
    user = quoted_id(ratings.row_ids, rows_of(entries, entry))
    item = quoted_id(ratings.col_ids, entries.cols[entry])
    where = ", in the test set" if entries is ratings.test else ""
    # As many digits as the value's precision holds, so that it can be searched for in the file.
    digits = np.finfo(entries.dtype).precision
    return f"{entries.values[entry]:.{digits}g} (user {user}, item {item}{where})"
