import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from threadpoolctl import threadpool_limits

import sni
from sni import decomposition
from sni.kernels import gram
from sni.kernels.lanczos import Lanczos
from tests.sni.problems import with_spectrum

SPECTRA = {
    "harmonic": 1 / np.arange(1, 201),
    "flat": np.linspace(1, 0.9, 200),
    "clustered": np.r_[1 + 1e-9 * np.arange(8)[::-1], 0.5 / np.arange(1, 100)],
    "repeated": np.ones(200),
    "rank_deficient": np.array([2.0, 1.0]),
    "graded": np.logspace(0, -30, 12),
    "spiked": np.r_[1e6, np.linspace(1, 0.1, 100)],
    "zero": np.zeros(1),
}
CONTAINERS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "csr": scipy.sparse.csr_array,
    "csc": scipy.sparse.csc_matrix,
    "operator": aslinearoperator,
}


@pytest.fixture(autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def routes(monkeypatch):
    """The routes taken, in order."""
    taken = []
    for name in "_formed", "_iterated", "_unsquared":

        def spy(*args, name=name, route=getattr(decomposition, name)):  # noqa: B008
            taken.append(name[1:])
            return route(*args)

        monkeypatch.setattr(decomposition, name, spy)
    return taken


def assert_is_svd(M, U, s, Vt, tolerance=1e-10):
    exact = np.linalg.svd(M, compute_uv=False)
    scale = exact[0] or 1
    assert np.abs(s - exact[: len(s)]).max() <= tolerance * scale
    for residuals in (M @ Vt.T - U * s, M.T @ U - Vt.T * s):
        assert np.linalg.norm(residuals / scale, axis=0).max() <= tolerance
    for basis in (U, Vt.T):
        assert np.abs(basis.T @ basis - np.eye(len(s))).max() < min(tolerance, 1e-5)
    assert (Vt.max(axis=1) >= -Vt.min(axis=1)).all()


def with_exact_copies(shape, copies, tail=None):
    """A shuffled diagonal: the copies are equal to the last bit, and rounding hardly mixes them."""
    rng, size = np.random.default_rng(0), min(shape)
    values = np.r_[1.2, np.ones(copies), 0.99 / np.arange(1, size) if tail is None else tail][:size]
    M = np.zeros(shape)
    M[rng.permutation(shape[0])[:size], rng.permutation(shape[1])[:size]] = values
    return M


@pytest.mark.parametrize("shape", [(260, 200), (200, 260), (900, 200)])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_matches_the_exact_svd(spectrum, shape):
    M = with_spectrum(shape, SPECTRA[spectrum])
    assert_is_svd(M, *sni.svd(M, 5), 1.1e-11)


@pytest.mark.parametrize("shape", [(403, 330), (330, 403), (120, 1200), (1200, 120)])
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_layout_takes_a_fast_route(container, shape, routes):
    M = with_spectrum(shape, 1 / np.arange(1, 121))
    for rank in 1, 4:
        assert_is_svd(M, *sni.svd(CONTAINERS[container](M), rank))
    assert "unsquared" not in routes


@given(st.integers(1, 60), st.integers(1, 60), st.integers(1, 6), st.floats(0, 0.3))
def test_any_shape_and_sparsity(m, n, rank, density):
    M = scipy.sparse.random_array((m, n), density=density, rng=np.random.default_rng(m * n))
    assert_is_svd(M.toarray(), *sni.svd(M, min(rank, m, n)))


@pytest.mark.parametrize("copies", [2, 4, 5, 9])
@pytest.mark.parametrize("container", CONTAINERS)
def test_lanczos_finds_every_copy(container, copies, routes):
    M = with_exact_copies((260, 200), copies)
    assert_is_svd(M, *sni.svd(CONTAINERS[container](M), 8, tol=1e-6), 1e-6)
    assert routes == ["iterated"]


@pytest.mark.parametrize("container", ["rows", "csr", "operator"])
def test_without_the_search_copies_are_missed(container, monkeypatch):
    monkeypatch.setattr(Lanczos, "misses_copies", lambda *_: False)
    M = with_exact_copies((260, 200), 9)
    assert sni.svd(CONTAINERS[container](M), 8, tol=1e-6)[1][-1] < 0.995


@pytest.mark.parametrize(
    ("shape", "tail", "expected"),
    [((900, 60), None, ["formed"]), ((260, 200), np.full(200, 1e-9), ["iterated", "unsquared"])],
)
def test_the_other_routes_find_every_copy(shape, tail, expected, routes):
    M = with_exact_copies(shape, 6, tail)
    assert_is_svd(M, *sni.svd(M, 8), 1.1e-11)
    assert routes == expected


@given(
    st.integers(2, 9),
    st.integers(0, 5),
    st.sampled_from([0, 1e-13, 1e-10, 1e-7]),
    st.sampled_from(["rows", "operator"]),
)
def test_clusters_of_any_size_place_and_width(copies, first, width, container):
    values = 1 / np.arange(1, 201)
    values[first : first + copies] = values[first] * (1 - width * np.arange(copies))
    M = with_spectrum((220, 200), values)
    assert_is_svd(M, *sni.svd(CONTAINERS[container](M), 8, tol=1e-8, seed=copies), 1.1e-8)


@pytest.mark.parametrize("container", ["rows", "operator"])
def test_float32(container, routes):
    M = with_spectrum((260, 200), SPECTRA["harmonic"])
    U, s, Vt = sni.svd(CONTAINERS[container](M.astype(np.float32)), 5)
    assert U.dtype == s.dtype == Vt.dtype == np.float32
    assert_is_svd(M, U, s, Vt, 1e-5)
    assert routes == ["iterated"]


@pytest.mark.parametrize("shape", [(260, 200), (900, 60)])
@pytest.mark.parametrize("scale", [1e-200, 1e-155, 1e-120, 1e140])
def test_scales_whose_squares_underflow_or_nearly_overflow(scale, shape):
    M = scale * with_spectrum(shape, SPECTRA["harmonic"][:60])
    assert_is_svd(M, *sni.svd(M, 5))


@pytest.mark.parametrize("container", ["rows", "csr"])
def test_a_seed_fixes_the_bits_and_threads_change_only_rounding(container, monkeypatch):
    M = CONTAINERS[container](with_spectrum((1001, 600), SPECTRA["harmonic"]))
    results = []
    for shares in 3, 3, 1:
        monkeypatch.setattr(gram, "useful_threads", lambda _, shares=shares: shares)
        results.append(sni.svd(M, 4, seed=1))
    for first, again, alone in zip(*results, strict=True):
        assert first.tobytes() == again.tobytes()
        np.testing.assert_allclose(first, alone, atol=1e-12)


def test_a_sparse_matrix_with_duplicates_is_summed_and_left_alone():
    M = scipy.sparse.csr_array(([1.0, 2.0, 4.0, 1.0], [1, 0, 1, 1], [0, 3, 4]), shape=(2, 2))
    assert_is_svd(np.array([[2.0, 5], [0, 1]]), *sni.svd(M, 2))
    assert M.data.tolist() == [1, 2, 4, 1]


@pytest.mark.parametrize("settings", [{}, {"tol": 0}])
def test_says_when_it_has_not_converged(settings):
    with pytest.warns(sni.ConvergenceWarning, match="2 iterations"):
        _, s, _ = sni.svd(with_spectrum((260, 200), SPECTRA["flat"]), 5, max_iter=2, **settings)
    assert (s > 0.9).all()


@pytest.mark.parametrize("shape", [(260, 200), (900, 60)])
@pytest.mark.parametrize("container", CONTAINERS)
def test_names_an_entry_that_is_not_finite(container, shape):
    M = np.ones(shape)
    M[7, 3] = np.nan
    with pytest.raises(ValueError, match=r"\(7, 3\) is nan" if "cs" in container else "holds NaN"):
        sni.svd(CONTAINERS[container](M), 2)


def test_bad_arguments():
    M = with_spectrum((260, 200), SPECTRA["harmonic"])
    with pytest.raises(ValueError, match="overflow"):
        sni.svd(1e200 * M, 2)
    with pytest.raises(ValueError, match="at most 200"):
        sni.svd(M, 201)
    with pytest.raises(ValueError, match="seed"):
        sni.svd(M, 2, seed=-1)
    with pytest.raises(TypeError, match="fully known"):
        sni.svd(sni.Observations.from_dense(M), 2)
    with pytest.raises(TypeError, match="rmatvec"):
        sni.svd(LinearOperator(M.shape, matvec=M.dot), 2)
