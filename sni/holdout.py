"""Random splits of the observed entries."""

import numpy as np

from sni.boundary.checks import check_integer
from sni.observations import Observations

__all__ = ["split"]

_CHUNK = 1 << 18
# Keeps a split's random numbers apart from those of a method given the same seed.
_STREAM = 0x53504C54


def split(
    observations: Observations, fraction: float, seed: int | tuple[int, ...]
) -> tuple[Observations, Observations]:
    """Return (kept, held out), holding out exactly `round(fraction * nnz)` entries.

    Every subset of that size is equally likely. The choice depends only on the seed and the number
    of entries, which are sorted by (row, column), so neither values nor file order affect it.
    """
    if not 0 <= fraction <= 1:
        raise ValueError(f"the fraction to hold out must be between 0 and 1, got {fraction!r}")
    mask = _random_subset(observations.nnz, round(fraction * observations.nnz), seed)
    held_out = observations.select(mask)
    if held_out.nnz == 0:
        return (
            observations,
            held_out,
        )  # Observations never change, so a copy would only cost memory.
    return observations.select(np.logical_not(mask, out=mask)), held_out


def _random_subset(total: int, count: int, seed: int | tuple[int, ...]) -> np.ndarray:
    """Mark the `count` smallest of `total` random bytes, breaking ties at random.

    That takes one byte an entry, where a permutation takes eight.
    """
    parts = seed if isinstance(seed, tuple) else (seed,)
    for part in parts:
        check_integer("seed", part, minimum=0)
    # NumPy pads seeds with zeros, so without the length (1,) and (1, 0) would be one seed.
    # Raw bits, unlike Generator's methods, are the same in every NumPy version.
    bits = np.random.PCG64([_STREAM, len(parts), *parts])
    keys = bits.random_raw(total // 8 + 1).astype("<u8", copy=False).view(np.uint8)[:total]
    mask = keys.view(np.bool_)
    if total == 0:
        return mask
    starts = range(0, total, _CHUNK)
    histogram = np.zeros(256, np.int64)
    for start in starts:
        histogram += np.bincount(keys[start : start + _CHUNK], minlength=256)
    threshold = int(np.searchsorted(histogram.cumsum(), count))

    tied = []
    for start in starts:
        chunk = keys[start : start + _CHUNK]
        tied.append(start + np.flatnonzero(chunk == threshold))
        mask[start : start + _CHUNK] = chunk < threshold
    ties = np.concatenate(tied)
    order = np.argsort(bits.random_raw(len(ties)), kind="stable")
    mask[ties[order[: count - histogram[:threshold].sum()]]] = True
    return mask
