"""Check the settings that several loaders share. An error names the setting by its `key`."""

from numbers import Integral, Real

import numpy as np

__all__ = ["flag", "precision", "share", "whole_number"]


def whole_number(key: str, value: object, minimum: int) -> int:
    """Return a setting that must be an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{key} must be a whole number of at least {minimum}, got {value!r}")
    return int(value)


def share(key: str, value: object) -> float:
    """Return a setting that must be above 0 and at most 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise ValueError(f"{key} must be above 0 and at most 1, got {value!r}")
    return float(value)


def flag(key: str, value: object) -> bool:
    """Return a setting that must be true or false."""
    # The string "no" would otherwise count as true.
    if not isinstance(value, bool):
        raise ValueError(f"{key} must be true or false, got {value!r}")
    return value


def precision(dtype: str) -> np.dtype:
    """Return the floating-point type that `data.dtype` names."""
    if dtype not in ("float32", "float64"):
        raise ValueError(f"data.dtype must be float32 or float64, got {dtype!r}")
    return np.dtype(dtype)
