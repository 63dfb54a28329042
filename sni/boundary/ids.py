"""Users' ids: when two are the same, how they are ordered, and where they are in a matrix.

An id is text. The number 10 stands for the text "10", while "010" is another id. Spaces around
an id, and the way its accents are encoded, do not count.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

UNKNOWN = -1

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")  # 18 digits always fit in an int64


def id_text(value: object) -> str:
    """The text that a string or a number stands for as an id."""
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
    raise TypeError(f"an id must be text or a number, not {type(value).__name__}")


def id_key(value: object) -> str:
    """Equal for two values exactly when they are the same id."""
    return unicodedata.normalize("NFC", id_text(value))


def sorted_ids(values: Iterable[object]) -> np.ndarray:
    """The distinct ids: integers in numerical order, then other text.

    The array is int64 if every id is a plain integer, and holds Python strings otherwise.
    """
    texts = sorted(map(id_text, values))
    spelling = {unicodedata.normalize("NFC", text): text for text in texts}
    integers = sorted(int(key) for key in spelling if _PLAIN_INTEGER.fullmatch(key))
    if len(integers) == len(spelling):
        return np.array(integers, dtype=np.int64)
    others = [spelling[key] for key in sorted(spelling) if not _PLAIN_INTEGER.fullmatch(key)]
    return np.array([*map(str, integers), *others], dtype=object)


class IdIndex:
    """Finds the positions of ids in a fixed list of distinct ids."""

    def __init__(self, ids: np.ndarray) -> None:
        self._positions = {id_key(value): index for index, value in enumerate(ids.tolist())}
        if len(self._positions) != len(ids):
            raise ValueError("ids must be distinct")

    def locate(self, wanted: ArrayLike) -> np.ndarray:
        """The position of each wanted id, or `UNKNOWN`."""
        if np.ma.is_masked(wanted):
            raise ValueError("ids must not have masked entries")
        # As objects, so that a list of mixed types is not coerced to one of them.
        values = np.asarray(wanted, dtype=None if isinstance(wanted, np.ndarray) else object)
        if values.ndim != 1:
            raise ValueError(f"ids must be a one-dimensional sequence, got shape {values.shape}")
        if values.dtype.kind in "iuf":
            distinct, inverse = np.unique(values, return_inverse=True)
            return self._look_up(distinct)[inverse]
        return self._look_up(values)

    def _look_up(self, values: np.ndarray) -> np.ndarray:
        @lru_cache(maxsize=None, typed=True)
        def position(value: Any) -> int:
            return self._positions.get(id_key(value), UNKNOWN)

        return np.fromiter(map(position, values), dtype=np.int64, count=len(values))
