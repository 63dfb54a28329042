"""What the peers share: importing their libraries, and the form of their models."""

import warnings
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import numpy as np
from numpy import ndarray as Array

from sni.experiments.records.hints import install_command
from sni.toolkit import off_the_clock

_PAIRS_AT_ONCE = 16_384


def import_peer(module: str) -> ModuleType:
    """Import a peer's library, or say how to install it."""
    try:
        with warnings.catch_warnings(action="ignore"):  # myFM uses the deprecated pkg_resources.
            return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"cannot import {module} ({error}). Install it with `{install_command('peers')}`"
        ) from None


@dataclass(frozen=True, kw_only=True)
class BiasedFactors:
    """A model that predicts a mean, plus a bias for the row and the column, plus a dot product."""

    mean: float
    row_biases: Array
    col_biases: Array
    row_factors: Array
    col_factors: Array

    @off_the_clock()
    def predict(self, rows: Array, cols: Array) -> Array:
        """Predict these pairs, without ever holding the factors of all of them."""
        values = self.mean + self.row_biases[rows].astype(np.float64) + self.col_biases[cols]
        for start in range(0, len(rows), _PAIRS_AT_ONCE):
            block = slice(start, start + _PAIRS_AT_ONCE)
            left, right = self.row_factors[rows[block]], self.col_factors[cols[block]]
            values[block] += np.einsum("ij,ij->i", left, right)
        return values
