"""Numbers that stand for a gap, such as 99 or 0. They can be real, so they are only suspected."""

import re

import numpy as np

from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import Entries

_CUSTOMARY = re.compile(r"-?9+[78]?(\.9+)?|-?(77+|88+)|-1|0|255|-?3276[78]|65535|-999\.25")
_ENDS = 200  # how many of the lowest and of the highest values are examined


def warn_of_codes(entries: Entries, options: ReadOptions, notes: list[Note]) -> None:
    values = entries.values
    is_complete = len(values) >= len(entries.users.labels) * len(entries.items.labels)
    if codes := suspected_codes(values, is_complete, options):
        count = np.count_nonzero(np.isin(values, codes))
        notes.append(
            Note.warning(
                f"{count:,} of {len(values):,} values are {' or '.join(map(str, codes))}, "
                f"which may stand for a gap but was read as a value; if it is a gap, set "
                f"{options.also_missing(codes)}, and if not, {options.setting('missing', [])}"
            )
        )


def suspected_codes(values: np.ndarray, is_complete: bool, options: ReadOptions) -> list[float]:
    """`is_complete`: no cell is blank, so any gap there is must have been filled."""
    if options.missing is not None and not options.missing_codes:
        return []
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return []
    ends = {*range(len(distinct))[:_ENDS], *range(len(distinct))[-_ENDS:]}
    customary = [k for k in ends if _CUSTOMARY.fullmatch(f"{distinct[k]:.7g}")]
    # Surveys use several codes at once, and one must not make another look ordinary.
    ordinary = counts.copy()
    ordinary[[k for k in customary if abs(distinct[k]) > 10 or distinct[k] < -6]] = 0
    codes = {
        float(distinct[k])
        for k in {*customary, 0, len(distinct) - 1, int(counts.argmax())}
        if _stands_apart(distinct, ordinary, k, counts[k], k in customary)
    }
    if 0 in distinct and _zero_is_heaped(distinct, counts, is_complete):
        codes.add(0.0)
    return [int(code) if code.is_integer() and abs(code) < 1e15 else code for code in sorted(codes)]


def _stands_apart(
    distinct: np.ndarray, ordinary: np.ndarray, k: int, count: int, is_customary: bool
) -> bool:
    """Whether a value lies off the scale of the rest, and not merely in its long tail."""
    value, others = distinct[k], (ordinary > 0) & (distinct != distinct[k])
    rest, weights = distinct[others], ordinary[others]
    is_large = is_customary and abs(value) > 10
    if len(rest) < (2 if is_large else 3) or (count < 2 and not is_large):
        return False
    if is_customary and value < 0 <= rest[0]:
        return True
    shares = np.cumsum(weights) / weights.sum()
    low, high = rest[np.searchsorted(shares, [0.05, 0.95])]
    edge, spread = np.clip(value, low, high), (high - low) or (rest[-1] - rest[0])
    in_tail = weights[(rest - (edge + value) / 2) * (value - edge) > 0].sum()
    is_plausible = is_customary and (value != 0 or count > 0.05 * weights.sum())
    return bool(abs(value - edge) >= (1 if is_plausible else 4) * spread and count > 2 * in_tail)


def _zero_is_heaped(distinct: np.ndarray, counts: np.ndarray, is_complete: bool) -> bool:
    """Whether zero is much commoner than the value next to it."""
    zeros, others = counts[distinct == 0][0], counts[distinct != 0]
    beside = others[np.abs(distinct[distinct != 0]).argmin()]
    share, stands_out = zeros / counts.sum(), zeros - beside > 1.5 * np.sqrt(zeros + beside)
    if is_complete:
        return bool(stands_out and share > 0.05 and zeros > 1.5 * beside)
    # Counts fall away from zero, whereas ratings rise again towards their usual value.
    return bool(stands_out and share > 0.25 and zeros > 3 * beside and beside < others.max() / 2)
