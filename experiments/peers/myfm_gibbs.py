"""myFM's Bayesian factorisation, by Gibbs sampling."""

import io
import math
from contextlib import redirect_stderr
from typing import Any

import numpy as np
import scipy.sparse
from numpy import ndarray as Array

from sni.experiments.peers.shared import BiasedFactors, import_peer
from sni.outside import Predict
from sni.toolkit import check_integer, check_number, off_the_clock


def fit(
    rows: Array,
    cols: Array,
    values: Array,
    shape: tuple[int, int],
    *,
    rank: int,
    iterations: int,
    samples_gb: float,
    seed: int = 0,
) -> Predict:
    """Fit `myfm.MyFMRegressor`, which has only one thread, and predict the mean of its samples.

    Args:
        iterations: The number of sweeps, each of which draws one sample. The first fifth of the
            samples are discarded.
        samples_gb: The most memory that the other samples may take. If they would need more, an
            evenly spaced choice of them is kept.
    """
    row_count, col_count = shape
    with off_the_clock():
        check_integer("method.rank", rank)
        check_integer("method.iterations", iterations)
        check_number("method.samples_gb", samples_gb, positive=True)
        model = import_peer("myfm").MyFMRegressor(rank=rank, random_seed=seed)
        features = _indicators(rows, cols, shape)
        bytes_per_sample = (row_count + col_count) * (rank + 1) * np.dtype(np.float32).itemsize
        kept = sweeps_to_keep(iterations, at_most=int(samples_gb * 1e9 / bytes_per_sample))
    samples: list[BiasedFactors] = []

    def after_sweep(sweep: int, sample: Any, *_: Any) -> tuple[bool, None]:
        if sweep in kept:
            with off_the_clock():
                samples.append(_copy_of(sample, row_count))
        return False, None  # Do not stop, and add nothing to the progress bar.

    with redirect_stderr(io.StringIO()):  # myFM's progress bar has no switch.
        model.fit(
            features,
            values,
            n_iter=iterations,
            n_kept_samples=1,  # myFM would keep its own copies without a limit on their memory.
            group_shapes=[row_count, col_count],
            callback=after_sweep,
        )

    @off_the_clock()
    def predict(rows: Array, cols: Array) -> Array:
        total = sum((sample.predict(rows, cols) for sample in samples), np.zeros(len(rows)))
        return total / len(samples)

    return predict


def sweeps_to_keep(iterations: int, at_most: int) -> range:
    """Choose evenly spaced sweeps after the first fifth. The last sweep is always among them."""
    discarded = iterations // 5
    spacing = math.ceil((iterations - discarded) / max(at_most, 1))
    return range(iterations - 1, discarded - 1, -spacing)


def _indicators(rows: Array, cols: Array, shape: tuple[int, int]) -> scipy.sparse.csr_matrix:
    """Give each entry a row of features with two ones, which mark its user and its item."""
    row_count, col_count = shape
    ones = np.column_stack([rows, row_count + cols]).ravel()
    starts = np.arange(0, len(ones) + 1, 2)
    size = (len(rows), row_count + col_count)
    return scipy.sparse.csr_matrix((np.ones(len(ones)), ones, starts), size)


def _copy_of(sample: Any, row_count: int) -> BiasedFactors:
    """Copy a sample, whose arrays hold the users first and then the items."""
    biases, factors = (np.array(part, np.float32, order="C") for part in (sample.w, sample.V))
    return BiasedFactors(
        mean=sample.w0,
        row_biases=biases[:row_count],
        col_biases=biases[row_count:],
        row_factors=factors[:row_count],
        col_factors=factors[row_count:],
    )
