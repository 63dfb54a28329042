"""Find numbers that may stand for a gap, such as 99 or 0.

Such a code can also be a real value, so it only ever draws a warning.
"""

import re

import numpy as np

from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import Entries

# The codes that surveys and instruments use: 9, 99, 98, -999, 99.9, 77, 88, -1, 0, the limits of
# 8-bit and 16-bit integers, and the -999.25 of well logs.
_CUSTOMARY = re.compile(r"-?9+[78]?(\.9+)?|-?(77+|88+)|-1|0|255|-?3276[78]|65535|-999\.25")
_EXTREMES_EXAMINED = 200  # of the lowest distinct values, and as many of the highest
_SMALL_LOW, _SMALL_HIGH = -6, 10  # a customary code in this range is often an ordinary value
_CENTRAL_SHARES = [0.05, 0.95]  # the quantiles between which the bulk of the values lies
# How far beyond the bulk a code must lie, in lengths of the bulk.
_DISTANCE_IF_CUSTOMARY, _DISTANCE_OTHERWISE = 1, 4
_NOTABLE_SHARE_OF_ZEROS = 0.05
_LARGE_SHARE_OF_ZEROS = 0.25


def warn_of_codes(entries: Entries, options: ReadOptions, notes: list[Note]) -> None:
    """Add a warning if some of the values look like codes for a gap."""
    values = entries.values
    is_complete = len(values) >= len(entries.users.labels) * len(entries.items.labels)
    if codes := suspected_codes(values, is_complete, options):
        count = np.count_nonzero(np.isin(values, codes))
        message = (
            f"{count:,} of {len(values):,} values are {' or '.join(map(str, codes))}, "
            f"which may stand for a gap but was read as a value; if it is a gap, set "
            f"{options.also_missing(codes)}, and if not, {options.setting('missing', [])}"
        )
        notes.append(Note.warning(message))


def suspected_codes(values: np.ndarray, is_complete: bool, options: ReadOptions) -> list[float]:
    """Return the values that look like codes for a gap, in ascending order.

    `is_complete` says that no cell is blank, so that any gap must have been filled with something.
    """
    if options.says_nothing_is_missing:
        return []
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return []
    codes = _values_off_the_scale(distinct, counts)
    if 0 in distinct and _zero_is_heaped(distinct, counts, is_complete):
        codes.add(0.0)
    return [int(code) if code.is_integer() and abs(code) < 1e15 else code for code in sorted(codes)]


def _values_off_the_scale(distinct: np.ndarray, counts: np.ndarray) -> set[float]:
    """Examine the customary codes, and the lowest, the highest and the commonest value."""
    positions = range(len(distinct))
    extremes = {*positions[:_EXTREMES_EXAMINED], *positions[-_EXTREMES_EXAMINED:]}
    customary = [k for k in extremes if _CUSTOMARY.fullmatch(f"{distinct[k]:.7g}")]
    # Surveys use several codes at once, and one must not make another look ordinary.
    is_ordinary = np.ones(len(distinct), bool)
    is_ordinary[[k for k in customary if not _SMALL_LOW <= distinct[k] <= _SMALL_HIGH]] = False

    found = set()
    for k in {*customary, positions[0], positions[-1], int(counts.argmax())}:
        rest = is_ordinary & (distinct != distinct[k])
        if _stands_apart(distinct[k], counts[k], k in customary, distinct[rest], counts[rest]):
            found.add(float(distinct[k]))
    return found


def _stands_apart(
    value: float, count: int, is_customary: bool, rest: np.ndarray, rest_counts: np.ndarray
) -> bool:
    """Return whether a value lies off the scale of the rest, and not merely in its long tail.

    Many a 99 among marks from 1 to 5 does. A 99 among play counts of 1, 2, 40, 70 and 300 does not.
    """
    if is_customary and abs(value) > _SMALL_HIGH:
        has_enough_evidence = len(rest) >= 2
    else:
        has_enough_evidence = len(rest) >= 3 and count >= 2
    if not has_enough_evidence:
        return False
    is_only_negative = value < 0 <= rest[0]
    if is_customary and is_only_negative:
        return True

    total = rest_counts.sum()
    low, high = rest[np.searchsorted(np.cumsum(rest_counts) / total, _CENTRAL_SHARES)]
    nearest_edge = np.clip(value, low, high)
    bulk_length = (high - low) or (rest[-1] - rest[0])
    is_likely_code = is_customary and (value != 0 or count > _NOTABLE_SHARE_OF_ZEROS * total)
    lengths = _DISTANCE_IF_CUSTOMARY if is_likely_code else _DISTANCE_OTHERWISE
    is_far = abs(value - nearest_edge) >= lengths * bulk_length

    halfway = (nearest_edge + value) / 2
    in_tail = rest > halfway if value > nearest_edge else rest < halfway
    outnumbers_the_tail = count > 2 * rest_counts[in_tail].sum()
    return bool(is_far and outnumbers_the_tail)


def _zero_is_heaped(distinct: np.ndarray, counts: np.ndarray, is_complete: bool) -> bool:
    """Return whether zero is much commoner than the value next to it.

    It is in a matrix of ratings from 1 to 5 whose gaps were filled with zeros.
    """
    is_zero = distinct == 0
    zeros, other_counts = counts[is_zero][0], counts[~is_zero]
    neighbours = other_counts[np.abs(distinct[~is_zero]).argmin()]
    share = zeros / counts.sum()
    standard_error = np.sqrt(zeros + neighbours)  # of the difference between two equal counts
    if zeros - neighbours <= 1.5 * standard_error:
        return False
    if is_complete:
        return bool(share > _NOTABLE_SHARE_OF_ZEROS and zeros > 1.5 * neighbours)
    # Counts of events fall away from zero, whereas ratings rise again towards their usual value.
    rises_again = neighbours < other_counts.max() / 2
    return bool(share > _LARGE_SHARE_OF_ZEROS and zeros > 3 * neighbours and rises_again)
