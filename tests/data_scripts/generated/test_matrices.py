import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sni.data_scripts.generated.matrices import load


@settings(deadline=None, max_examples=20)
@given(
    st.integers(5, 150), st.sampled_from(["harmonic", "geometric", "gaussian"]), st.integers(0, 99)
)
def test_known_truncation_equals_lapacks(size, spectrum, seed):
    known = load(name="a", size=size, spectrum=spectrum, seed=seed)
    U, s, Vt = np.linalg.svd(known.matrix)
    np.testing.assert_allclose(
        known.truncated_svd(4).to_dense(), U[:, :4] * s[:4] @ Vt[:4], atol=1e-12
    )


@pytest.mark.parametrize(("share", "rank"), [(1.0, 300), (0.1, 30), (0.01, 20)])
def test_spectrum_is_harmonic_up_to_the_rank(share, rank):
    s = np.linalg.svd(load(name="a", size=300, rank_fraction=share).matrix, compute_uv=False)
    np.testing.assert_allclose(s, np.pad(1 / np.arange(1, rank + 1), (0, 300 - rank)), atol=1e-14)


def test_a_matrix_of_several_blocks_maps_its_singular_vectors():
    known = load(name="a", size=2401)
    truth = known.truncated_svd(3)
    np.testing.assert_allclose(known.matrix @ truth.V, truth.U @ truth.S, atol=1e-15)


@pytest.mark.parametrize("rank", [60, 300])
def test_gaussian_spectrum_is_that_of_a_gaussian_matrix(rank):
    known = load(name="a", size=300, rank_fraction=rank / 300, spectrum="gaussian")
    drawn = np.linalg.svd(np.random.default_rng(0).normal(size=(300, rank)), compute_uv=False)
    np.testing.assert_allclose(np.diag(known.truncated_svd(rank).S), drawn / drawn[0], atol=0.03)


def test_seed_decides_matrix_and_fingerprint():
    first, again, other = (load(name="a", size=30, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.matrix, again.matrix)
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert not np.allclose(first.matrix, other.matrix)


def test_truncated_svd_does_not_keep_the_matrix_alive():
    known = load(name="a", size=30)
    truncated_svd, matrix = known.truncated_svd, weakref.ref(known.matrix)
    del known
    assert matrix() is None
    assert truncated_svd(2).U.shape == (30, 2)


@pytest.mark.parametrize(
    "bad", [{"size": 0}, {"size": 2.5}, {"spectrum": "x"}, {"rank_fraction": 2}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        load(name="a", **{"size": 30} | bad)
