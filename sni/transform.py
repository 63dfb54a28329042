"""The map between a user's values and those that a model is fitted to, column by column."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

_LARGEST_EXPONENT = 700.0  # exp overflows at 710


@dataclass(frozen=True, eq=False, kw_only=True)
class Transform:
    """The model sees (x − centre) / unit, or in a logged column (log(x + shift) − centre) / unit.

    Every array has an element for each column. Predictions are kept between `low` and `high`.
    """

    logged: Array
    shift: Array
    centre: Array
    unit: Array
    low: Array
    high: Array

    @classmethod
    def identity(cls, width: int) -> "Transform":
        zeros, unbounded = np.zeros(width), np.full(width, np.inf)
        return cls(
            logged=zeros > 0,
            shift=zeros,
            centre=zeros,
            unit=zeros + 1,
            low=-unbounded,
            high=unbounded,
        )

    @property
    def is_scaled(self) -> bool:
        return bool(np.any(self.unit != 1))

    def apply(self, cols: Array, values: Array) -> Array:
        """Return values as the model sees them, with NaN for one that has no logarithm."""
        if self.logged.any():
            shifted = values + self.shift[cols]
            logarithms = np.log(np.where(shifted > 0, shifted, np.nan))
            values = np.where(self.logged[cols], logarithms, values)
        return (values - self.centre[cols]) / self.unit[cols]

    def restore(self, cols: Array, estimates: Array) -> Array:
        """Return a model's estimates in the user's units, and not yet bounded."""
        values = estimates * self.unit[cols] + self.centre[cols]
        if not self.logged.any():
            return values
        powers = np.exp(np.minimum(values, _LARGEST_EXPONENT))
        return np.where(self.logged[cols], powers - self.shift[cols], values)

    def bound(self, cols: Array, values: Array) -> Array:
        return np.clip(values, self.low[cols], self.high[cols])

    def restore_std(self, cols: Array, estimates: Array, std: Array) -> Array:
        """Return the standard deviations of `restore`'s values, to first order."""
        slopes = np.where(self.logged[cols], self.restore(cols, estimates) + self.shift[cols], 1)
        return std * self.unit[cols] * slopes
