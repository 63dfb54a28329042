import numpy as np

import sni
from sni.experiments.benchmarks.iteration import plain_iterates
from sni.experiments.job.approximation import complement_start
from sni.experiments.theory import orders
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
