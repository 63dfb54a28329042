"""The unit in which a program's absolute thresholds are read."""

import math

from sni import Observations

_SMALL = 0.01


def threshold_unit(data: Observations) -> float:
    """Return 1, or the values' root mean square if they are so small that any fit would pass."""
    size = data.norm() / math.sqrt(data.nnz)
    return size if 0 < size < _SMALL else 1.0
