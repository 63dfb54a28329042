from pathlib import Path

import numpy as np
import pytest

from sni.experiments.benchmarks import peers_svd, peers_svd_grid
from sni.experiments.records import measurements

RELEASED = Path(__file__).with_name("c556705")


def test_a_file_without_a_grid_still_renders():
    assert "The fastest of the other solvers is SciPy ARPACK." in peers_svd.section(RELEASED)


@pytest.fixture
def ranks_measured(monkeypatch):
    """Runs only the grid, is interrupted in its second measurement, and lists all it began."""
    ranks, measure = [], peers_svd_grid._measure

    def stop_at_the_second(build, rank, seconds):
        ranks.append(rank)
        if len(ranks) == 2:
            raise KeyboardInterrupt
        return measure(build, rank, seconds)

    monkeypatch.setattr(peers_svd_grid, "_measure", stop_at_the_second)
    monkeypatch.setattr(peers_svd, "_solvers", dict)
    return ranks


def test_a_stopped_run_resumes(tmp_path, ranks_measured):
    with pytest.raises(KeyboardInterrupt):
        peers_svd.run(tmp_path, quick=True)
    peers_svd.run(tmp_path, quick=True)
    assert ranks_measured == [1, 4, 4, 4]
    assert [row["rank"] for row in measurements.stored_rows(tmp_path, "peers_svd")] == [1, 4, 4]


def test_a_stopped_run_renders_what_it_has(tmp_path, ranks_measured):
    with pytest.raises(KeyboardInterrupt):
        peers_svd.run(tmp_path, quick=True)
    assert "Over this one case, `sni.svd` is" in peers_svd.section(tmp_path)


@pytest.mark.parametrize("loosest", [-2, 0, 3])
def test_the_search_ends_on_the_loosest_tolerance_that_reaches_the_target(loosest):
    def attempt(tightness):
        error = 1e-7 if tightness >= loosest else 1e-5
        return {"settings": tightness, "seconds": 10 + tightness, "error": error}

    assert peers_svd_grid.fastest(attempt, [int], 1000)["settings"] == loosest


def test_a_missed_copy_counts_as_an_error():
    M, units = np.diag([2.0, 2.0, 1.0]), np.eye(3)[:, [0, 2]]
    assert peers_svd_grid.error(M, np.array([2, 2]), units, np.array([2, 1]), units.T) == 0.5


def test_the_ratio_is_to_the_faster_peer_even_if_it_just_misses():
    def ratio(error):
        runs = {"`sni.svd`": (1, 1e-7), "ARPACK": (3, 1e-7), "PROPACK": (2, error)}
        solvers = {name: {"seconds": s, "error": e} for name, (s, e) in runs.items()}
        return peers_svd_grid.speedup({"solvers": solvers})

    assert (ratio(3e-6), ratio(1.0)) == (2, 3)
