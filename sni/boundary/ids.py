"""Users' ids: when two are the same, how they are ordered, and where they are in a matrix.

An id is text. The number 10 stands for the text "10", while "010" is another id. Spaces around
an id, and the way its accents are encoded, do not count. A UUID stands for its usual text. A date
or a time is one id whether it is an object or ISO 8601 text: midnight without a zone is the date,
"2024-01-01", and times with a zone are the same id if they are the same instant.
"""

import re
import sys
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time
from functools import lru_cache
from typing import Any
from uuid import UUID

import numpy as np
from numpy.typing import ArrayLike

UNKNOWN = -1

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")  # 18 digits always fit in an int64
_ISO_TIME = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}"
    r"(:[0-9]{2}(\.(?P<fraction>[0-9]{1,9}))?)?"
    r"(Z|[+-][0-9]{2}:?[0-9]{2})?"
)


def id_text(value: object) -> str:
    """Return the text that a string, a number, a UUID, a date or a time stands for as an id."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int | np.integer):
        return str(value)
    if isinstance(value, float | np.floating):
        if not abs(value) <= 2 ** (np.finfo(type(value)).nmant + 1):
            raise ValueError(
                f"the floating-point id {value} is missing or has lost digits; "
                "store ids as integers or text"
            )
        return str(int(value)) if value == int(value) else str(value)
    if isinstance(value, UUID) or _is_a_period(value):
        return str(value)
    if isinstance(value, date | np.datetime64):
        return _date_text(value)
    raise TypeError(f"an id must be text, a number, a UUID or a date, not {type(value).__name__}")


def _is_a_period(value: object) -> bool:
    """Recognise a period of pandas, such as the month 2024-01, without importing pandas."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Period)


def id_key(value: object) -> str:
    """Return text that is equal for two values exactly when they are the same id."""
    return _in_standard_form(_spelling(value))


def id_array(ids: Any) -> np.ndarray:
    """Return one id or a sequence of them as an array, without changing any."""
    if np.ma.is_masked(ids):
        raise ValueError("ids must not have masked entries")
    # As objects, so that a list of mixed types is not coerced to one of them.
    return np.asarray(ids, dtype=None if isinstance(ids, np.ndarray | np.generic) else object)


def sorted_ids(values: Iterable[object]) -> np.ndarray:
    """The distinct ids: integers in numerical order, then other text.

    The array is int64 if every id is a plain integer, and holds Python strings otherwise.
    """
    spelling = {id_key(text): text for text in sorted(map(id_text, values))}
    integers = sorted(int(key) for key in spelling if _PLAIN_INTEGER.fullmatch(key))
    if len(integers) == len(spelling):
        return np.array(integers, dtype=np.int64)
    others = [text for key, text in spelling.items() if not _PLAIN_INTEGER.fullmatch(key)]
    return np.array([*map(str, integers), *sorted(others, key=_spelling)], dtype=object)


class IdIndex:
    """Finds the positions of ids in a fixed list of distinct ids."""

    def __init__(self, ids: np.ndarray) -> None:
        # `tolist` is quicker to read, but would turn times in nanoseconds into integers.
        values = ids if ids.dtype.kind == "M" else ids.tolist()
        exact = {_spelling(value): index for index, value in enumerate(values)}
        if len(exact) != len(ids):
            raise ValueError("ids must be distinct")
        # Earlier releases took two spellings of one time for two ids, so a saved model may hold
        # both. Each of them then keeps its own position.
        self._positions = {_in_standard_form(text): index for text, index in exact.items()} | exact

    def locate(self, wanted: ArrayLike) -> np.ndarray:
        """The position of each wanted id, or `UNKNOWN`."""
        values = id_array(wanted)
        if values.ndim != 1:
            raise ValueError(f"ids must be a one-dimensional sequence, got shape {values.shape}")
        if values.dtype.kind in "iuf":
            distinct, inverse = np.unique(values, return_inverse=True)
            return self._look_up(distinct)[inverse]
        return self._look_up(values)

    def _look_up(self, values: np.ndarray) -> np.ndarray:
        @lru_cache(maxsize=None, typed=True)
        def position(value: Any) -> int:
            text = _spelling(value)
            if text in self._positions:
                return self._positions[text]
            return self._positions.get(_in_standard_form(text), UNKNOWN)

        return np.fromiter(map(position, values), dtype=np.int64, count=len(values))


def _spelling(value: object) -> str:
    """Return the id's text, with its accents in one encoding."""
    return unicodedata.normalize("NFC", id_text(value))


def _in_standard_form(text: str) -> str:
    """Return the one spelling of an ISO 8601 time, in UTC if it has a zone, or else the text."""
    match = _ISO_TIME.fullmatch(text)
    if match is None:
        return text
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is not None:
            moment = moment.astimezone(UTC)
    except (ValueError, OverflowError):  # it only looks like a time, as one in month 13 does
        return text
    nanoseconds = int((match["fraction"] or "").ljust(9, "0")[6:])
    return _time_text(moment, nanoseconds)


def _date_text(value: date | np.datetime64) -> str:
    if value != value:  # NaT, of NumPy or of pandas
        raise ValueError("an id is missing: its date is NaT")
    if isinstance(value, np.datetime64):
        unit, _ = np.datetime_data(value.dtype)
        if unit in ("Y", "M", "W", "D", "h"):  # these would be written without days or minutes
            value = value.astype("datetime64[s]")
        return _in_standard_form(str(value))
    if isinstance(value, datetime):
        return _time_text(value, getattr(value, "nanosecond", 0))  # a pandas Timestamp has them
    return value.isoformat()


def _time_text(moment: datetime, nanoseconds: int) -> str:
    """Write a time as pandas prints it, or as its date if it is midnight without a zone."""
    day = moment.date().isoformat()
    if moment.tzinfo is None and moment.time() == time.min and nanoseconds == 0:
        return day
    clock = moment.time().isoformat("microseconds" if nanoseconds else "auto")
    if nanoseconds:
        clock += f"{nanoseconds:03d}"
    zone = moment.strftime("%z")
    return f"{day} {clock}{zone[:3]}:{zone[3:]}" if zone else f"{day} {clock}"
