"""A job's settings as a record stores them, and the key that identifies them."""

import hashlib
import json
import math
from collections.abc import Mapping
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np


def as_stored(value: Any, name: str = "") -> Any:
    """Convert settings to what JSON holds, so that a record equals its copy read from disk.

    Tuples become lists. Infinity and NaN, which JSON lacks, become the words "inf" and "nan". Any
    value that cannot be stored is refused by its `name`, before a fit is wasted on it.
    """
    if isinstance(value, np.generic | np.ndarray):
        return as_stored(value.tolist(), name)
    if isinstance(value, Enum):
        return as_stored(value.value, name)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, list | tuple):
        return [as_stored(item, name) for item in value]
    if isinstance(value, Mapping):
        prefix = f"{name}." if name else ""
        return {str(key): as_stored(item, f"{prefix}{key}") for key, item in value.items()}
    raise ValueError(
        f"the setting {name} is a {type(value).__name__}, which a record cannot hold: "
        "use numbers, text, or lists and mappings of them"
    )


def key_of_settings(settings: Mapping[str, Any]) -> str:
    """Return a digest that two jobs share exactly when their settings are equal.

    The numbers 1 and 1.0 count as one value.
    """
    canonical = json.loads(json.dumps(settings), parse_int=float)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()[:16]
