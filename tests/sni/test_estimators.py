import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import sni
from sni import LowRankImputer, TruncatedSVD
from sni.bayes import factor_model
from tests.conftest import ROOT


def planted(rank=3, noise=0.0, missing=0.25, shape=(200, 15)):
    """A generated matrix, and a copy with gaps."""
    rng = np.random.default_rng(0)
    full = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    full += noise * rng.normal(size=shape)
    return full, np.where(rng.random(shape) < missing, np.nan, full)


def gap_rmse(filled, full, gappy):
    return np.sqrt(np.mean((filled - full)[np.isnan(gappy)] ** 2))


@parametrize_with_checks([TruncatedSVD(), LowRankImputer()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array, pd.DataFrame])
def test_truncated_svd_is_exact(container):
    X, _ = planted(noise=1)
    U, s, Vt = np.linalg.svd(X, full_matrices=False)
    model = TruncatedSVD(4)
    restored = model.inverse_transform(model.fit_transform(container(X)))
    assert_allclose(model.singular_values_, s[:4])
    assert_allclose(restored, U[:, :4] * s[:4] @ Vt[:4], atol=1e-8)
    assert_allclose(model.explained_variance_ratio_, (U * s).var(0)[:4] / X.var(0).sum())


@pytest.mark.parametrize("estimator", [TruncatedSVD, LowRankImputer])
def test_impossible_input_is_refused(estimator):
    with pytest.raises(ValueError, match=r"n_components=15.*at most 10"):
        estimator(15).fit(np.eye(10))
    with pytest.raises(ValueError, match="infinity"):
        estimator(1).fit([[1, np.inf], [2, 3]])


def test_the_imputer_recovers_a_low_rank_matrix_and_new_rows():
    full, gappy = planted()
    before = gappy.copy()
    imputer = LowRankImputer().fit(gappy[:150])
    filled = imputer.transform(gappy)
    assert imputer.n_components_ == 3
    assert_allclose(filled, full, atol=1e-3)
    assert_array_equal(filled[~np.isnan(gappy)], full[~np.isnan(gappy)])
    assert_array_equal(gappy, before)


def test_the_imputer_works_on_a_tiny_table():
    filled = LowRankImputer().fit_transform([[1, 2, 3], [2, 4, np.nan], [3, 6, 9], [np.nan, 8, 12]])
    assert_allclose(filled, np.outer([1, 2, 3, 4], [1, 2, 3]), atol=0.1)


def test_the_imputer_is_near_the_best_possible_under_noise():
    rng = np.random.default_rng(1)
    W = rng.normal(size=(12, 3))
    covariance = W @ W.T + np.diag(rng.uniform(0.1, 2, 12))
    full = rng.multivariate_normal(np.zeros(12), covariance, 400)
    gappy = np.where(rng.random(full.shape) < 0.3, np.nan, full)
    oracle = np.array(
        [
            covariance[:, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], row[seen])
            for row, seen in zip(full, ~np.isnan(gappy), strict=True)
        ]
    )
    filled = LowRankImputer().fit_transform(gappy)
    assert gap_rmse(filled, full, gappy) < 1.04 * gap_rmse(oracle, full, gappy)


def test_the_imputer_does_not_fit_noise():
    full, gappy = planted(rank=0, noise=1)
    means = np.nanmean(gappy, axis=0)
    filled = LowRankImputer().fit_transform(gappy)
    assert gap_rmse(filled, full, gappy) < 1.01 * gap_rmse(means, full, gappy)


def test_neither_units_nor_block_size_matter(monkeypatch):
    _, gappy = planted(noise=0.3)
    units = np.logspace(-6, 6, 15)
    plain = LowRankImputer().fit_transform(gappy)
    monkeypatch.setattr(factor_model, "_BLOCK_ELEMENTS", 2000)
    assert_allclose(
        LowRankImputer().fit_transform((gappy + 2) * units) / units - 2, plain, atol=1e-4
    )


def test_empty_and_constant_columns_and_empty_rows():
    _, gappy = planted(noise=0.3)
    gappy[:, 0], gappy[:, 1], gappy[0] = np.nan, 0.1, np.nan
    with pytest.warns(UserWarning, match=r"columns \[0\]"):
        filled = LowRankImputer().fit_transform(gappy)
    assert_array_equal(filled[0, :2], [np.nan, 0.1])
    assert_allclose(filled[0, 2:], np.nanmean(gappy[:, 2:], axis=0), atol=0.3)


def test_clipping_and_the_convergence_warning():
    full, gappy = planted()
    with pytest.warns(sni.ConvergenceWarning):
        imputer = LowRankImputer(clip=True, max_iter=2).fit(gappy)
    extreme = 100 * gappy[:20]
    assert np.abs(imputer.transform(extreme)[np.isnan(extreme)]).max() <= np.abs(full).max()


def test_a_pipeline_on_data_frames():
    full, gappy = planted()
    frame = pd.DataFrame(gappy, index=range(5, 205)).add_prefix("x").astype("Float64")
    filled = LowRankImputer().set_output(transform="pandas").fit_transform(frame)
    assert filled.index.equals(frame.index)
    assert filled.columns.equals(frame.columns)
    pipeline = make_pipeline(LowRankImputer(), TruncatedSVD(3), LinearRegression())
    assert pipeline.fit(frame[:150], full[:150, 0]).score(frame[150:], full[150:, 0]) > 0.999


def test_a_mask_is_filled_by_the_imputer_and_refused_by_the_svd():
    full, gappy = planted()
    masked = np.ma.masked_equal(np.nan_to_num(gappy, nan=-999), -999)
    assert_allclose(LowRankImputer().fit_transform(masked), full, atol=1e-3)
    fitted = TruncatedSVD(15).fit(full)
    for refuses in (TruncatedSVD().fit, fitted.transform, fitted.inverse_transform):
        with pytest.raises(ValueError, match="masked entries"):
            refuses(masked)


def test_the_imputer_says_when_it_falls_back_on_the_means():
    with pytest.warns(UserWarning, match="no component was kept"):
        filled = LowRankImputer().fit_transform([[1, 30], [2, np.nan], [3, 10], [4, 50], [5, 30]])
    assert filled[1, 1] == pytest.approx(30)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("first", "tolerance"), [(1, 1e-3), (1.1, 0.04)])
def test_five_rows_on_a_line_are_filled_from_the_line(first, tolerance):
    table = np.array([[first, 10], [2, np.nan], [3, 30], [np.nan, 40], [5, 50]])
    assert_allclose(LowRankImputer().fit_transform(table)[np.isnan(table)], [20, 4], rtol=tolerance)


def test_an_exact_sum_is_found_in_ten_rows():
    table = np.random.default_rng(3).integers(1, 40, (10, 2)) @ [[1.0, 0, 1], [0, 1, 1]]
    gappy = table.copy()
    gappy[2, 1] = gappy[6, 0] = np.nan
    assert_allclose(LowRankImputer().fit_transform(gappy), table, atol=0.05)


def test_a_tall_table_gets_its_rank_and_its_rare_column():
    full, gappy = planted(noise=0.3, missing=0.2, shape=(30_000, 12))
    gappy[60:, 0] = np.nan
    imputer = LowRankImputer().fit(gappy)
    errors = (imputer.transform(gappy) - full)[60:, 0]
    assert imputer.n_components_ == 3 and errors.std() < 0.45


def test_a_cell_is_predicted_from_the_others_as_a_gaussian_would():
    rng = np.random.default_rng(0)
    loadings, noise, row = rng.normal(size=(5, 3)), rng.uniform(0.1, 1, 5), rng.normal(size=5)
    W, mean, row[4] = loadings[:, :2], loadings[:, 2], np.nan
    model = factor_model.FactorModel(loadings, np.zeros((5, 3, 3)), noise)
    means, deviations = model.predict_from_others(row[None])
    C = W @ W.T + np.diag(noise)
    for j in range(5):
        rest = [k for k in range(4) if k != j]
        slopes = np.linalg.solve(C[np.ix_(rest, rest)], C[rest, j])
        assert means[0, j] == pytest.approx(mean[j] + slopes @ (row - mean)[rest])
        assert deviations[0, j] ** 2 == pytest.approx(C[j, j] - slopes @ C[rest, j])


def test_a_column_that_varies_only_by_rounding_moves_no_other():
    full, gappy = planted(noise=0.1)
    gappy[::2, 0], gappy[1::2, 0] = 0.3, 0.1 + 0.2
    imputer = LowRankImputer().fit(gappy)
    full[:, 0] = gappy[:, 0] = 0.4
    assert gap_rmse(imputer.transform(gappy), full, gappy) < 0.2


def test_numbered_columns_in_another_order_are_refused():
    frame = pd.DataFrame(planted()[1])
    with pytest.raises(ValueError, match="same order"):
        LowRankImputer().fit(frame).transform(frame.iloc[:, ::-1])


DURATIONS = np.array([[1, 2, 3], [2, 4, "NaT"], [3, 6, 9], [4, 8, 12]], "timedelta64[s]")


@pytest.mark.parametrize("estimator", [TruncatedSVD, LowRankImputer])
@pytest.mark.parametrize("container", [np.asarray, list, pd.DataFrame])
@pytest.mark.parametrize("times", [DURATIONS, np.datetime64("2024-01-01") + DURATIONS])
def test_a_missing_time_is_not_taken_for_a_number(estimator, container, times):
    fitted = estimator(1).fit(np.outer([1, 2, 3, 4], [1, 2, 3]))
    for refuses in (estimator(1).fit, fitted.transform):
        with pytest.raises(ValueError, match="NaT"):
            refuses(container(times))


def test_durations_are_filled_once_they_are_converted_as_the_refusal_says():
    filled = LowRankImputer().fit_transform(DURATIONS / np.timedelta64(1, "s"))
    assert filled[1, 2] == pytest.approx(6, abs=0.1)


def test_estimators_pickled_by_6e1201b_transform_as_they_did():
    old = pickle.loads((ROOT / "tests/released/6e1201b/estimators/fitted.pickle").read_bytes())
    for name in ("imputer", "imputer of means", "svd"):
        estimator, given, transformed = old[name]
        assert_allclose(estimator.transform(given), transformed)


COLUMN_TYPES = {
    "nullable": lambda frame: frame.convert_dtypes(),
    "Arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda frame: frame.astype("category"),
    "nullable categorical": lambda frame: frame.convert_dtypes().astype("category"),
    "objects": lambda frame: frame.convert_dtypes().astype(object),
}


@pytest.mark.parametrize("kind", COLUMN_TYPES)
def test_any_numeric_columns_work_wherever_an_array_does(kind):
    full, gappy = (np.round(10 * matrix) for matrix in planted(shape=(30, 6)))
    whole, holed = (COLUMN_TYPES[kind](pd.DataFrame(matrix)) for matrix in (full, gappy))
    found = sni.Observations.from_dense(holed)
    assert_array_equal(found.values, gappy[~np.isnan(gappy)])
    assert_allclose(sni.svd(whole, 2)[1], np.linalg.svd(full)[1][:2])
    assert_allclose(TruncatedSVD().fit(whole).singular_values_, np.linalg.svd(full)[1][:2])
    assert_allclose(LowRankImputer().fit_transform(holed), LowRankImputer().fit_transform(gappy))
    triplets = COLUMN_TYPES[kind](pd.DataFrame({"row": [0, 1], "col": [1, 0], "value": [2.5, 3]}))
    found = sni.Observations.from_triplets(triplets.row, triplets.col, triplets.value)
    assert_array_equal(found.to_sparse().toarray(), [[0, 2.5], [3, 0]])


def test_text_and_masked_indices_are_not_taken_for_numbers():
    with pytest.raises(TypeError, match="real numbers, not str"):
        sni.Observations.from_dense(pd.DataFrame({"a": ["1", "2"], "b": [1, 2]}))
    with pytest.raises(ValueError, match="rows must not have masked"):
        sni.Observations.from_triplets(np.ma.masked_equal([0, 9], 9), [0, 1], [1.0, 2.0])


def test_importing_sni_loads_neither_scikit_learn_nor_pandas():
    code = "import sys, sni; sni.SavedModel; assert not {'sklearn', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_durations_beside_numbers_are_refused_with_the_remedy():
    frame = pd.DataFrame({"wait": DURATIONS[:, 2], "size": [1.0, 2.0, 3.0, 4.0]})
    with pytest.raises(ValueError, match="Convert them to numbers"):
        LowRankImputer().fit(frame)
