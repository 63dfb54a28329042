"""Numbers that stand for a gap, such as 99: erase the named ones, and stop at likely ones."""

import re
from typing import Any

import numpy as np

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import is_number, number_in, shown
from sni.data_scripts.user_files.options import Purpose, ReadOptions, flat_marks
from sni.data_scripts.user_files.table import Ids

# The codes of surveys and instruments: 9, 99, 98, -999, 99.9, 77, 88, -1, 0, the limits of 8-bit
# and 16-bit integers, and the -999.25 of well logs.
_CUSTOMARY = re.compile(r"-?9+[78]?(\.9+)?|-?(77+|88+)|-1|0|255|-?3276[78]|65535|-999\.25")
_SMALL = 10  # a customary code up to this size is often an ordinary value
_EXTREMES_EXAMINED = 10  # of the lowest distinct values, and as many of the highest
_MOST_LEVELS = 25  # of a scale that all columns share, as of ratings
_COLUMNS_EXAMINED = 100  # one by one
_FEWEST_VALUES = 15  # among fewer, a small or unusual code cannot be told from chance


def erase_codes(
    values: np.ndarray, items: Ids, options: ReadOptions, notes: list[Note], value_name: str = ""
) -> None:
    """Set to NaN the numbers that `missing` names. The last axis of `values` has these `items`."""
    for name, mark in options.marks_by_column:
        if not is_number(mark):
            continue
        code = number_in(mark)
        # -99.9 is another number once it has been a float32.
        rounded = float(np.float32(code)) if 1e-30 < abs(code) < 1e38 else code
        is_coded = (values == code) | (values == rounded)
        if name is not None and name != value_name:
            is_named = np.array([id_key(label) == id_key(name) for label in items.labels], bool)
            if not is_named.any() and options.purpose is not Purpose.SCORE:
                setting = options.setting("missing", f"{name}={mark}")
                raise DataError(f"{setting} names no column of values, and no item")
            is_coded &= is_named[items.codes]
        values[is_coded] = np.nan
        where = "" if name is None else f" in {shown(name)}"
        notes.append(Note(f"{np.count_nonzero(is_coded):,} cells of {mark}{where} taken for gaps"))


def refuse_likely_codes(
    values: np.ndarray, names: Any, is_complete: bool, options: ReadOptions
) -> None:
    """Raise an error if a value looks like a code for a gap, unless `missing` says that none is.

    `values` is a list without NaN, or a matrix whose columns have these `names`. `is_complete` says
    that no cell is blank, so that any gap must have been filled with something.
    """
    if [] in options.marks:
        return
    known = values if values.ndim == 1 else values.T[~np.isnan(values.T)]
    distinct, counts = np.unique(known, return_counts=True)
    codes = _off_the_scale(distinct, counts)
    if values.ndim == 2 and len(distinct) > _MOST_LEVELS:  # The columns may differ in unit.
        for column in values.T[:_COLUMNS_EXAMINED]:
            known = column[~np.isnan(column)]
            if len(known) >= _FEWEST_VALUES:
                codes |= _off_the_scale(*np.unique(known, return_counts=True))
    marks = [mark for code in sorted(codes) for mark in _as_marks(code, codes, values, names)]
    if not marks and _zero_fills_the_gaps(values, distinct, counts, is_complete):
        codes, marks = {0.0}, [0]
    if marks:
        numbers = " or ".join(map(str, flat_marks(sorted(codes))))
        raise DataError(
            f"the value {numbers} may stand for a gap; if so, set "
            f"{options.also_missing(marks)}, and if not, {options.also_missing([[]])}"
        )


def _off_the_scale(distinct: np.ndarray, counts: np.ndarray) -> set[float]:
    """Return the extreme values that stand apart from the rest, and not merely in its long tail.

    Many a 99 among marks from 1 to 5 does. A 99 among play counts of 1, 2, 40, 70 and 300 does not.
    """
    places = range(len(distinct))
    extremes = {*places[:_EXTREMES_EXAMINED], *places[-_EXTREMES_EXAMINED:]}
    customary = {k for k in extremes if _CUSTOMARY.fullmatch(f"{distinct[k]:.7g}")}
    # Surveys use several codes at once, and one must not make another look ordinary.
    large = [k for k in customary if abs(distinct[k]) > _SMALL]
    repeated = {k for k in {*customary, *places[:1], *places[-1:]} if counts[k] > 1}
    repeated = repeated if counts.sum() >= _FEWEST_VALUES else set()
    codes = set()
    for k in {*large, *repeated}:
        rest, weights = (np.delete(array, [*large, k]) for array in (distinct, counts))
        if len(rest) < (2 if k in large else 3):
            continue
        value, nearest = distinct[k], np.abs(rest - distinct[k]).argmin()
        low, high = rest[np.searchsorted(np.cumsum(weights) / weights.sum(), [0.05, 0.95])]
        # A single value must clear the whole tail.
        length = high - low if counts[k] > 1 and high > low else np.ptp(rest)
        distance = abs(value - rest[nearest]) / length
        beyond = weights[rest > value if value > high else rest < value].sum()
        if k in customary and value < 0 <= rest[0]:  # but -1 may end a tail that passes through 0
            is_code = k in large or counts[k] > 2 + 2 * weights[rest == 0].sum()
        elif value == 0:
            is_code = distance > 0.5 if len(rest) > _SMALL else distance >= 1 and counts[k] > 5
            is_code &= abs(rest[nearest]) > np.diff(rest).min()  # as 0 is not, among 1, 2 and 3
        else:
            is_code = distance >= (1 if k in customary else 4)
        if is_code and counts[k] > 2 * beyond and not low < value < high:
            codes.add(float(value))
    return codes


def _as_marks(code: float, codes: set[float], values: np.ndarray, names: Any) -> list[Any]:
    """Return the code for `missing`: for all columns, or for those in which it is no value."""
    (mark,) = flat_marks(code)
    if values.ndim == 1:
        return [mark]
    as_gap: list[Any] = []
    as_value: list[Any] = []
    for k in np.flatnonzero((values == code).any(axis=0)):
        column = values[:, k]
        count = np.count_nonzero(column == code)
        rest, counts = np.unique(
            column[~np.isin(column, list(codes)) & ~np.isnan(column)], return_counts=True
        )
        if len(rest) == 0:
            continue
        nearest = np.abs(rest - code).argmin()
        step = np.median(np.diff(rest)) if len(rest) > 1 else 1
        is_apart = abs(rest[nearest] - code) > 3 * step
        is_heaped = len(rest) > _SMALL and count > 3 * counts[nearest] + 3
        is_outside = not rest[0] < code < rest[-1]
        is_gap = is_apart or is_heaped or (is_outside and code != 0)
        (as_gap if is_gap else as_value).append(names[k])
    return [f"{name}={mark}" for name in as_gap] if as_value else [mark] * bool(as_gap)


def _zero_fills_the_gaps(
    values: np.ndarray, distinct: np.ndarray, counts: np.ndarray, is_complete: bool
) -> bool:
    """Return whether zero is much commoner than the value next to it, as in a filled pivot."""
    is_zero = distinct == 0
    if not is_zero.any() or len(distinct) < 3:
        return False
    if values.ndim == 2 and not (is_complete and np.mean((values == 0).any(axis=0)) > 0.5):
        return False
    zeros, others = counts[is_zero][0], counts[~is_zero]
    neighbours = others[np.abs(distinct[~is_zero]).argmin()]
    share = zeros / counts.sum()
    if zeros - neighbours <= 1.5 * np.sqrt(zeros + neighbours):
        return False
    if is_complete:
        # Counts thin out from zero on, at a pace that the ones and twos show.
        if distinct[:3].tolist() == [0, 1, 2] and neighbours > 3 * others[-1]:
            neighbours *= 2 * max(neighbours / others[1], 0.5)
        return bool(share > 0.05 and zeros > 1.5 * neighbours)
    # Counts of events fall away from zero, whereas ratings rise again towards their usual value.
    return bool(share > 0.25 and zeros > 3 * neighbours and neighbours < others.max() / 2)
