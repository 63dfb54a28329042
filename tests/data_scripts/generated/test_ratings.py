"""The demo and the twins."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sni.data_scripts.generated import demo, twins
from sni.data_scripts.generated.twin_kernels import alias_table
from sni.data_scripts.official.sets import RATING_SETS


def test_demo_is_fixed_skewed_and_on_its_scale():
    ratings = demo.load()
    data = ratings.observations
    assert (data.shape, data.nnz, ratings.synthetic) == ((600, 400), 40_000, True)
    assert set(data.values) == {1, 2, 3, 4, 5}
    assert data.col_counts().max() > 4 * np.median(data.col_counts())
    assert ratings.fingerprint == demo.load().fingerprint


def test_demo_best_rmse_is_just_below_what_an_svd_of_every_entry_predicts():
    ratings = demo.load(rows=400, cols=400, entries=160_000)
    s = np.linalg.svd(ratings.observations.values.reshape(400, 400), compute_uv=False)
    # Seven fitted components leave (400 - 7)² degrees of freedom.
    assert np.linalg.norm(s[7:]) / 393 == pytest.approx(ratings.best_rmse, rel=0.04)


def test_demo_refuses_more_entries_than_cells():
    with pytest.raises(ValueError, match="at most 100"):
        demo.load(rows=10, cols=10)


@pytest.fixture(scope="module", params=["ml10m", "netflix", "yahoo"])
def official(request):
    return RATING_SETS[request.param]


@pytest.fixture(scope="module")
def small_twin(official, tmp_path_factory):
    name, fraction = f"{official.name}_twin", 300_000 / official.entries
    return twins.load(name=name, cache_dir=tmp_path_factory.mktemp(name), fraction=fraction)


def test_a_whole_twin_has_the_size_of_the_real_set(official):
    assert twins.size(f"{official.name}_twin") == (*official.shape, official.entries)


def test_a_small_twin_has_the_announced_size(official, small_twin):
    data = small_twin.observations
    assert (*data.shape, data.nnz) == twins.size(small_twin.name, 300_000 / official.entries)
    assert (data.nnz, data.dtype) == (300_000, "f4")


def test_a_small_twin_is_marked_as_synthetic_and_partial(small_twin):
    assert small_twin.synthetic
    assert small_twin.partial


def test_a_twins_entries_are_sorted_and_distinct(small_twin):
    data = small_twin.observations
    assert np.all(np.diff(data.rows.astype(np.int64) * data.shape[1] + data.cols) > 0)


def test_a_twin_uses_every_rating_of_the_real_scale(official, small_twin):
    low, high = official.scale
    scale = np.arange(low, high + official.step, official.step)
    assert set(small_twin.observations.values) == set(scale)


def test_a_twins_counts_are_skewed_but_never_zero(small_twin):
    for counts in small_twin.observations.row_counts(), small_twin.observations.col_counts():
        assert counts.min() >= 1
        assert counts.max() > 10 * np.median(counts)


def test_a_twins_popular_ids_are_scattered(small_twin):
    for counts in small_twin.observations.row_counts(), small_twin.observations.col_counts():
        popular = np.argsort(counts)[-200:]
        assert popular.mean() / len(counts) == pytest.approx(0.5, abs=0.08)


def test_twin_best_rmse_is_the_planted_models(tmp_path, monkeypatch):
    planted, original = [], twins._planted_factors
    monkeypatch.setattr(
        twins, "_planted_factors", lambda *args: planted.extend(original(*args)) or planted
    )
    ratings = twins.load(name="yahoo_twin", cache_dir=tmp_path, fraction=0.001)
    data = ratings.observations
    score = np.einsum("ij,ij->i", planted[0][data.rows], planted[1][data.cols])
    # The mean rating among entries of nearly the same score estimates the best prediction.
    groups = data.values[np.argsort(score)][: data.nnz // 200 * 200].reshape(200, -1)
    assert ratings.best_rmse == pytest.approx(np.sqrt(groups.var(axis=1, ddof=1).mean()), rel=0.002)
    assert ratings.best_rmse < np.sqrt(np.mean((score.clip(0, 100) - data.values) ** 2))


def test_twin_ignores_how_rows_are_shared_out_and_survives_the_cache(tmp_path, monkeypatch):
    def load(folder, fraction=0.004):
        return twins.load(name="ml10m_twin", cache_dir=tmp_path / folder, fraction=fraction)

    whole, from_cache = load("a"), load("a")
    monkeypatch.setattr(twins, "_BLOCK_ENTRIES", 1000)
    for other in from_cache, load("b"):
        assert (other.fingerprint, other.best_rmse) == (whole.fingerprint, whole.best_rmse)
        np.testing.assert_array_equal(other.observations.values, whole.observations.values)
    assert load("a", 0.005).fingerprint != whole.fingerprint


@pytest.mark.parametrize("fraction", [0, 1.5, 1e-7, "half"])
def test_twin_refuses_an_impossible_fraction(fraction, tmp_path):
    with pytest.raises(ValueError, match="fraction"):
        twins.load(name="yahoo_twin", cache_dir=tmp_path, fraction=fraction)


@settings(deadline=None, max_examples=30)
@given(st.sampled_from(list(twins.TWINS)), st.floats(1e-4, 0.01))
def test_row_counts_add_up_exactly(name, fraction):
    m, n, entries = twins.size(name, fraction)
    counts = twins._apportion(twins._log_normal(m, 1.7), entries, 1, n // 2 + 1)
    assert counts.sum() == entries
    assert 1 <= counts.min() <= counts.max() <= n // 2 + 1


@settings(deadline=None, max_examples=30)
@given(st.lists(st.integers(1, 1000), min_size=1, max_size=40))
def test_alias_table_has_the_given_distribution(weights):
    wanted = np.array(weights) / sum(weights)
    threshold, alias = alias_table(wanted)
    drawn = threshold + np.bincount(alias, 1 - threshold, len(weights))
    np.testing.assert_allclose(drawn / len(weights), wanted, atol=1e-6)
