from dataclasses import replace

import numpy as np
import pytest

import sni
from sni.experiments.benchmarks.iteration import plain_iterates
from sni.experiments.job.approximation import complement_start
from sni.experiments.records import environment, measurements
from sni.experiments.studies.profile import Profile
from sni.experiments.theory import flows, orders, run_missing_checks, signs, theorems
from tests.sni.problems import observe, random_model

M = np.random.default_rng(0).standard_normal((30, 20))
START = random_model(M.shape, 3)


def test_the_order_oba_is_sni():
    ours = sni.solve(sni.SNI(rank=3, max_iter=1), M, start=START).model
    assert orders.step(M, START, "OBA").distance(ours) < 1e-12


def test_the_benchmarks_plain_version_is_sni():
    data = observe(M, 0.5)[0]
    ours = sni.solve(sni.SNI(rank=3, max_iter=1), data, start=START).model
    assert next(plain_iterates(data, START)).distance(ours) < 1e-12


def test_the_complement_start_is_orthogonal_to_the_answer():
    start = complement_start(START, seed=0)
    assert max(np.abs(START.U.T @ start.U).max(), np.abs(START.V.T @ start.V).max()) < 1e-15


def test_each_sub_step_equals_its_flow():
    assert [row["difference"] < flows.ACCURACY for row in flows.measure(seed=0)] == [True] * 3


def test_only_the_printed_sign_diverges():
    errors = {row["sign"]: row["error"] for row in signs.measure(seed=0)}
    assert errors["corrected"] < 0.1 and errors["printed"] > 1e3


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Runs the checks without their arithmetic, and returns the measurements that were made."""
    made = []
    for module in (theorems, flows, orders, signs):
        name = module.__name__.rpartition(".")[2]
        monkeypatch.setattr(
            module, "measure", lambda *given, name=name, **_: made.append((name, *given)) or [{}]
        )

    def check(problems, afresh=False):
        made.clear()
        profile = replace(Profile.load("tiny"), theorem_problems=problems)
        run_missing_checks(tmp_path, profile, afresh=afresh)
        return made

    return check


def test_only_a_check_whose_settings_changed_is_repeated(check):
    check(20)
    assert check(20) == []
    assert check(25) == [("theorems", 25)]


def test_fewer_problems_leave_no_rows_of_the_others(check, tmp_path):
    check(30)
    check(10)
    assert [row["seed"] for row in measurements.stored_rows(tmp_path, "flows")] == [0]


def test_only_afresh_repeats_the_checks_of_other_code(check, monkeypatch):
    check(10)
    assert check(10, afresh=True) == []
    changed = environment.describe() | {"code": "edited"}
    monkeypatch.setattr(environment, "describe", lambda: changed)
    assert check(10) == []
    assert len(check(10, afresh=True)) == 4
