import contextlib

import pytest
from threadpoolctl import threadpool_limits

from sni.experiments.benchmarks import peers, peers_recovery, peers_svd
from sni.experiments.records import measurements

pytestmark = pytest.mark.xdist_group("peers")  # so that only one process runs the benchmarks


@pytest.fixture(scope="module")
def two_parts(tmp_path_factory):
    """A folder into which the parts `recovery` and `svd` were run, one after the other."""
    folder = tmp_path_factory.mktemp("peers")
    with contextlib.chdir(folder):  # MLflow's store goes there too.
        peers.main(["--quick", "--results", str(folder), "--only", "recovery"])
    with threadpool_limits(1):
        peers.main(["--quick", "--results", str(folder), "--only", "svd"])
    return folder


def test_a_folder_without_any_part_has_no_section(tmp_path):
    with pytest.raises(FileNotFoundError):
        peers.section(tmp_path)


def test_the_section_joins_the_parts_that_were_run(two_parts):
    parts = [peers_svd.section(two_parts), peers_recovery.section(two_parts)]
    assert peers.section(two_parts) == "\n\n".join(parts)


def test_the_recovery_part_shows_its_misses_and_its_figure(two_parts):
    assert "not reached" in peers_recovery.section(two_parts)
    assert (two_parts / "figures" / "peers_recovery.png").is_file()


def test_every_svd_solver_reaches_the_target(two_parts):
    rows = measurements.stored_rows(two_parts, "peers_svd")
    assert [row["error"] <= 1e-10 for row in rows if "solver" in row] == [True] * 5
