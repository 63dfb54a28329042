"""Argument checks whose messages name the argument and what it must be."""

import difflib
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

MAX_DIMENSION = 2**31 - 1


def check_integer(name: str, value: Any, minimum: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")


def check_number(name: str, value: Any, *, positive: bool = False) -> None:
    """Require a finite number that is not negative, or with `positive` above zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value) or value < 0 or (positive and value == 0):
        bound = "above 0" if positive else "at least 0"
        raise ValueError(f"{name} must be finite and {bound}, not {value}")


def check_fraction(name: str, value: Any) -> None:
    check_number(name, value)
    if value >= 1:
        raise ValueError(f"{name} must be below 1, not {value}")


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be true or false, not {value!r}")


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of an error message: the closest known word, and then all of them."""
    known = list(known)
    choices = f"Choose from: {', '.join(known)}"
    close = difflib.get_close_matches(word, known, n=1)
    return f"did you mean {close[0]}? {choices}" if close else choices


def refuse_unknown(prefix: str, given: Iterable[str], known: Sequence[str]) -> None:
    """Raise a ValueError for the first given setting that is not known."""
    for key in given:
        if key not in known:
            raise ValueError(f"there is no setting {prefix}{key}; {suggest(key, known)}")


def check_rank(rank: int, shape: tuple[int, int]) -> None:
    if rank > min(shape):
        raise ValueError(
            f"rank {rank} is impossible for a {shape[0]}×{shape[1]} matrix: "
            f"choose a rank of at most {min(shape)}"
        )


def checked_shape(shape: Any) -> tuple[int, int]:
    if not hasattr(shape, "__len__") or len(shape) != 2:
        raise ValueError(f"a matrix needs a shape of two dimensions, not {shape!r}")
    for size in shape:
        check_integer("each dimension of the shape", size)
        if size > MAX_DIMENSION:
            raise ValueError(f"a dimension of {size} is past the limit of {MAX_DIMENSION}")
    return int(shape[0]), int(shape[1])


def working_dtype(name: str, dtype: Any) -> np.dtype:
    """float32 stays as it is; every other real type becomes float64."""
    dtype = np.dtype(dtype)
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {dtype}")
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64)


def real_array(name: str, values: Any) -> np.ndarray:
    """The values in their working precision; a masked or null entry becomes NaN."""
    array = _from_pandas(values) if hasattr(values, "iloc") else np.asarray(values)
    if array.dtype == object:
        array = _from_objects(name, array)
    array = array.astype(working_dtype(name, array.dtype), copy=False)
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), array.dtype.type(np.nan), array)
    return array


def _from_pandas(values: Any) -> np.ndarray:
    """Left to NumPy, nullable, categorical and Arrow columns would become Python objects."""
    dtypes = set(values.dtypes) if values.ndim == 2 else {values.dtype}
    plain = [dtype.categories.dtype if hasattr(dtype, "categories") else dtype for dtype in dtypes]
    if not all(dtype.kind in "biuf" for dtype in plain):
        return np.asarray(values)
    is_single = all(dtype.kind == "f" and getattr(dtype, "itemsize", 8) == 4 for dtype in plain)
    if not all(isinstance(dtype, np.dtype) for dtype in dtypes):
        values = values.astype(np.float32 if is_single else np.float64)
    return np.asarray(values.to_numpy(np.float32 if is_single else np.float64))


def _from_objects(name: str, array: np.ndarray) -> np.ndarray:
    def number(cell: object) -> float:
        if isinstance(cell, Real | Decimal | np.bool_):
            return float(cell)
        if cell is None or type(cell).__name__ == "NAType":  # pandas.NA, without importing pandas
            return math.nan
        raise TypeError(f"{name} must hold real numbers, not {type(cell).__name__}")

    return np.fromiter(map(number, array.flat), np.float64, array.size).reshape(array.shape)


def checked_indices(name: str, indices: Any, size: int | None) -> np.ndarray:
    if np.ma.is_masked(indices):
        raise ValueError(f"{name} must not have masked entries")
    array = np.asarray(indices)
    if array.dtype == object:
        array = np.array(array.tolist())
    if array.size == 0:
        return array.astype(np.int32)
    if array.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integer indices, not {array.dtype}")
    limit = MAX_DIMENSION if size is None else size
    for extreme in (array.min(), array.max()):
        if not 0 <= extreme < limit:
            raise ValueError(f"{name} holds the index {extreme}, outside 0 to {limit - 1}")
    return array.astype(np.int32, copy=False)


def checked_pairs(rows: Any, cols: Any, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    rows, cols = checked_indices("rows", rows, shape[0]), checked_indices("cols", cols, shape[1])
    if rows.shape != cols.shape:
        raise ValueError(f"rows and cols must match in shape, not {rows.shape} and {cols.shape}")
    return rows, cols
