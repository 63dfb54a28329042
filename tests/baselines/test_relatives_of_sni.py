"""Where SNI has the same iterates as LMaFit and Soft-Impute, and where it has not."""

from itertools import islice

import numpy as np
import pytest

import sni
from sni.baselines import LMaFit, SoftImpute
from sni.baselines.sni_with_penalty import SNIWithPenalty
from sni.baselines.unrelaxed_lmafit import UnrelaxedLMaFit
from tests.baselines.generated import noisy_matrix, relative_error, residual, truncated

RANK, STEPS = 3, 8
WIDE = noisy_matrix((30, 40))
ONE_SWEEP = 1e30  # an `svd_tol` that the first sweep always meets


def start_for(matrix):
    U, values, Vt = np.linalg.svd(np.nan_to_num(matrix), full_matrices=False)
    return sni.LowRank(U[:, :RANK], np.diag(values[:RANK]), Vt[:RANK].T)


def iterates(method, matrix=WIDE, steps=STEPS):
    data, rng = sni.Observations.from_dense(matrix), np.random.default_rng(0)
    models = islice(method.iterate(data, start_for(matrix), rng), steps)
    return np.array([model.to_dense() for model in models])


def iterates_of_sni(matrix=WIDE):
    return iterates(sni.SNI(rank=RANK, tol=0), matrix)


def test_lmafit_without_over_relaxation_is_sni():
    assert relative_error(iterates(UnrelaxedLMaFit(rank=RANK)), iterates_of_sni()) < 1e-12


def test_on_a_tall_matrix_it_is_sni_on_the_transpose():
    unrelaxed = iterates(UnrelaxedLMaFit(rank=RANK), WIDE.T)
    assert relative_error(unrelaxed.transpose(0, 2, 1), iterates_of_sni(WIDE)) < 1e-12


def test_over_relaxation_leads_lmafit_away_from_sni():
    assert relative_error(iterates(LMaFit(rank=RANK, tol=0)), iterates_of_sni()) > 1e-2


def test_soft_impute_with_one_sweep_and_no_penalty_is_sni():
    method = SoftImpute(rank=RANK, lam=0.0, svd_tol=ONE_SWEEP, tol=0)
    assert relative_error(iterates(method), iterates_of_sni()) < 1e-12


def test_an_exact_svd_leads_soft_impute_away_from_sni():
    assert relative_error(iterates(SoftImpute(rank=RANK, lam=0.0, tol=0)), iterates_of_sni()) > 1e-4


@pytest.mark.parametrize("lam", [0.0, 2.0])
def test_sni_with_the_penalty_is_soft_impute_with_one_sweep(lam):
    ours = iterates(SNIWithPenalty(rank=RANK, lam=lam, tol=0))
    theirs = iterates(SoftImpute(rank=RANK, lam=lam, svd_tol=ONE_SWEEP, tol=0))
    assert relative_error(ours, theirs) < 1e-12


def test_sni_with_the_penalty_ends_at_a_fixed_point_of_soft_impute():
    last = iterates(SNIWithPenalty(rank=RANK, lam=2.0, tol=1e-22), steps=1000)[-1]
    assert relative_error(truncated(last + residual(WIDE, last), RANK, lam=2.0), last) < 1e-8


def test_under_a_falling_penalty_the_fit_grows_from_zero():
    method = SNIWithPenalty(rank=RANK, lam=2.0, lam_decay=0.97, max_iter=STEPS, tol=0)
    history = sni.solve(method, sni.Observations.from_dense(WIDE)).history
    assert np.all(np.diff([step.train_rmse for step in history]) < 0)
