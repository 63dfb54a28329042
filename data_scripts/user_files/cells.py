"""Tell what a single cell holds: a gap, a number or a word."""

import math
import re
from datetime import date
from functools import lru_cache

import numpy as np

from sni.boundary.ids import id_text

GAPS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?"})
_SPACERS = " '’\u00a0\u202f"  # between thousands, beside either decimal mark
_LONGEST_NUMBER = 400  # characters; a float64 written out in full has about 310
_LONGEST_SHOWN = 60


def _number_pattern(decimal: str, thousands: str) -> str:
    whole = rf"([1-9][0-9]{{0,2}}([{thousands}][0-9]{{3}})+|[0-9]+)"
    digits = rf"({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return rf"(?i)^[-+−]?({digits}(e[-+]?[0-9]+)?|inf|infinity)$"


# For each decimal mark: what may separate thousands, and how numbers are written.
THOUSANDS = {".": "," + _SPACERS, ",": "." + _SPACERS}
NUMBERS = {mark: _number_pattern(mark, THOUSANDS[mark]) for mark in ".,"}
_COMPILED = {mark: re.compile(pattern) for mark, pattern in NUMBERS.items()}
_TO_PLAIN = {mark: str.maketrans(mark + "−", ".-", THOUSANDS[mark]) for mark in ".,"}


@lru_cache(maxsize=4096)
def number_in(cell: str) -> float:
    """Return a cell's number, with whichever decimal mark suits it, or NaN if it holds none."""
    for mark, pattern in _COMPILED.items():
        if len(cell) < _LONGEST_NUMBER and pattern.fullmatch(cell):
            return float(cell.translate(_TO_PLAIN[mark]))
    return math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number_in(cell))


def is_gap(cell: str) -> bool:
    """Return whether a cell is blank, or one of the usual words for a gap, such as NA."""
    return cell.lower() in GAPS


@lru_cache(maxsize=4096)
def is_word(cell: str) -> bool:
    return not is_gap(cell) and not is_number(cell)


def cell_text(cell: object) -> str:
    """Return a cell of any type as a CSV file would hold it. A date is spelt as it is as an id."""
    if isinstance(cell, date | np.datetime64):
        return "" if cell != cell else id_text(cell)  # NaT differs from itself
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= 2**53:
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def shown(value: object) -> str:
    """Return part of a file, made short and printable for a message."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "...")


def listed(titles: list[str], most: int = 5) -> str:
    """Return the first few of a list for a message."""
    first, more = ", ".join(titles[:most]), len(titles) - most
    return f"{first} and {more:,} more" if more > 0 else first
