import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from sni.experiments.benchmarks import peers, shared, svd


def test_the_solvers_reach_their_targets(tmp_path):
    with threadpool_limits(1):
        peers.main(["--quick", "--results", str(tmp_path), "--only", "svd"])
    frame = shared.load(tmp_path, "peers_svd")
    assert list(frame["error"].dropna() <= 1e-10) == [True] * 5
    runs = [run for solvers in frame["solvers"].dropna() for run in solvers.values()]
    assert [run["error"] <= 1e-6 for run in runs] == [True] * 6


@pytest.mark.parametrize("loosest", [-2, 0, 3])
def test_the_search_ends_on_the_loosest_tolerance_that_reaches_the_target(loosest):
    def attempt(tightness):
        error = 1e-7 if tightness >= loosest else 1e-5
        return {"settings": tightness, "seconds": 10 + tightness, "error": error}

    assert svd.fastest(attempt, [int], 1000)["settings"] == loosest


def test_a_missed_copy_counts_as_an_error():
    M, units = np.diag([2.0, 2.0, 1.0]), np.eye(3)[:, [0, 2]]
    assert svd.error(M, np.array([2, 2]), units, np.array([2, 1]), units.T) == 0.5


def test_the_ratio_is_to_the_faster_peer_even_if_it_just_misses():
    def ratio(error):
        runs = {"`sni.svd`": (1, 1e-7), "ARPACK": (3, 1e-7), "PROPACK": (2, error)}
        solvers = {name: {"seconds": s, "error": e} for name, (s, e) in runs.items()}
        return svd.speedup(solvers)

    assert (ratio(3e-6), ratio(1.0)) == (2, 3)
