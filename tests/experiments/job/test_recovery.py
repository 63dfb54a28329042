"""`protocol=recovery`, on planted matrices."""

from dataclasses import replace

import numpy as np
import pytest

import sni
from sni.experiments.job.configs import job_for
from sni.experiments.studies.study import Study

SMALL = ["data=low_rank", "data.rows=60", "data.cols=50", "data.rank=3"]


def outcome_of(*overrides):
    job = job_for([*SMALL, *overrides])
    return job.evaluate(job.load_data())


def test_it_is_the_default_for_planted_matrices_and_only_for_them():
    assert job_for(SMALL).protocol.name == "recovery"
    assert job_for([*SMALL, "protocol=exact"]).protocol.name == "exact"
    assert Study.parse("s", {"data": ["low_rank"]}).protocols[0].name == "recovery"
    with pytest.raises(ValueError, match="planted"):
        job_for(["protocol=recovery"])


def test_each_method_gets_the_true_rank_unless_it_is_given_another(workdir):
    (workdir / "ranked.py").write_text("def ranked(rows, cols, values, shape, rank=9): ...")
    function = job_for([*SMALL, "method=outside", "method._target_=ranked.py:ranked"])
    assert function.method.settings == {"rank": 3}
    assert job_for(SMALL).method.rank == job_for([*SMALL, "method=rp"]).method.max_rank == 3
    assert job_for([*SMALL, "method.rank=5"]).method.rank == 5


def test_a_fit_ends_at_rounding_error_and_knows_when_it_recovered():
    outcome = outcome_of("method=lrgeomcg")
    metrics, errors = outcome.metrics, np.array(outcome.curve["relative_error"])
    assert (outcome.status, metrics.recovered) == ("converged", True)
    assert errors[-1] == pytest.approx(metrics.relative_error, abs=1e-14) and errors[-1] < 1e-12
    assert metrics.iterations_to_recover == 1 + np.argmax(errors < 1e-3) < metrics.iterations


def test_a_noisy_fit_ends_at_a_stall_and_recovers_within_three_times_the_noise():
    outcome = outcome_of("method=lrgeomcg", "data.noise=0.01", "protocol.stall=10")
    assert (outcome.status, outcome.metrics.recovered) == ("early_stopped", True)
    assert 1e-3 < outcome.metrics.relative_error < 0.03


def test_much_noise_does_not_make_a_useless_fit_count():
    assert outcome_of("method=offsets", "data.noise=0.4").metrics.recovered is False


@pytest.mark.parametrize("fault", ["method.step=1e6", "time_limit=1e-9", "protocol.max_iter=2"])
def test_a_run_that_diverges_or_is_cut_short_has_not_recovered(fault):
    metrics = outcome_of(fault).metrics
    assert (metrics.recovered, metrics.iterations_to_recover) == (False, None)


@pytest.mark.parametrize("protocol", ["recovery", "exact"])
def test_the_truth_never_stops_a_fit_or_chooses_anything(protocol):
    job = job_for([*SMALL, "method=lrgeomcg", "method.rank=3", f"protocol={protocol}"])
    ratings = job.load_data()
    truth = ratings.noiseless
    wrong = replace(ratings, noiseless=sni.LowRank(truth.U, -truth.S, truth.V))
    first, second = job.evaluate(ratings), job.evaluate(wrong)
    assert first.curve["train_rmse"] == second.curve["train_rmse"]
    assert np.array_equal(first.predictor.factors.U, second.predictor.factors.U)
    assert first.metrics.relative_error < 1e-9 and second.metrics.relative_error > 1


def test_scoring_against_the_truth_is_off_the_clock(monkeypatch):
    skipped, rmse = [0.0], sni.Predictor.rmse

    def slow_rmse(*arguments):
        skipped[0] += 1000
        return rmse(*arguments)

    monkeypatch.setattr("sni.boundary.compilation.perf_counter", lambda: skipped[0])
    monkeypatch.setattr(sni.Predictor, "rmse", slow_rmse)
    metrics = outcome_of("method=lrgeomcg").metrics
    assert skipped[0] > 1000 * metrics.iterations
    assert metrics.fit_seconds == metrics.seconds_to_recover == 0
