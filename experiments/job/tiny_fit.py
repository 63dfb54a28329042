"""Fit a method to a tiny random matrix, for the sake of the kernels that this compiles.

As a program, it reads a pickled pair of method and precision from standard input. It imports
neither Hydra nor MLflow, so that it starts quickly.
"""

import gc
import math
import pickle
import sys
from typing import NamedTuple

import numpy as np

from sni import Method, Observations
from sni.fitting import Fitter
from sni.holdout import split
from sni.kernels.code_cache import NotCompiled, without_compiling
from sni.protocol import Protocol

_SPARE_ROWS = 40  # The matrix has twice as many rows and columns as the rank, and these besides.


class TinyFit(NamedTuple):
    """A method and a precision, which together decide what kernels a fit needs."""

    method: Method
    dtype: str

    def run(self) -> None:
        """Fit the method for two iterations, and score it."""
        data = self._data()
        if predictor := self._fitter().final(data, count=2).predictor:
            predictor.rmse(data)

    def run_without_the_method(self) -> None:
        """Do only what surrounds every fit: split the entries, and fit and score the offsets."""
        kept, held_out = split(self._data(), 0.1, seed=0)
        self._fitter().final(kept, count=0).offsets_only.rmse(held_out)

    def needs_compiling(self) -> bool:
        """Return whether `run` meets a kernel that is neither in memory nor in the cache."""
        try:
            with without_compiling():
                self.run()
        except NotCompiled:
            return True
        except ValueError:  # The method refuses so small a matrix, and will compile as it goes.
            pass
        return False

    def _fitter(self) -> Fitter:
        return Fitter(method=self.method, protocol=Protocol(), scale=(-math.inf, math.inf))

    def _data(self) -> Observations:
        size, rng = 2 * getattr(self.method, "rank", 0) + _SPARE_ROWS, np.random.default_rng(0)
        matrix = rng.standard_normal((size, size)).astype(self.dtype)
        matrix[rng.random(matrix.shape) < 0.5] = np.nan
        return Observations.from_dense(matrix)


if __name__ == "__main__":
    gc.disable()  # The compiler makes many objects, and this process is short-lived.
    TinyFit(*pickle.load(sys.stdin.buffer)).run()
