"""Argument checks whose messages name the argument and what it must be."""

import math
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
    """The values in their working precision; a masked entry becomes NaN."""
    array = np.asarray(values)
    array = array.astype(working_dtype(name, array.dtype), copy=False)
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), array.dtype.type(np.nan), array)
    return array


def checked_indices(name: str, indices: Any, size: int | None) -> np.ndarray:
    array = np.asarray(indices)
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
