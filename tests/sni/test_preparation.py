"""The preparation at each door, on generated tables whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sni
from sni import symptoms
from sni.experiments.benchmarks.imputers import clean_problem
from sni.experiments.commands.main import main

_rng = np.random.default_rng(0)
TRUTH = _rng.normal(size=(150, 2)) @ _rng.normal(size=(2, 30))
IS_GAP = _rng.random(TRUTH.shape) < 0.3
IS_GAP[0, 0] = False
CLEAN = np.where(IS_GAP, np.nan, TRUTH + 0.1 * _rng.normal(size=TRUTH.shape))
IS_WRONG = (_rng.random(TRUTH.shape) < 0.03) & ~IS_GAP
UNITS = 10.0 ** (np.arange(30) % 5)
TYPO = np.ones(TRUTH.shape)
TYPO[0, 0] = 100

# A faulty table, and the way from its estimates back to the units of the truth.
FAULTS = {
    "typo": ((CLEAN + 30) * TYPO, lambda x: x - 30),
    "gross errors": (CLEAN + 15 * IS_WRONG, lambda x: x),
    "units": ((CLEAN + 20) * UNITS, lambda x: x / UNITS - 20),
    "skew": (np.exp(CLEAN), lambda x: np.log(np.maximum(x, 1e-9))),
    "all": (np.exp(CLEAN) * UNITS * 1e4**IS_WRONG, lambda x: np.log(np.maximum(x / UNITS, 1e-9))),
}


def as_frame(table):
    return pd.DataFrame(table).rename(index="r{:03}".format, columns="c{:02}".format)


def fitted(table, **options):
    return sni.fit(as_frame(table), layout="wide", **options)


DOORS = {
    "fit": lambda table, **options: fitted(table, **options).to_dense().to_numpy(),
    "imputer": lambda table, **options: sni.LowRankImputer(**options).fit_transform(table),
}


def error(estimates, truth=TRUTH, is_gap=IS_GAP):
    return np.sqrt(np.mean((estimates - truth)[is_gap] ** 2))


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_does_little_harm(fault, door):
    table, back = FAULTS[fault]
    assert error(back(DOORS[door](table))) < 0.08


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("door", DOORS)
def test_without_the_preparation_it_does(door):
    assert error(DOORS[door](FAULTS["gross errors"][0], prepare=False)) > 0.3


@pytest.mark.parametrize("door", DOORS)
def test_clean_rows_of_many_sizes_are_left_alone(door):
    sizes = np.random.default_rng(1).lognormal(0, 1, (150, 1))
    table, truth = CLEAN + TRUTH * (sizes - 1), TRUTH * sizes
    prepared, plain = (error(DOORS[door](table, prepare=p), truth) for p in (True, False))
    assert prepared < 1.05 * plain


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("others", [CLEAN, np.clip(np.rint(3 + CLEAN), 1, 5)])
def test_a_column_of_flags_is_filled_between_them(door, others):
    table = np.column_stack([np.where(IS_GAP[:, 1], np.nan, TRUTH[:, 1] > 0), others])
    flags = DOORS[door](table)[:, 0]
    assert flags.min() == 0 and flags.max() == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_rising_panel_is_predicted_beyond_the_values_seen(seed):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(20, 50, (25, 1)) + np.outer(np.linspace(3, 1, 25), np.arange(30))
    is_gap = np.zeros(truth.shape, bool)
    is_gap[:6, 20:] = True
    table = np.where(is_gap, np.nan, truth + 0.3 * rng.normal(size=truth.shape))
    assert error(DOORS["fit"](table, seed=seed), truth, is_gap) < 2.5
    assert error(DOORS["fit"](table, prepare=False), truth, is_gap) > 2.5


def test_ratings_are_fitted_as_they_are():
    stars = np.clip(np.rint(3 + CLEAN), 1, 5)
    assert_array_equal(DOORS["fit"](stars), DOORS["fit"](stars, prepare=False))


def test_a_typo_among_ratings_is_the_one_outlier():
    stars = np.clip(np.rint(3 + CLEAN), 1, 5)
    stars[0, 0] = 55
    (outlier,) = fitted(stars).outliers.itertuples(index=False)
    assert outlier[:3] == ("r000", "c00", 55) and 1 <= outlier.prediction <= 5


def test_a_given_scale_and_rank_are_used():
    model = fitted(CLEAN, scale=[-20, 20], rank=3, method="als")
    assert model.predictor.scale == (-20, 20)
    assert model.metadata["settings"]["method"]["rank"] == 3 and model.outliers.empty


def test_one_row_is_refused_where_no_offsets_are_fitted():
    with pytest.raises(ValueError, match="single row"):
        fitted(TRUTH[:1], protocol="exact", method="als")


@pytest.fixture(scope="module", params=["vbmf", "als"])
def model(request):
    return fitted(FAULTS["all"][0][:140], method=request.param)


def test_the_outliers_are_the_wrong_entries(model):
    found = set(zip(model.outliers.user, model.outliers["item"], strict=True))
    wrong = {(f"r{i:03}", f"c{j:02}") for i, j in np.argwhere(IS_WRONG[:140])}
    assert wrong <= found and len(found) <= len(wrong) + 3


def test_recommendations_are_ranked_in_the_users_units(model):
    for user in ("r000", "r005", "stranger"):
        assert model.recommend(user, n=30).prediction.is_monotonic_decreasing
    assert np.isfinite(model.predict("r000", "new item").values).all()


def test_intervals_are_in_the_users_units():
    table = FAULTS["skew"][0] * UNITS
    noisy = np.exp(TRUTH + 0.1 * np.random.default_rng(2).normal(size=TRUTH.shape)) * UNITS
    test = as_frame(np.where(IS_GAP, noisy, np.nan))
    assert fitted(table).score(test, layout="wide")["coverage"] == pytest.approx(0.95, abs=0.03)


def test_new_users_are_prepared_alike_and_saved(model, tmp_path):
    table, back = FAULTS["all"]
    more = model.with_users(as_frame(table)[135:], layout="wide")
    estimates = more.to_dense()
    assert error(back(estimates.to_numpy())[135:], TRUTH[135:], IS_GAP[135:]) < 0.12
    more.save(tmp_path / "model.npz")
    for copy in (sni.SavedModel.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(more))):
        assert copy.to_dense().equals(estimates) and copy.outliers.equals(more.outliers)


def test_a_run_prepares_as_fit_does(run, workdir, capsys):
    table = FAULTS["all"][0]
    as_frame(table).to_csv("table.csv")
    options = "method=vbmf data=file data.path=table.csv protocol.test_fraction=0 save_model=true"
    run(*options.split())
    assert "took logarithms" in capsys.readouterr().out
    saved = sni.SavedModel.load(workdir / "run0" / "model.npz")
    assert_allclose(saved.to_dense(), DOORS["fit"](table), rtol=0.02)
    run(*options.split(), "protocol.prepare=false")
    assert sni.SavedModel.load(workdir / "run1" / "model.npz").outliers.empty


def test_a_comparison_prepares_nothing(workdir, without_workers):
    as_frame(FAULTS["gross errors"][0]).to_csv("table.csv")
    main(["compare", "--data", "table.csv", "--method", "offsets", "--seeds", "1"])
    records = [path.read_text() for path in workdir.rglob("*.json*")]
    assert any("protocol.prepare=false" in text for text in records)
    assert not any('"prepare"' in text for text in records)


def test_impute_keeps_the_known_cells_that_it_ignores(workdir):
    table, back = FAULTS["all"]
    as_frame(table).to_csv("table.csv")
    main(["impute", "table.csv", "--output", "filled.csv"])
    filled = pd.read_csv("filled.csv", index_col=0, float_precision="round_trip").to_numpy()
    assert_array_equal(filled[~IS_GAP], table[~IS_GAP])
    assert error(back(filled)) < 0.08


def test_the_medians_of_groups_are_numpys():
    rng = np.random.default_rng(0)
    groups, values = rng.integers(7, size=200), rng.normal(size=200) * 10.0 ** rng.integers(9)
    expected = [np.median(values[groups == group]) for group in range(7)]
    assert_allclose(symptoms.medians(groups, values, 8), [*expected, 0], rtol=1e-5)


@pytest.mark.parametrize("door", DOORS)
def test_typos_of_several_sizes_do_not_pass_for_a_scale_of_ratings(door):
    table = np.rint(30 + 3 * CLEAN)
    table[np.flatnonzero(~IS_GAP[:, 0])[:3], 0] = 110, 200, 290
    assert error(DOORS[door](table), 30 + 3 * TRUTH) < 0.5


def test_gross_errors_do_not_pass_for_the_noise_of_a_short_row():
    rng = np.random.default_rng(8)
    is_wrong = (rng.random((150, 10)) < 0.03) & ~IS_GAP[:, :10]
    outliers = fitted((CLEAN[:, :10] + 20 + 15 * is_wrong) * UNITS[:10]).outliers
    assert len(outliers) == is_wrong.sum()


def test_large_counts_are_logged_rather_than_set_aside():
    rng = np.random.default_rng(1)
    counts = rng.poisson(np.exp(0.7 * TRUTH[:, :15] - 0.5))
    model = fitted(np.where(IS_GAP[:, :15], np.nan, counts), missing=[])
    assert "logarithms" in model.metadata["preparation"] and model.outliers.empty


def test_a_scale_that_helps_only_the_trials_is_dropped():
    """Without the held-out entries, the fit of the values as given loses a weak component."""
    table, truth = clean_problem("even", np.random.default_rng(2511))
    prepared, plain = (
        error(DOORS["fit"](table, prepare=p), truth, np.isnan(table)) for p in (True, False)
    )
    assert prepared < 1.1 * plain


def test_vbmf_does_not_run_on_where_the_noise_is_uneven():
    sizes = np.random.default_rng(1).lognormal(0, 1, (150, 1))
    table = TRUTH + (CLEAN - TRUTH) * sizes
    prepared, plain = (fitted(table, prepare=p).metadata["iterations"] for p in (True, False))
    assert prepared == plain < fitted(CLEAN).metadata["iterations"]


@pytest.mark.parametrize("door", DOORS)
def test_rounded_measurements_are_not_clipped_like_ratings(door):
    truth = 30 + 2 * TRUTH
    table = np.where(truth > 41, np.nan, np.rint(30 + 2 * CLEAN))
    assert DOORS[door](table).max() == pytest.approx(truth.max(), abs=1)
    assert truth.max() > np.nanmax(table) + 3


def test_only_a_scale_with_a_top_is_one_of_ratings():
    rng = np.random.default_rng(0)
    shares = np.array([1, 4, 1, 8, 4, 24, 9, 28, 6, 15]) / 100
    assert len(symptoms.rating_levels(rng.choice(np.arange(1, 11) / 2, 2000, p=shares))) == 10
    assert symptoms.rating_levels(rng.poisson(2.0, 2000).astype(float)) is None


def with_a_total(rows, parts, noise):
    """Return a table whose last column is the sum of the others, and one with gaps in it."""
    rng = np.random.default_rng(rows)
    truth = 30 + 5 * rng.normal(size=(rows, parts))
    truth = np.column_stack([truth, truth.sum(axis=1)]) + noise * rng.normal(size=(rows, parts + 1))
    table, short = truth.copy(), np.arange(0, rows, 4)
    table[short, rng.integers(parts + 1, size=len(short))] = np.nan
    return truth, table


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(("rows", "parts"), [(10, 2), (300, 5)])
def test_a_total_gives_its_missing_part(door, rows, parts):
    truth, table = with_a_total(rows, parts, noise=0)
    options = {"ignore_columns": []} if door == "fit" else {}
    assert error(DOORS[door](table, **options), truth, np.isnan(table)) < 0.02


def test_the_model_that_replaces_vbmf_has_intervals_and_takes_new_users(tmp_path):
    truth, table = with_a_total(900, 7, noise=0.1)
    fitted(table[:800], ignore_columns=[]).save(tmp_path / "model.npz")
    model = sni.SavedModel.load(tmp_path / "model.npz")
    assert "factor analysis" in model.metadata["preparation"]
    gaps = as_frame(np.where(np.isnan(table), truth, np.nan))
    assert model.score(gaps[:800], layout="wide")["coverage"] == pytest.approx(0.95, abs=0.04)
    more = model.with_users(as_frame(table)[800:], layout="wide", ignore_columns=[])
    assert error(more.to_dense().to_numpy()[800:], truth[800:], np.isnan(table[800:])) < 0.4


def test_a_given_rank_bounds_that_model_too():
    _, table = with_a_total(300, 5, noise=0)
    offsets = 2
    assert fitted(table, rank=3, ignore_columns=[]).predictor.factors.rank <= 3 + offsets


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("kind", ["skewed", "many", "in other units"])
def test_parts_of_any_kind_are_given_by_their_total(door, kind):
    rng = np.random.default_rng(2)
    parts = rng.lognormal(3, 1, (300, 4)) if kind == "skewed" else rng.normal(30, 5, (300, 15))
    truth = np.column_stack([parts, parts.sum(axis=1)])
    truth[:, 1] *= 1000 if kind == "in other units" else 1
    table = truth.copy()
    table[np.arange(0, 300, 3), rng.integers(truth.shape[1], size=100)] = np.nan
    spread, options = truth.std(axis=0), {"ignore_columns": []} if door == "fit" else {}
    assert error(DOORS[door](table, **options) / spread, truth / spread, np.isnan(table)) < 0.01
