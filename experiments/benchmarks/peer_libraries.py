"""Other rating libraries behind one interface. Building their inputs is off the clock."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, redirect_stderr
from importlib import import_module, metadata
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy import ndarray as Array

from sni import LowRank, Observations
from sni.experiments.records.hints import install_command
from sni.kernels.threads import single_threaded_blas, thread_count

_PACKAGES = {"cmfrec": "cmfrec", "scikit-surprise": "surprise", "myfm": "myfm"}

Settings = dict[str, Any]
# The seconds of a fit and its model, given the settings and a number of iterations.
Fit = Callable[[Settings, int], tuple[float, LowRank]]


def require(*packages: str) -> None:
    """These peers, or all of them."""
    missing = []
    for package in packages or _PACKAGES:
        try:
            with warnings.catch_warnings(action="ignore"):  # myFM's use of pkg_resources
                import_module(_PACKAGES[package])
        except ImportError as error:
            missing.append(f"{package} ({error})")
    if missing:
        raise ValueError(
            f"cannot import {', '.join(missing)}: run `{install_command('peers')}`, "
            "or leave the peers out with `--only svd recovery`"
        )


def versions() -> dict[str, str]:
    return {package: metadata.version(package) for package in _PACKAGES}


def cmfrec(train: Observations, seed: int) -> Fit:
    """ALS on its fast path: float32, conjugate gradients, no closing Cholesky, all threads."""
    from cmfrec import CMF

    values = train.values.astype(np.float32)
    X = scipy.sparse.coo_matrix((values, (train.rows, train.cols.copy())), train.shape)

    def fit(settings: Settings, iterations: int) -> tuple[float, LowRank]:
        options = dict(settings)
        penalty, share = options.pop("lambda_"), options.pop("bias_share")
        implicit = "w_implicit" in options
        model = CMF(
            **options,
            lambda_=penalty * np.array([share, share, 1, 1, 1, 1]),
            add_implicit_features=implicit,
            niter=iterations,
            use_float=True,
            use_cg=True,
            finalize_chol=False,
            precompute_for_predictions=False,
            nthreads=thread_count(),
            random_state=seed + 1,
        )
        with single_threaded_blas() if implicit else nullcontext():  # the faster setting for each
            began = perf_counter()
            model.fit(X)
            seconds = perf_counter() - began
        offsets = model.glob_mean_ + model.user_bias_, model.item_bias_
        return seconds, _with_offsets(model.A_, model.B_, *offsets)

    return fit


def surprise(train: Observations, seed: int) -> Fit:
    """Its `SVD`: stochastic gradient descent, on one thread."""
    from surprise import SVD, Dataset, Reader

    table = pd.DataFrame({"user": train.rows, "item": train.cols, "rating": train.values})
    reader = Reader(rating_scale=(train.values.min(), train.values.max()))
    trainset = Dataset.load_from_df(table, reader).build_full_trainset()
    users = [trainset.to_raw_uid(user) for user in trainset.all_users()]
    items = [trainset.to_raw_iid(item) for item in trainset.all_items()]

    def fit(settings: Settings, iterations: int) -> tuple[float, LowRank]:
        model = SVD(**settings, n_epochs=iterations, random_state=seed)
        began = perf_counter()
        model.fit(trainset)
        seconds = perf_counter() - began
        Y = _with_offsets(model.pu, model.qi, trainset.global_mean + model.bu, model.bi)
        U, V = (np.zeros((size, Y.rank)) for size in train.shape)
        U[users], V[items] = Y.U, Y.V
        return seconds, LowRank(U, Y.S, V)

    return fit


def myfm(
    train: Observations, pairs: Observations, rank: int, sweeps: Sequence[int], seed: int
) -> Iterator[tuple[int, float, Array]]:
    """Gibbs sampling, on one thread: after each count of sweeps, the seconds and the predictions.

    They average all samples but the first fifth, and are computed off the clock.
    """
    from myfm import MyFMRegressor

    (m, n), rows = train.shape, pairs.rows
    features = np.column_stack([train.rows, m + train.cols]).ravel()
    starts = np.arange(0, len(features) + 1, 2)
    X = scipy.sparse.csr_matrix((np.ones(len(features)), features, starts), (train.nnz, m + n))
    total, paused = np.zeros(pairs.nnz), 0.0
    totals, seconds = {0: total}, {0: 0.0}
    kept = {*sweeps, *(count // 5 for count in sweeps)}

    def record(index: int, sample: Any, *_: Any) -> tuple[bool, None]:
        nonlocal total, paused
        now, V, w = perf_counter(), sample.V, sample.w
        total = total + _with_offsets(V[:m], V[m:], sample.w0 + w[:m], w[m:]).predict(
            rows, pairs.cols
        )
        if index + 1 in kept:
            totals[index + 1], seconds[index + 1] = total, now - began - paused
        paused += perf_counter() - now
        return False, None

    model, y = MyFMRegressor(rank=rank, random_seed=seed), train.values.astype(np.float64)
    with redirect_stderr(io.StringIO()):  # its progress bar has no switch
        began = perf_counter()
        model.fit(X, y, n_iter=max(sweeps), n_kept_samples=1, group_shapes=[m, n], callback=record)
    for count in sweeps:
        yield count, seconds[count], (totals[count] - totals[count // 5]) / (count - count // 5)


def _with_offsets(A: Array, B: Array, row: Array, col: Array) -> LowRank:
    U = np.column_stack([A, row, np.ones(len(A))])
    return LowRank(U, np.eye(U.shape[1]), np.column_stack([B, np.ones(len(B)), col]))
