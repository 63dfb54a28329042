import os
from itertools import islice, pairwise

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sni
from sni.baselines import VBMF, VBMFLarge
from sni.bayes import vbmf
from sni.bayes.vbmf_prior import pattern_features
from sni.bayes.vbmf_side import update
from sni.data_scripts.official import loading
from sni.holdout import split

both = pytest.mark.parametrize("kind", [VBMF, VBMFLarge])


def generate(m, n, rank, density, noise, seed=0, offsets=0.5):
    """A matrix drawn from the model, with NaN for the missing entries."""
    rng = np.random.default_rng(seed)
    M = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)) / np.sqrt(rank)
    M += 3 + offsets * (rng.normal(size=(m, 1)) + rng.normal(size=n))
    M += noise * rng.normal(size=(m, n))
    return np.where(rng.random((m, n)) < density, M, np.nan)


def fit(M, kind=VBMF, **settings):
    return sni.solve(kind(**settings), sni.Observations.from_dense(M))


def iterates(M, **settings):
    """Of the plain model, whose whole state can be read from a `Posterior`."""
    data = sni.Observations.from_dense(M)
    method = VBMF(tol=0, features=0, **settings)
    return list(islice(method.iterate(data, None, np.random.default_rng(0)), method.max_iter))


def expected_squares(M, U, U_variance, V, V_variance):
    spread = (U**2 + U_variance) @ (V**2 + V_variance).T - U**2 @ (V**2).T
    return ((M - U @ V.T) ** 2 + spread)[~np.isnan(M)]


def textbook_sweep(M, U, U_variance, V, V_variance, constant, noise, relaxation):
    seen = ~np.isnan(M)
    prior_mean, prior_variance = U.mean(axis=0), U.var(axis=0) + U_variance.mean(axis=0)
    U, U_variance = U.copy(), U_variance.copy()
    for k in (k for k in range(U.shape[1]) if k != constant):
        rest = np.where(seen, M - U @ V.T + np.outer(U[:, k], V[:, k]), 0)
        precision = 1 / prior_variance[k] + seen @ (V[:, k] ** 2 + V_variance[:, k]) / noise
        best = (rest @ V[:, k] / noise + prior_mean[k] / prior_variance[k]) / precision
        U[:, k] += relaxation * (best - U[:, k])
        U_variance[:, k] = 1 / precision
    return U, U_variance


def bound(M, Y):
    """Per entry, with the priors that are best for this posterior."""
    squares = expected_squares(M, Y.U, Y.U_variance, Y.V, Y.V_variance)
    total = -np.sum(np.log(2 * np.pi * Y.noise_variance) + squares / Y.noise_variance) / 2
    for means, variances, constant in (Y.U, Y.U_variance, 1), (Y.V, Y.V_variance, 0):
        means, variances = np.delete(means, constant, 1), np.delete(variances, constant, 1)
        second = (means - means.mean(axis=0)) ** 2 + variances
        prior = second.mean(axis=0)
        total -= np.sum(second / prior - 1 - np.log(variances / prior)) / 2
    return total / len(squares)


@pytest.mark.parametrize(("rank", "relaxation"), [(1, 1.0), (5, 1.6), (14, 1.0), (33, 1.6)])
def test_every_iteration_is_the_dense_textbook_update(rank, relaxation):
    M = generate(70, 40, 3, 0.6, 0.3)
    models = iterates(M, rank=rank, relaxation=relaxation, max_iter=14)
    for old, new in pairwise(models):
        shared = old.noise_variance, relaxation
        rows = textbook_sweep(M, old.U, old.U_variance, old.V, old.V_variance, 1, *shared)
        cols = textbook_sweep(M.T, old.V, old.V_variance, *rows, 0, *shared)
        np.testing.assert_allclose(new.U, rows[0], atol=1e-4)
        np.testing.assert_allclose(new.V, cols[0], atol=1e-4)
        np.testing.assert_allclose(new.U_variance, rows[1], rtol=1e-3)
        np.testing.assert_allclose(new.V_variance, cols[1], rtol=1e-3)
        noise = expected_squares(M, *rows, *cols).mean()
        assert new.noise_variance == pytest.approx(noise, rel=1e-4)


@given(
    m=st.integers(4, 50),
    n=st.integers(4, 50),
    rank=st.integers(1, 20),
    density=st.floats(0.3, 1),
    noise=st.floats(0.05, 2),
    relaxation=st.floats(0.3, 1.9),
)
def test_the_bound_never_falls(m, n, rank, density, noise, relaxation):
    M = generate(m, n, 2, density, noise)
    M[0], M[:, 0] = np.linspace(1, 5, n), np.linspace(4, 2, m)
    bounds = [bound(M, Y) for Y in iterates(M, rank=rank, relaxation=relaxation, max_iter=20)]
    assert np.diff(bounds).min() > -1e-5
    assert bounds[-1] > bounds[0]


def informative_pattern(seed=0):
    """Rows tend to have the entries that are large."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(400, 2)) @ rng.normal(size=(2, 100))
    seen = rng.random(truth.shape) < 0.3 / (1 + np.exp(-2 * truth))
    return np.where(seen, truth + 1.5 * rng.normal(size=truth.shape), np.nan)


def textbook_divergence(side):
    """In the data's own units, where a row's prior variances are divided by its squared gain."""
    prior, free, gains = side.prior, side.free > 0, side.gains[side.seen, None].astype(float)
    F, W = prior.features[side.seen] / gains, prior.weights[:, free]
    means, variances = (x[side.seen][:, free] for x in side.scaled(np.ones(len(free))))
    s, tau = prior.weight_variance[:, free], prior.weight_prior[:, free]
    centre = np.average(means, axis=0, weights=gains.ravel() ** 2)
    second, p = (
        (means - centre - F @ W) ** 2 + variances + F**2 @ s,
        prior.precisions[free] * gains**2,
    )
    of_rows = np.sum(second * p - 1 - np.log(variances * p))
    return (of_rows + np.sum((W**2 + s) / tau - 1 - np.log(s / tau))) / 2


@both
@settings(max_examples=10)
@given(seed=st.integers(0, 99), rank=st.integers(1, 8), features=st.integers(1, 8))
def test_the_bound_never_falls_with_features_and_gains_either(kind, seed, rank, features):
    M = informative_pattern(seed)[:120, :60] / 2
    data, rng = sni.Observations.from_dense(M.astype(np.float32)), np.random.default_rng(seed)
    rows, cols, noise = vbmf._start(kind(rank=rank, features=features), data, rng)
    weights, bounds = np.outer(rows.gains, cols.gains)[~np.isnan(M)] ** 2, []
    assert (weights != 1).any() == (kind is VBMFLarge)
    for _ in range(12):
        noise = update(rows, cols, noise, 1.6)
        tables = (x for side in (rows, cols) for x in side.scaled(np.ones(side.columns)))
        squares = weights * expected_squares(M, *tables)
        assert noise == pytest.approx(squares.mean(), rel=1e-4)
        divergence = textbook_divergence(rows) + textbook_divergence(cols)
        assert rows.divergence() + cols.divergence() == pytest.approx(divergence, abs=0.01)
        bounds.append(-np.sum(np.log(noise) + squares / noise) / 2 - divergence)
    assert np.diff(bounds).min() > -0.01


def unequal_noise(seed, size=600, entries=6000):
    """Offsets and noise alone, in rows of very different lengths and noise levels."""
    rng = np.random.default_rng(seed)
    activity = rng.lognormal(0, 1.2, (size, 1))
    seen = rng.random((size, size)) < activity / activity.sum() * entries / size
    truth = 3 + 0.5 * rng.normal(size=(size, 1)) + 0.2 * rng.normal(size=size)
    M = truth + 0.7 * rng.lognormal(0, 0.5, (size, 1)) * rng.normal(size=(size, size))
    return sni.Observations.from_dense(np.where(seen, M, np.nan)), truth


@both
def test_no_seed_takes_noisy_rows_for_a_component(kind):
    data, truth = unequal_noise(0)
    models = [sni.solve(kind(), data, seed=seed).model for seed in range(4)]
    errors = [np.sqrt(np.mean((Y.to_dense() - truth) ** 2)) for Y in models]
    offsets = sni.Offsets.fit(data).to_low_rank().to_dense()
    assert np.ptp(errors) < 0.005
    assert max(errors) < 1.02 * np.sqrt(np.mean((offsets - truth) ** 2))


def test_the_features_of_a_sparse_pattern_hardly_depend_on_the_seed():
    data, _ = unequal_noise(0)
    F, G = (pattern_features(data, 16, np.random.default_rng(seed))[0] for seed in range(2))
    assert np.sum((F.T @ G) ** 2) > 14  # the squared cosines between the two spans


def test_features_help_where_the_pattern_is_informative_and_do_no_harm_elsewhere():
    def gain(M):
        train, test = split(sni.Observations.from_dense(M), 0.2, 0)
        fits = (sni.solve(VBMF(features=count), train).model for count in (0, 16))
        plain, informed = (test.residual_norm(Y.U, Y.V) for Y in fits)
        return 1 - informed / plain

    assert gain(informative_pattern()) > 0.01
    assert abs(gain(generate(400, 100, 2, 0.15, 0.5))) < 0.005


def test_features_are_orthonormal_and_centred_and_a_full_pattern_has_none():
    rng = np.random.default_rng(0)
    for F in pattern_features(sni.Observations.from_dense(informative_pattern()), 6, rng):
        np.testing.assert_allclose(F.T @ F, np.eye(6), atol=1e-5)
        np.testing.assert_allclose(F.sum(axis=0), 0, atol=1e-4)
    full = pattern_features(sni.Observations.from_dense(np.ones((40, 30))), 6, rng)
    assert [F.shape for F in full] == [(40, 0), (30, 0)]


def test_it_stops_at_the_first_small_gain_in_the_bound():
    M = generate(80, 60, 3, 0.5, 0.3)
    result = fit(M, rank=6, features=0, tol=1e-3)
    bounds = [bound(M, Y) for Y in iterates(M, rank=6, max_iter=result.iterations)]
    gains = np.diff(bounds)
    assert result.status == sni.Status.CONVERGED
    assert gains[-1] < 1e-3 < gains[:-1].min()


@both
def test_it_finds_the_noise_and_the_rank_and_its_intervals_cover(kind):
    data = sni.Observations.from_dense(generate(400, 300, 4, 0.4, 0.5))
    train, test = split(data, 0.25, 0)
    Y = sni.solve(kind(), train).model
    errors = Y.predict(test.rows, test.cols) - test.values
    assert Y.noise_variance == pytest.approx(0.25, rel=0.03)
    assert np.sum(Y.U.std(axis=0) * Y.V.std(axis=0) > 0.01) == 4
    covered = np.abs(errors) <= 1.96 * Y.predict_std(test.rows, test.cols)
    assert covered.mean() == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "rank", "density", "offsets"),
    [
        ((12, 10), 1, 0.8, 0),
        ((40, 30), 3, 0.6, 0),
        ((500, 400), 5, 0.06, 0),
        ((200, 150), 3, 0.2, 9),
    ],
    ids=["tiny", "small", "sparse", "large offsets"],
)
@both
def test_real_components_are_not_shrunk_away(kind, shape, rank, density, offsets):
    M = generate(*shape, rank, density, 0.05, offsets=offsets)
    truth = generate(*shape, rank, 1, 0, offsets=offsets)
    # Each component has a deviation of at least 0.4.
    assert np.sqrt(np.mean((fit(M, kind).model.to_dense() - truth) ** 2)) < 0.15


@pytest.mark.parametrize(("scale", "shift"), [(25, -25), (5, -15), (1e-30, 0), (1e30, 0), (1, 1e9)])
def test_the_rating_scale_does_not_matter(scale, shift):
    M = generate(60, 50, 3, 0.5, 0.3)
    plain, moved = (fit(X, max_iter=20, tol=0).model for X in (M, scale * M + shift))
    pairs = np.indices(M.shape)
    np.testing.assert_allclose((moved.to_dense() - shift) / scale, plain.to_dense(), atol=1e-3)
    np.testing.assert_allclose(moved.predict_std(*pairs) / scale, plain.predict_std(*pairs), 1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_result_has_the_precision_of_the_data(dtype):
    M = generate(30, 40, 2, 0.6, 0.3).astype(np.float32)
    Y = fit(M.astype(dtype)).model
    assert {part.dtype for part in (Y.U, Y.S, Y.V, Y.U_variance, Y.V_variance)} == {np.dtype(dtype)}
    np.testing.assert_allclose(Y.to_dense(), fit(M).model.to_dense(), atol=1e-4)


@pytest.mark.parametrize("value", [0.0, 4.0, -0.1])
@pytest.mark.parametrize("shape", [(1, 1), (9, 7)])
@both
def test_constant_data_is_predicted_exactly(kind, shape, value):
    result = fit(np.full(shape, value), kind)
    assert result.status == sni.Status.CONVERGED
    np.testing.assert_array_equal(result.model.to_dense(), np.full(shape, value))
    assert not result.model.predict_std([0], [0]).any()


@pytest.mark.parametrize(
    "M",
    [
        np.array([[1.0, 2, 5]]),
        np.array([[1.0], [4]]),
        np.array([[1, np.nan], [np.nan, 5]]),
        np.add.outer(np.arange(8.0), np.arange(6.0)),
    ],
    ids=["one row", "one column", "diagonal", "offsets alone"],
)
@both
def test_degenerate_data_gives_a_sound_posterior(kind, M):
    result = fit(M, kind, tol=0, max_iter=300)
    deviations = result.model.predict_std(*np.indices(M.shape))
    assert result.status == sni.Status.MAX_ITER
    assert np.isfinite(deviations).all()
    assert np.nanmax(np.abs(result.model.to_dense() - M) / deviations) < 3


def test_empty_rows_and_columns_get_the_prior_and_change_nothing_else():
    M = generate(60, 50, 2, 0.5, 0.3)
    plain = fit(M).model
    Y = fit(np.pad(M, (0, 3), constant_values=np.nan)).model
    np.testing.assert_allclose(Y.to_dense()[:60, :50], plain.to_dense(), atol=1e-4)
    np.testing.assert_allclose(Y.U[-1], plain.U.mean(axis=0), atol=1e-4)
    assert Y.predict_std([62], [0]) > 2 * Y.predict_std([0], [0])


def test_the_number_of_threads_does_not_matter(monkeypatch):
    M, models = generate(700, 500, 3, 0.5, 0.5), []
    for threads in 1, 3:
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        models.append(fit(M, max_iter=10).model)
    np.testing.assert_array_equal(models[0].U, models[1].U)
    np.testing.assert_array_equal(models[0].V_variance, models[1].V_variance)


def test_gains_help_where_rows_differ_in_noise():
    truth, rng = generate(300, 200, 3, 1, 0), np.random.default_rng(1)
    M = truth + rng.choice([0.1, 1.5], (300, 1)) * rng.normal(size=truth.shape)
    M[rng.random(M.shape) < 0.6] = np.nan
    plain, large = (fit(M, kind).model for kind in (VBMF, VBMFLarge))
    plain_error, error = (np.linalg.norm(Y.to_dense() - truth) for Y in (plain, large))
    assert error < 0.95 * plain_error
    assert large.noise_variance == pytest.approx(plain.noise_variance, rel=0.1)


@given(m=st.integers(1, 10**7), n=st.integers(1, 10**7), share=st.floats(0, 0.5))
def test_the_large_size_grows_with_the_entries_within_its_bounds(m, n, share):
    entries, method = max(1, int(share * m * n)), VBMFLarge()
    (rank, features), more = (method.size((m, n), count) for count in (entries, 2 * entries))
    assert min(30, m, n) <= rank <= more[0] <= min(method.rank, m, n)
    assert 16 <= features <= more[1] <= method.features
    assert VBMFLarge(rank=1, features=0).size((m, n), entries) == (1, 0)


def test_only_yahoo_among_the_papers_sets_takes_a_smaller_size_to_save_memory():
    for entries in (72_345_965, 80_384_406):  # Netflix's search, and its final fit.
        assert VBMFLarge().size((480_189, 17_770), entries) == (126, 256)
    assert VBMFLarge().size((1_000_990, 624_961), 205_443_388) == (62, 123)


def test_the_large_size_stays_small_on_sparse_data_and_is_the_models():
    assert VBMFLarge().size((10**6, 10**6), 10**7) == (30, 20)
    assert VBMFLarge().size((10**5, 10**4), 10**7) == (94, 256)
    assert fit(generate(60, 50, 2, 0.5, 0.3), VBMFLarge).model.rank == 30 + 2


def test_bad_settings_are_refused():
    for relaxation in 0, 2:
        with pytest.raises(ValueError, match="relaxation"):
            VBMF(relaxation=relaxation)
    data = sni.Observations.from_dense(np.eye(3))
    with pytest.raises(ValueError, match="takes no start"):
        sni.solve(VBMF(), data, start=sni.LowRank(np.eye(3), np.eye(3), np.eye(3)))


@pytest.mark.skipif("SNI_DATA_DIR" not in os.environ, reason="needs MovieLens in $SNI_DATA_DIR")
@pytest.mark.parametrize(("name", "seeds", "limit"), [("ml100k", 5, 0.908), ("ml1m", 1, 0.845)])
def test_movielens(name, seeds, limit, tmp_path):
    folders = {"data_dir": os.environ["SNI_DATA_DIR"], "cache_dir": tmp_path}
    data, scores = loading.load(name=name, download=False, **folders).observations, []
    for seed in range(seeds):
        train, test = split(data, 0.2, seed)
        predicted = sni.solve(VBMF(), train, seed=seed).model.predict(test.rows, test.cols)
        scores.append(np.sqrt(np.mean((predicted.clip(1, 5) - test.values) ** 2)))
    assert np.mean(scores) <= limit
