"""Compiled loops that draw a twin's entries.

Each row has its own random stream, so the result does not depend on how rows are shared out.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe import numbers

from sni.kernels.compiler import compiled

__all__ = ["NOISE_LEVELS", "alias_table", "draw_columns", "draw_ratings"]

NOISE_LEVELS = 1 << 12  # noise is drawn from a table of so many quantiles
_DRAWS_PER_ENTRY = 4  # the budget of draws by popularity
_trailing_zeros: Any = numbers.trailing_zeros  # its stub describes the compiler's side
_U = np.uint64
_GOLDEN = _U(0x9E3779B97F4A7C15)  # the step between SplitMix64's states


@compiled(allocates=True)
def _mix(state: np.uint64) -> np.uint64:
    """Scramble a state into random bits, by SplitMix64 (Steele, Lea and Flood, 2014)."""
    state = (state ^ (state >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> _U(27))) * _U(0x94D049BB133111EB)
    return state ^ (state >> _U(31))


@compiled(allocates=True)
def alias_table(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Build Walker's alias table, with which a column is drawn in constant time.

    A uniformly drawn j is kept with probability threshold[j], and otherwise becomes alias[j].
    """
    n = len(probabilities)
    mass = np.empty(n)
    threshold, alias = np.empty(n, np.float32), np.empty(n, np.int32)
    # Two stacks in one array: light columns from the front, heavy ones from the back.
    stacks = np.empty(n, np.int32)
    light, heavy = 0, n
    for j in range(n):
        mass[j], threshold[j], alias[j] = n * probabilities[j], 1, j
        if mass[j] < 1:
            stacks[light] = j
            light += 1
        else:
            heavy -= 1
            stacks[heavy] = j
    while light > 0 and heavy < n:
        light -= 1
        j, donor = stacks[light], stacks[heavy]
        threshold[j], alias[j] = mass[j], donor
        mass[donor] -= 1 - mass[j]
        if mass[donor] < 1:
            heavy += 1
            stacks[light] = donor
            light += 1
    return threshold, alias


@compiled(allocates=True)
def draw_columns(
    first: int,
    last: int,
    indptr: np.ndarray,
    threshold: np.ndarray,
    alias: np.ndarray,
    seed: np.uint64,
    cols: np.ndarray,
) -> None:
    """Fill `cols` for the rows from `first` up to `last`, which is left out.

    Each row gets its number of distinct columns, drawn by popularity, in ascending order.
    """
    n = len(alias)
    # `taken` has a bit for each column, and `occupied` a bit for each word of `taken` that is in
    # use. Reading the bits back in order sorts the row.
    taken = np.zeros(n // 64 + 1, np.uint64)
    occupied = np.zeros(n // 4096 + 1, np.uint64)
    for row in range(first, last):
        state = _mix(seed + _U(row))
        count = indptr[row + 1] - indptr[row]
        found = draws = 0
        while found < count:
            state += _GOLDEN
            bits = _mix(state)
            col = np.int64(((bits >> _U(32)) * _U(n)) >> _U(32))
            if draws == 0 and row < n:
                col = np.int64(row)  # so that no column stays empty
            elif draws < _DRAWS_PER_ENTRY * count:
                # Past that budget a long row has used up the popular columns and draws uniformly.
                other = alias[col]
                col = col if (bits & _U(0xFFFFFF)) / 0x1000000 < threshold[col] else other
            draws += 1
            bit = _U(1) << _U(col & 63)
            found += (taken[col >> 6] & bit) == 0
            taken[col >> 6] |= bit
            occupied[col >> 12] |= _U(1) << _U((col >> 6) & 63)

        at = indptr[row]
        for group in range(len(occupied)):
            while occupied[group]:
                word = 64 * group + np.int64(_trailing_zeros(occupied[group]))
                occupied[group] &= occupied[group] - _U(1)
                while taken[word]:
                    cols[at] = 64 * word + np.int64(_trailing_zeros(taken[word]))
                    taken[word] &= taken[word] - _U(1)
                    at += 1


@compiled(allocates=True)
def draw_ratings(
    first: int,
    last: int,
    indptr: np.ndarray,
    cols: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    noise: np.ndarray,
    seed: np.uint64,
    scale: tuple[float, float, float],
    grid: tuple[float, float],
    expected: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Fill `values` for the rows from `first` up to `last` with noisy, rounded, clipped scores.

    Returns for each row the squared error of the best prediction, which `expected` tabulates on
    the (start, spacing) `grid` of scores.
    """
    low, high, step = scale
    squared_errors = np.zeros(last - first)
    for row in range(first, last):
        # A loop of its own lets the processor overlap the cache misses.
        for at in range(indptr[row], indptr[row + 1]):
            score = np.float32(0)
            for k in range(left.shape[1]):
                score += left[row, k] * right[cols[at], k]
            values[at] = score
        state = _mix(seed + _U(row))
        for at in range(indptr[row], indptr[row + 1]):
            state += _GOLDEN
            noisy = values[at] + noise[_mix(state) % _U(NOISE_LEVELS)]
            point = min(max(int((values[at] - grid[0]) / grid[1] + 0.5), 0), len(expected) - 1)
            values[at] = min(max(np.rint(noisy / step) * step, low), high)
            squared_errors[row - first] += (values[at] - expected[point]) ** 2
    return squared_errors
