import pickle
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse
import threadpoolctl
from scipy.sparse.linalg import LinearOperator

import sni
from sni.toolkit import measured
from tests.sni.problems import observe, random_model, with_spectrum

M = with_spectrum((40, 30), 1 / np.arange(1, 31))
DATA, MASK = observe(M, 0.5)


@pytest.mark.parametrize("data", [M, DATA])
def test_divergence_is_a_status_and_the_model_stays_finite(data):
    result = sni.solve(sni.SNI(rank=3, step=50.0), data)
    assert result.status == "diverged"
    assert np.isfinite(result.model.to_dense()).all()


def test_a_time_limit_interrupts_an_endless_iteration():
    @dataclass(frozen=True, kw_only=True)
    class Endless(sni.Method):
        def iterate(self, data, start, rng):
            yield random_model(data.shape, 1)
            while True:
                data.matmat(np.ones((data.shape[1], 1)))

    result = sni.solve(Endless(), DATA, time_limit=0.2)
    assert (result.status, result.iterations) == ("timeout", 1)


def test_scoring_is_off_the_clock(monkeypatch):
    skipped = [0.0]
    monkeypatch.setattr(
        "sni.boundary.compilation.perf_counter", lambda: time.perf_counter() + skipped[0]
    )

    def slow_score(model):
        skipped[0] += 1e6
        return 0.0

    result = sni.solve(sni.SNI(rank=3, max_iter=3), DATA, validation=slow_score, time_limit=1e5)
    assert result.status == "max_iter" and result.seconds < 1e5 < skipped[0]


@pytest.mark.parametrize("own_data", [True, False])
def test_a_reported_residual_is_used_and_timed_with_the_next_iteration(own_data, monkeypatch):
    skipped = [0.0]
    monkeypatch.setattr("sni.kernels.clock._now", lambda: skipped[0])

    def slow_norm():
        skipped[0] += 1
        return 0.0

    class Reporting(sni.Method):
        def iterate(self, data, start, rng):
            fitted = data if own_data else data.with_values(2 * data.values)
            while True:
                yield measured(sni.LowRank.zeros(data.shape), fitted, slow_norm)

    result = sni.solve(Reporting(max_iter=3), DATA)
    assert [step.seconds for step in result.history] == ([0, 1, 2] if own_data else [0, 0, 0])
    assert result.seconds == result.history[-1].seconds
    assert (result.history[-1].train_rmse == 0) == own_data


def test_an_iterate_pickles_as_a_plain_model():
    Y = next(sni.SNI(rank=3).iterate(DATA, None, np.random.default_rng(0)))
    restored = pickle.loads(pickle.dumps(Y))
    assert type(restored) is sni.LowRank and np.array_equal(restored.to_dense(), Y.to_dense())


def test_patience_stops_after_the_best_iteration():
    scores = iter([5.0, 4.0, 3.0, 3.5, 3.0, 3.1, 0.0])
    result = sni.solve(sni.SNI(rank=3), DATA, validation=lambda _: next(scores), patience=3)
    assert (result.status, result.best_iteration, result.iterations) == ("early_stopped", 3, 6)


@pytest.mark.parametrize(
    ("scores", "iterations"),
    [
        ([1, 1.1, 1.1, 0], 3),  # two setbacks
        ([1, *[1.0009] * 8, 0], 9),  # a plateau has the whole patience
        ([1, 1.1, 1, 1, 1, 1, 0], 6),
        ([1, 1.1, 0.9, 1.1, 0.8, 1.1, 1.1, 0], 7),  # a gain restores it
    ],
)
def test_setbacks_use_up_the_patience_sooner(scores, iterations):
    options = {"validation": lambda _: scores.pop(0), "patience": 8}
    result = sni.solve(sni.SNI(rank=3), DATA, setback_weight=4, **options)
    assert (result.status, result.iterations) == ("early_stopped", iterations)


def test_history_holds_the_true_errors():
    held_out = sni.Observations.from_dense(np.where(MASK, np.nan, M))
    result = sni.solve(sni.SNI(rank=3, max_iter=4), DATA, validation=held_out)
    errors, last = result.model.to_dense() - M, result.history[-1]
    assert last.train_rmse == pytest.approx(np.sqrt(np.mean(errors[MASK] ** 2)))
    assert last.validation == pytest.approx(np.sqrt(np.mean(errors[~MASK] ** 2)))


def test_the_budget_of_products_is_kept():
    assert sni.solve(sni.SNI(rank=3, tol=0), M, max_products=9).history[-1].products == 8


def test_no_dense_matrix_is_formed():
    sparse = scipy.sparse.random_array((5000, 5000), density=1e-3, rng=np.random.default_rng(0))
    for data in (sparse, sni.Observations.from_sparse(sparse)):
        sni.solve(sni.SNI(rank=3, max_iter=1), data)  # compile first
        tracemalloc.start()
        sni.solve(sni.SNI(rank=3, max_iter=2), data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 5000 * 5000 / 4


def test_concurrent_solves_agree_and_restore_blas_threads():
    def blas_threads():
        return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

    before = blas_threads()
    with ThreadPoolExecutor(3) as pool:
        models = list(pool.map(lambda _: sni.solve(sni.SNI(rank=3, max_iter=30), DATA), range(3)))
    assert all(np.array_equal(result.model.U, models[0].model.U) for result in models)
    assert blas_threads() == before


@pytest.mark.parametrize(
    ("method", "data", "options", "message"),
    [
        (sni.SNI(rank=31), M, {}, "at most 30"),
        (sni.SNI(rank=3), np.where(MASK, M, np.nan), {}, "from_dense"),
        (sni.SNI(rank=3), np.ones(5), {}, "two dimensions"),
        (sni.SNI(rank=3), "ratings.csv", {}, "real numbers"),
        (sni.SNI(rank=3), DATA.select(np.zeros(DATA.nnz, bool)), {}, "no observed entries"),
        (sni.SNI(rank=3), DATA.with_values(np.nan * DATA.values), {}, "NaN"),
        (sni.SNI(rank=3), LinearOperator(M.shape, M.dot), {}, "rmatvec"),
        (sni.KrylovSNI(rank=3), DATA, {}, "fully known"),
        (sni.SNI, M, {}, "method must be"),
        (sni.SNI(rank=3), M, {"start": random_model((40, 30), 2)}, "rank 2"),
        (sni.SNI(rank=3), M, {"start": random_model((30, 40), 3)}, "shape"),
        (sni.SNI(rank=3), M, {"seed": -1}, "seed"),
        (sni.SNI(rank=3), M, {"patience": 3}, "validation"),
    ],
)
def test_bad_arguments_are_named(method, data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sni.solve(method, data, **options)


def test_the_library_imports_no_experiment_tooling():
    code = "import sys, sni, baselines; print({'hydra', 'mlflow', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
