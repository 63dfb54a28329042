"""Planted low-rank matrices, against a dense SVD."""

import numpy as np
import pytest

from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.generated.low_rank import load
from sni.data_scripts.sizes import expected_size

SMALL = {"rows": 60, "cols": 90, "rank": 3, "oversampling": 2}


def test_the_matrix_has_its_rank_condition_and_mean_square():
    matrix = load(**SMALL, condition=100).noiseless.to_dense()
    values = np.linalg.svd(matrix, compute_uv=False)
    np.testing.assert_allclose(values[:4] / values[0], [1, 0.1, 0.01, 0], atol=1e-13)
    assert np.mean(matrix**2) == pytest.approx(1)


@pytest.mark.parametrize("oversampling", [1, 2, 11])
def test_the_training_entries_are_counted_exactly_and_none_is_tested(oversampling):
    settings = SMALL | {"oversampling": oversampling}
    data = load(**settings)
    train, test = (set(zip(x.rows, x.cols, strict=True)) for x in (data.observations, data.test))
    assert (
        len(train) == oversampling * 3 * 147 == expected_size({"name": "low_rank", **settings})[2]
    )
    assert test and not train & test


@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_entries_are_the_matrix_plus_noise(noise):
    data = load(**SMALL, noise=noise)
    for part in (data.observations, data.test):
        errors = part.values - data.noiseless.to_dense()[part.rows, part.cols]
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(noise, rel=0.15, abs=1e-14)


def test_each_seed_has_its_own_matrix():
    first, second = load(**SMALL, seed=0), load(**SMALL, seed=1)
    assert first.fingerprint != second.fingerprint
    assert first.noiseless.distance(second.noiseless) > first.noiseless.norm()


def test_the_values_are_the_same_on_every_machine():
    assert fingerprint(load(**SMALL, condition=7, noise=0.1).test) == "c09ea1a75feaffb2"


def test_a_matrix_too_large_to_hold_is_sampled():
    assert load(rows=200_000, cols=200_000, rank=1, oversampling=0.01).observations.nnz == 4000


@pytest.mark.parametrize(
    ("key", "value"),
    [("rank", 60), ("oversampling", 13), ("oversampling", 0), ("condition", 0.5), ("noise", -1)],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(ValueError, match=f"data.{key}"):
        load(**SMALL | {key: value})
