"""cmfrec, Surprise and myFM as methods. Tests that need a library skip without the peers extra."""

import sys
from importlib import metadata
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sni.experiments.job.configs import job_for
from sni.experiments.peers import shared
from sni.experiments.peers.myfm_gibbs import sweeps_to_keep
from sni.experiments.records import environment
from sni.kernels import clock

SMALL = ["data.rows=150", "data.cols=100", "data.entries=6000"]
NO_VALIDATION = ["protocol.validation_fraction=0", "protocol.select_iterations=false"]


def needs(module):
    return pytest.mark.skipif(not find_spec(module), reason=f"{module} is in the peers extra")


def metrics_of(method, *settings):
    overrides = [*SMALL, *NO_VALIDATION, f"method={method}", *(f"method.{s}" for s in settings)]
    job = job_for(overrides)
    return job.evaluate(job.load_data()).metrics


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        pytest.param("cmfrec", ["lambda_=5"], marks=needs("cmfrec")),
        pytest.param("cmfrec_implicit", ["lambda_=5"], marks=needs("cmfrec")),
        pytest.param("surprise", ["iterations=40", "reg_all=0.08"], marks=needs("surprise")),
        pytest.param("myfm", ["iterations=60"], marks=needs("myfm")),
    ],
)
def test_each_library_is_read_well_enough_to_beat_the_offsets(method, settings):
    metrics = metrics_of(method, "rank=8", *settings)
    assert metrics.test_rmse < 0.95 * metrics.offsets_test_rmse


@needs("myfm")
def test_myfm_predicts_the_mean_that_the_library_does():
    from sni.experiments.peers import myfm_gibbs

    shape, random = (12, 9), np.random.default_rng(0)
    rows, cols = np.nonzero(random.random(shape) < 0.7)
    values = random.normal(size=len(rows))
    ours = myfm_gibbs.fit(rows, cols, values, shape, rank=2, iterations=10, samples_gb=1, seed=3)
    features = np.hstack([np.eye(12)[rows], np.eye(9)[cols]])
    theirs = shared.import_peer("myfm").MyFMRegressor(rank=2, random_seed=3)
    theirs.fit(features, values, n_iter=10, n_kept_samples=8, group_shapes=list(shape))
    np.testing.assert_allclose(ours(rows, cols), theirs.predict(features), atol=1e-5)


@pytest.mark.parametrize("method", ["cmfrec", "surprise", "myfm"])
def test_a_missing_library_is_named_with_the_command_that_installs_it(method, monkeypatch):
    monkeypatch.setitem(sys.modules, method, None)
    with pytest.raises(ValueError, match=rf"cannot import {method}.*pip install.*cmfrec"):
        metrics_of(method)


@needs("cmfrec")
def test_a_record_names_the_version_of_the_library():
    assert environment.describe()["versions"]["cmfrec"] == metadata.version("cmfrec")


@given(iterations=st.integers(1, 500), at_most=st.integers(0, 500))
def test_myfm_keeps_its_last_sample_and_as_many_late_ones_as_fit(iterations, at_most):
    kept, late = set(sweeps_to_keep(iterations, at_most)), set(range(iterations // 5, iterations))
    assert iterations - 1 in kept and kept <= late
    assert kept == late if len(late) <= at_most else len(kept) <= max(at_most, 1)


def test_predictions_in_blocks_equal_the_dense_model(monkeypatch):
    monkeypatch.setattr(shared, "_PAIRS_AT_ONCE", 7)
    random = np.random.default_rng(0)
    a, b, U, V = (random.normal(size=size) for size in (5, 4, (5, 3), (4, 3)))
    model = shared.BiasedFactors(mean=3, row_biases=a, col_biases=b, row_factors=U, col_factors=V)
    predicted = model.predict(*np.nonzero(np.ones((5, 4))))
    np.testing.assert_allclose(predicted.reshape(5, 4), 3 + a[:, None] + b + U @ V.T)


def test_predicting_is_not_timed():
    class Biases:
        def __getitem__(self, _):
            clock.check_time_limit()  # It raises if the clock runs, since its limit has passed.
            return np.zeros(1)

    ones = np.ones((1, 1))
    model = shared.BiasedFactors(
        mean=3, row_biases=Biases(), col_biases=np.zeros(1), row_factors=ones, col_factors=ones
    )
    with clock.Clock(limit=-1):
        assert model.predict(np.array([0]), np.array([0])) == 4
