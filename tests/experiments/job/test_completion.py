import os
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest

import sni
from sni.data_scripts.official.sets import RATING_SETS
from sni.data_scripts.sizes import is_available
from sni.experiments.job.completion import evaluate
from sni.experiments.job.configs import job_for
from sni.experiments.job.data import Sample
from sni.experiments.job.outcome import Timing
from sni.holdout import split
from sni.starts import spectral_start

AS_A_TRIAL_ON_A_FILE = ["protocol.score_test=false", "protocol.offsets_fallback=true"]


def job_of(*overrides):
    return job_for(overrides)


def outcome_of(job, ratings, method=None):
    return evaluate(method or job.method, ratings, job.protocol, job.seed, None)


@pytest.mark.parametrize("protocol", ["fair", "as_released"])
def test_changing_test_ratings_changes_no_fitted_model(protocol):
    job = job_of(f"protocol={protocol}", "method.rank=4", "method.max_iter=30")
    ratings = job.load_data()
    data = ratings.observations
    held_out = split(data.with_values(np.arange(data.nnz)), 0.2, job.seed)[1].values.astype(int)
    values = data.values.copy()
    values[held_out] = 6 - values[held_out]
    altered = replace(ratings, observations=data.with_values(values))
    first, second = outcome_of(job, ratings), outcome_of(job, altered)
    pairs = (data.rows, data.cols)
    assert np.array_equal(first.predictor.predict(*pairs), second.predictor.predict(*pairs))
    assert first.metrics.validation_rmse == second.metrics.validation_rmse
    assert second.metrics.test_rmse > 1.5 * first.metrics.test_rmse


def test_the_refit_takes_all_training_entries_for_the_best_count():
    calls = []

    @dataclass(frozen=True, kw_only=True)
    class Watched(sni.SNI):
        def iterate(self, data, start, rng):
            calls.append((data.nnz, self.max_iter, data.values.mean()))
            return super().iterate(data, start, rng)

    job = job_of()
    outcome = outcome_of(job, job.load_data(), Watched(rank=8, tol=0))
    best = 1 + int(np.argmin(outcome.curve["validation_rmse"]))
    assert [call[:2] for call in calls] == [(28_800, 500), (32_000, best)]
    assert abs(calls[1][2]) < 0.02  # the offsets are gone
    assert outcome.metrics.test_rmse < outcome.metrics.offsets_test_rmse


def test_as_released_does_not_depend_on_its_validation_fit():
    @dataclass(frozen=True, kw_only=True)
    class DivergesOnPartOfTheData(sni.SNI):
        def iterate(self, data, start, rng):
            step = 1.0 if data.nnz == 32_000 else 1e9
            return sni.SNI(rank=4, step=step).iterate(data, start, rng)

    job = job_of("protocol=as_released")
    metrics = outcome_of(job, job.load_data(), DivergesOnPartOfTheData(max_iter=5)).metrics
    assert metrics.validation_rmse is None and metrics.test_rmse > 0


def test_a_search_that_runs_out_of_time_keeps_its_best_iterate(monkeypatch):
    skipped = [0.0]
    monkeypatch.setattr(
        "sni.boundary.compilation.perf_counter", lambda: time.perf_counter() + skipped[0]
    )

    @dataclass(frozen=True, kw_only=True)
    class Slow(sni.SNI):
        def iterate(self, data, start, rng):
            for Y in super().iterate(data, start, rng):
                skipped[0] += 100
                yield Y

    job = job_of()
    ratings = job.load_data()
    cut = evaluate(Slow(rank=4, tol=0), ratings, job.protocol, 0, 250)
    capped = outcome_of(job, ratings, sni.SNI(rank=4, tol=0, max_iter=3))
    assert (cut.status, cut.metrics.iterations) == ("timeout", 3)
    assert cut.metrics.test_rmse == capped.metrics.test_rmse


def test_a_search_that_ends_in_time_has_its_refit_however_long_that_takes(monkeypatch):
    skipped = [0.0]
    monkeypatch.setattr(
        "sni.boundary.compilation.perf_counter", lambda: time.perf_counter() + skipped[0]
    )

    @dataclass(frozen=True, kw_only=True)
    class SecondAnEntry(sni.SNI):
        def iterate(self, data, start, rng):
            for Y in super().iterate(data, start, rng):
                skipped[0] += data.nnz
                yield Y

    job, method = job_of(), SecondAnEntry(rank=4, tol=0, max_iter=3)
    # Three iterations pass over 86,400 entries in the search, and over 96,000 in the refit.
    outcome = evaluate(method, job.load_data(), job.protocol, 0, 90_000)
    assert (outcome.status, outcome.metrics.iterations) == ("max_iter", 3)
    assert outcome.metrics.test_rmse is not None


def test_a_sample_of_a_tall_set_holds_whole_rows_and_no_test_entry():
    ratings = job_of().load_data()
    numbered = ratings.observations.with_values(np.arange(ratings.observations.nnz))
    sample = Sample(25_000, 0.2, 0).take_from(replace(ratings, observations=numbered)).observations
    train = split(numbered, 0.2, 0)[0]
    rows = np.unique(train.rows[np.isin(train.values, sample.values)])
    assert np.array_equal(sample.values, train.values[np.isin(train.rows, rows)])
    assert 25_000 <= sample.nnz < 25_400 and sample.shape == (len(rows), 400)


@pytest.mark.parametrize(("entries", "shape"), [(4000, (200, 200)), (30_000, (400, 750))])
def test_a_sample_of_a_wide_set_is_a_submatrix_with_the_fewest_rows_plus_columns(entries, shape):
    is_known = np.random.default_rng(0).random((400, 2500)) < 0.125
    places = np.arange(is_known.size, dtype=float).reshape(is_known.shape)
    wide = sni.Observations.from_dense(np.where(is_known, places, np.nan))
    sample = Sample(entries, 0.2, 0).take_from(replace(job_of().load_data(), observations=wide))
    train, taken = split(wide, 0.2, 0)[0], sample.observations
    is_inside = np.isin(train.rows, sample.row_ids) & np.isin(train.cols, sample.col_ids)
    assert np.array_equal(taken.values, train.values[is_inside])
    assert np.array_equal(
        taken.values, places[sample.row_ids[taken.rows], sample.col_ids[taken.cols]]
    )
    assert (taken.nnz, *taken.shape) == pytest.approx((entries, *shape), rel=0.05)


@pytest.mark.parametrize(("name", "share"), [("ml10m", 1), ("netflix", 1), ("yahoo", 0.306)])
def test_of_the_papers_sets_only_yahoo_loses_columns(name, share):
    size = RATING_SETS[name]
    found = Sample(12_000_000, 0.2, 0).share_of_columns(size.shape, 0.8 * size.entries)
    assert found == pytest.approx(share, abs=1e-3)


def test_tuning_runs_never_score_the_test_set():
    job = job_of("protocol.score_test=false", "method.rank=4")
    metrics = outcome_of(job, job.load_data()).metrics
    assert metrics.test_rmse is None and metrics.validation_rmse > 0


@pytest.mark.parametrize(("name", "bound"), [("ml100k", 0.930), ("ml1m", 0.866)])
def test_sni_on_movielens(name, bound, tmp_path):
    folder = os.environ.get("SNI_DATA_DIR")
    if not folder or not is_available(name, folder, tmp_path):
        pytest.skip(f"set SNI_DATA_DIR to a folder that holds {name}")
    job = job_of(f"data={name}", "data.download=false", f"cache_dir={tmp_path}")
    ratings = job.load_data()
    scores = [outcome_of(replace(job, seed=s), ratings).metrics.test_rmse for s in range(5)]
    assert np.mean(scores) <= bound


def test_a_trial_scores_its_own_settings_even_if_the_offsets_beat_them():
    scores = {
        outcome_of(job, job.load_data()).metrics.validation_rmse
        for damping in (200, 400)
        for job in [job_of("method=offsets", f"method.damping={damping}", *AS_A_TRIAL_ON_A_FILE)]
    }
    assert len(scores) == 2


def test_the_mae_and_its_normalised_form_are_those_of_the_predictions():
    job = job_of("method.rank=4", "method.max_iter=5")
    ratings = job.load_data()
    outcome, test = outcome_of(job, ratings), split(ratings.observations, 0.2, 0)[1]
    mae = np.abs(outcome.predictor.predict(test.rows, test.cols) - test.values).mean()
    assert outcome.metrics.test_mae == pytest.approx(mae)
    assert outcome.metrics.test_nmae == pytest.approx(mae / (5 - 1))
    assert outcome_of(job, replace(ratings, scale_is_measured=True)).metrics.test_nmae is None


@pytest.mark.parametrize("matrix_is_known", [False, True])
def test_the_relative_error_is_against_the_noiseless_matrix_or_else_the_test_set(matrix_is_known):
    rng = np.random.default_rng(0)
    truth = sni.LowRank(rng.standard_normal((60, 2)), np.eye(2), rng.standard_normal((50, 2)))
    noisy = truth.to_dense() + 0.1 * rng.standard_normal(truth.shape)
    job = job_of("protocol=exact", "method.rank=2")
    ratings = replace(
        job.load_data(),
        observations=sni.Observations.from_dense(noisy),
        noiseless=truth if matrix_is_known else None,
    )
    outcome, test = outcome_of(job, ratings), split(ratings.observations, 0.2, 0)[1]
    found, wanted = outcome.predictor.factors.to_dense(), truth.to_dense()
    if not matrix_is_known:
        found, wanted = found[test.rows, test.cols], test.values
    error = np.linalg.norm(found - wanted) / np.linalg.norm(wanted)
    assert outcome.metrics.relative_error == pytest.approx(error)


@pytest.mark.parametrize(
    ("seconds", "timing", "fits", "kept"),
    [
        ([0.9, 0.1, 0.2, 0.3, 0.4], Timing(5), 5, 0.3),
        ([0.1, 0.3, 0.2, 9], Timing(5, seconds=0.5), 3, 0.2),
        ([1.5, 9], Timing(5), 1, 1.5),
    ],
)
def test_a_short_fit_gets_the_median_of_its_timings(seconds, timing, fits, kept):
    model = sni.LowRank.zeros((2, 2))
    made = (sni.Result(model, "converged", s, (sni.Step(1, s, None, 0.0, None),)) for s in seconds)
    fit, count = timing.repeated(next(made), lambda: next(made))
    assert (count, fit.seconds, fit.history[0].seconds) == (fits, kept, kept)


@pytest.mark.parametrize(
    "name", ["sni", "sni_ls", "soft_impute", "als", "lmafit", "scgrass", "lrgeomcg"]
)
def test_a_shared_start_is_snis_own_and_is_off_the_clock(name, monkeypatch):
    job = job_of(
        f"method={name}", "method.rank=4", "method.max_iter=2", "+protocol.shared_start=true"
    )
    calls, iterate = [], type(job.method).iterate

    def spy(method, data, start, rng):
        calls.append((data, start))
        return iterate(method, data, start, rng)

    def slow_start(*arguments):
        time.sleep(0.3)
        return spectral_start(*arguments)

    monkeypatch.setattr(type(job.method), "iterate", spy)
    monkeypatch.setattr("sni.fitting.spectral_start", slow_start)
    outcome = outcome_of(job, job.load_data())
    assert len(calls) == 2 and outcome.curve["seconds"][0] < 0.3
    for data, start in calls:
        own = spectral_start(data, 4, np.random.default_rng(job.seed))
        assert start.distance(own) <= 1e-6 * own.norm()

    # Each method begins there, and draws nothing else that matters.
    (data, start), _ = calls
    method = replace(job.method, **{"lam_decay": 0.0} if hasattr(job.method, "lam") else {})
    moved = sni.LowRank(start.U, 2 * start.S, start.V)
    first, again, other = (
        sni.solve(method, data, start=given, seed=seed).model
        for given, seed in [(start, 0), (start, 1), (moved, 0)]
    )
    assert first.distance(again) < 1e-5 * first.norm() < 0.1 * first.distance(other)


def test_a_shared_start_needs_a_rank():
    job = job_of("method=offsets", "+protocol.shared_start=true")
    with pytest.raises(ValueError, match="needs a method that has a rank"):
        outcome_of(job, job.load_data())
