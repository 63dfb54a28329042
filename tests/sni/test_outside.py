"""A plain function or an imputer as a method."""

import time
from dataclasses import replace

import numpy as np
import pytest
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sni
from sni.experiments.job.completion import evaluate
from sni.experiments.job.configs import job_for
from sni.holdout import split
from sni.outside import outside_method
from sni.toolkit import off_the_clock
from tests.experiments.support import TINY

JOB = job_for(TINY)
RATINGS = JOB.load_data()


def outcome_of(given, ratings=RATINGS, seed=0, time_limit=None, protocol=JOB.protocol, **settings):
    return evaluate(outside_method("mine", given, settings), ratings, protocol, seed, time_limit)


def column_means(rows, cols, values, shape):
    with np.errstate(invalid="ignore"):
        means = np.bincount(cols, values, shape[1]) / np.bincount(cols, minlength=shape[1])
    return lambda rows, cols: means[cols]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("score_test", [True, False])
def test_a_function_never_sees_a_value_that_it_is_scored_on(seed, score_test):
    """Each entry's value is its own number, so the values show which entries were handed over."""
    data = RATINGS.observations
    numbered = replace(RATINGS, observations=data.with_values(np.arange(data.nnz, dtype=float)))
    number_at = dict(zip(zip(data.rows, data.cols, strict=True), range(data.nnz), strict=True))
    calls = []

    def spy(rows, cols, values, shape):
        assert all(array.base is None for array in (rows, cols, values))  # No view of more.
        calls.append({"seen": set(values), "asked": set()})

        def predict(*pairs):
            assert len(pairs) == 2
            calls[-1]["asked"] |= {number_at[pair] for pair in zip(*pairs, strict=True)}
            return np.zeros(len(pairs[0]))

        return predict

    outcome_of(spy, numbered, seed, protocol=replace(JOB.protocol, score_test=score_test))
    train, test = split(numbered.observations, 0.2, seed)
    assert len(calls) == (2 if score_test else 1)
    for call in calls:
        assert call["asked"] and not call["seen"] & call["asked"]
        assert not call["seen"] & set(test.values)
    assert calls[0]["asked"] <= set(split(train, 0.1, (seed, 1))[1].values)
    if score_test:
        assert calls[1]["seen"] == set(train.values) and calls[1]["asked"] <= set(test.values)


def test_the_offsets_score_the_same_through_the_door_as_built_in():
    def offsets(rows, cols, values, shape):
        return sni.Offsets.fit(sni.Observations.from_triplets(rows, cols, values, shape)).predict

    job = job_for([*TINY, "method=offsets"])
    built_in, outside = job.evaluate(RATINGS).metrics, outcome_of(offsets).metrics
    for name in ("test_rmse", "test_mae", "validation_rmse"):
        assert getattr(outside, name) == pytest.approx(getattr(built_in, name), abs=1e-12)


def test_predictions_are_clipped_to_the_scale():
    metrics = outcome_of(lambda *data: lambda rows, cols: np.full(len(rows), 99)).metrics
    assert metrics.test_mae == pytest.approx(
        5 - split(RATINGS.observations, 0.2, 0)[1].values.mean()
    )


def test_an_imputer_equals_the_same_function_though_some_columns_are_unseen():
    sparse = replace(RATINGS, observations=split(RATINGS.observations, 0.95, 0)[0])
    imputer, function = (outcome_of(m, sparse).metrics for m in (SimpleImputer(), column_means))
    assert imputer.cold_test_entries > 0
    assert imputer.test_rmse == pytest.approx(function.test_rmse, abs=1e-12)


@pytest.mark.parametrize("imputer", [KNNImputer, KNNImputer()])
def test_an_imputer_takes_settings(imputer):
    found = outcome_of(imputer, n_neighbors=2).metrics.test_rmse
    assert found == outcome_of(KNNImputer(n_neighbors=2)).metrics.test_rmse
    assert found != outcome_of(imputer).metrics.test_rmse


def test_a_function_gets_the_seed_and_seeded_global_numbers():
    seen = []

    def noisy(rows, cols, values, shape, seed):
        seen.append((seed, np.random.rand()))  # noqa: NPY002
        return column_means(rows, cols, values, shape)

    outcome_of(noisy, seed=3)
    assert seen == [(3, np.random.RandomState(3).rand())] * 2


def test_fitting_and_predicting_are_on_the_clock_and_the_limit_binds(monkeypatch):
    skipped = [0.0]
    monkeypatch.setattr(
        "sni.boundary.compilation.perf_counter", lambda: time.perf_counter() + skipped[0]
    )

    def slow(*data):
        with off_the_clock():
            skipped[0] += 10_000
        skipped[0] += 1000
        return column_means(*data)

    def lazy(*data):
        def predict(rows, cols):
            skipped[0] += 1000
            return column_means(*data)(rows, cols)

        return predict

    assert 1000 <= outcome_of(slow).metrics.fit_seconds < 2000
    outcome = outcome_of(lazy)
    assert 1000 <= outcome.metrics.fit_seconds < 2000 and outcome.curve["seconds"][0] >= 1000
    late = outcome_of(slow, time_limit=500)
    assert (late.status, late.metrics.test_rmse) == ("timeout", None)


def yielding_sni(rows, cols, values, shape, seed, step=1.0):
    data = sni.Observations.from_triplets(rows, cols, values, shape)
    for Y in sni.SNI(rank=3, step=step, tol=0).iterate(data, None, np.random.default_rng(seed)):
        yield Y.predict


def test_a_function_that_yields_is_treated_as_a_built_in_method():
    protocol = replace(JOB.protocol, patience=3)
    built_in = evaluate(sni.SNI(rank=3, tol=0, max_iter=100), RATINGS, protocol, 1, None)
    outside = outcome_of(yielding_sni, seed=1, protocol=protocol)
    assert (outside.status, outside.metrics.iterations) == (
        built_in.status,
        built_in.metrics.iterations,
    )
    assert outside.metrics.test_rmse == pytest.approx(built_in.metrics.test_rmse)
    for name in ("validation_rmse", "train_rmse"):
        assert outside.curve[name] == pytest.approx(built_in.curve[name])


def test_a_function_that_yields_may_diverge_or_end_by_itself():
    def twice(*data):
        yield from [column_means(*data)] * 2

    assert outcome_of(yielding_sni, step=1e6).status == "diverged"
    assert outcome_of(twice).curve["iteration"] == [1, 2]


class AddsAColumn:
    def fit_transform(self, table):
        return np.column_stack([table, table[:, 0]])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda *data: np.zeros(data[3]), "mine returned ndarray, but must return a function"),
        (lambda *data: lambda r, c: np.zeros((len(r), 1)), r"mine predicted an array of shape \("),
        (lambda *data: lambda r, c: None, "mine predicted None"),
        (lambda *data: lambda r, c: ["a"] * len(r), "does not hold numbers"),
        (lambda *data: lambda r, c: np.full(len(r), np.nan), "mine predicted NaN .* such as row"),
        (lambda *data: 1 / 0, r"mine raised ZeroDivisionError while fitting, in line \d+"),
        (lambda table: table, r"mine must take \(rows, cols, values, shape\)"),
        (AddsAColumn(), "mine turned a table of shape"),
        (make_pipeline(StandardScaler(), KNNImputer()), "mine changed the known cells"),
        (42, "mine is a int"),
    ],
)
def test_a_mistake_is_named_with_its_method(given, message):
    with pytest.raises(ValueError, match=message):
        outcome_of(given)


def test_a_table_too_large_to_hold_dense_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match=r"knn is an imputer.*1,000,000×600,000.*too large"):
        outside_method("knn", KNNImputer(), {}).check((1_000_000, 600_000), None)
