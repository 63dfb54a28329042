import numpy as np
import pytest

import sni
from sni.fitting import Fitter
from sni.kernels import pattern, threads
from sni.protocol import Protocol


def skewed_ratings():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((300, 3)) @ rng.standard_normal((3, 80))
    popularity = rng.permutation(np.linspace(0, 0.9, 80))
    matrix[rng.random(matrix.shape) >= popularity] = np.nan
    return sni.Observations.from_dense(matrix)


@pytest.fixture
def before_and_after_reordering(monkeypatch):
    """Compute something on two threads, in the columns' own order and in that of popularity."""
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    monkeypatch.setattr(threads, "_ENTRIES_PER_THREAD", 100)

    def compute(function):
        plain = function(skewed_ratings())
        monkeypatch.setattr(pattern, "_MANY_COLUMNS", 1)
        data = skewed_ratings()
        assert not np.array_equal(data._pattern.gathering.places, data.cols)
        return plain, function(data)

    return compute


def test_the_products_keep_their_bits(before_and_after_reordering):
    rng = np.random.default_rng(1)
    A, B = rng.standard_normal((300, 3)), rng.standard_normal((80, 3))

    def products(data):
        return data.matmat(B), data.rmatmat(A), data.residual(A, B).values

    for plain, reordered in zip(*before_and_after_reordering(products), strict=True):
        np.testing.assert_array_equal(plain, reordered)


@pytest.mark.parametrize("step", [1.0, "line_search"])
def test_a_whole_fit_keeps_its_bits(before_and_after_reordering, step):
    fitter = Fitter(
        method=sni.SNI(rank=3, step=step, max_iter=5), protocol=Protocol(), scale=(-3, 3)
    )

    def scores(data):
        search, final = fitter.fit(data)
        return search.rmse, final.predictor.rmse(data)

    plain, reordered = before_and_after_reordering(scores)
    assert plain == reordered
