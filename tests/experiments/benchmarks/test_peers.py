import sys
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import sni
from sni.data_scripts.generated import demo
from sni.experiments.benchmarks import peer_libraries, peers, peers_recovery, peers_svd
from sni.experiments.benchmarks.peers_race import Holdout, climb
from sni.experiments.benchmarks.peers_ratings import speedup
from sni.experiments.benchmarks.peers_record_runs import with_test_pairs
from sni.experiments.records import measurements
from sni.holdout import split


@pytest.fixture
def libraries():
    try:
        peer_libraries.require()
    except ValueError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def holdout():
    ratings = demo.load(name="demo", rows=150, cols=100, entries=6000)
    return Holdout(*split(ratings.observations, 0.2, 0), ratings.scale)


def test_a_missing_peer_is_named_before_anything_runs(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "surprise", None)
    with pytest.raises(ValueError, match=r"scikit-surprise.*pip install.*cmfrec"):
        peers.main(["--quick", "--results", str(tmp_path)])
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def two_parts(tmp_path_factory):
    """A folder into which the parts `recovery` and `svd` were run, one after the other."""
    folder = tmp_path_factory.mktemp("peers")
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


def test_the_ratings_part_runs_every_library(libraries, tmp_path, monkeypatch):
    monkeypatch.setenv("SNI_CACHE_DIR", str(tmp_path))
    peers.main(["--quick", "--results", str(tmp_path), "--only", "ratings"])
    text = peers.section(tmp_path)
    for label in "`vbmf`", "`sni`", "`sni_ls`", "cmfrec", "Surprise SVD", "myFM":
        assert f"\n| {label} |" in text
    assert "demo (synthetic)" in text
    assert (tmp_path / "figures" / "peers_ratings.png").is_file()


def test_the_record_part_resumes_and_tunes_on_validation_entries(tmp_path, monkeypatch):
    pytest.importorskip("cmfrec")
    monkeypatch.setenv("SNI_CACHE_DIR", str(tmp_path))
    command = ["--quick", "--results", str(tmp_path), "--only", "record"]
    peers.main([*command, "--at-most", "1"])
    [first] = measurements.load(tmp_path, "peers_record")["rows"]
    assert "| demo (synthetic) | `vbmf_large` | 1 |" in peers.section(tmp_path)
    peers.main(command)
    rows = measurements.load(tmp_path, "peers_record")["rows"]
    assert rows[0] == first
    trials = [row for row in rows if row["method"] == "cmfrec_trial"]
    assert not any("test_rmse" in row for row in trials)
    assert rows[-1]["settings"] == min(trials, key=lambda row: row["validation_rmse"])["settings"]
    assert f"| cmfrec | {rows[-1]['test_rmse']:.4f} |" in peers.section(tmp_path)


def test_given_pairs_of_ids_become_the_test_set():
    ratings = replace(
        demo.load(name="demo", rows=150, cols=100, entries=6000),
        observations=sni.Observations.from_dense(np.arange(6.0).reshape(2, 3)),
        row_ids=np.array([4, 9]),
        col_ids=np.array([1, 5, 7]),
    )
    divided = with_test_pairs(ratings, np.array([[9, 1], [4, 7]]))
    assert divided.test.values.tolist() == [2, 3]
    assert divided.observations.values.tolist() == [0, 1, 4, 5]


def test_each_library_is_read_well_enough_to_beat_the_offsets(libraries, holdout):
    cmfrec = peer_libraries.cmfrec(holdout.train, 0)({"k": 8, "lambda_": 5, "bias_share": 0.5}, 10)
    settings = {"n_factors": 10, "lr_all": 0.02, "reg_all": 0.08}
    surprise = peer_libraries.surprise(holdout.train, 0)(settings, 40)
    [(_, _, myfm)] = peer_libraries.myfm(holdout.train, holdout.held, 8, [60], 0)
    scores = holdout.score(cmfrec[1]), holdout.score(surprise[1]), holdout.rmse(myfm)
    assert max(scores) < 0.95 * holdout.rmse(holdout.baseline)


def test_the_score_is_the_protocols():
    M = np.random.default_rng(0).integers(1, 6, (12, 9)).astype(float)
    data = sni.Observations.from_dense(M)
    kept = (data.rows > 0) & (data.cols != data.rows)  # row 0 is cold
    train, held = data.select(kept), data.select(~kept)
    Y = sni.LowRank(M[:, :2], np.eye(2), M[:2].T / 5)
    predictor = sni.Predictor(
        factors=Y,
        offsets=sni.Offsets.fit(train),
        centred=False,
        seen_rows=train.row_counts() > 0,
        seen_cols=train.col_counts() > 0,
        scale=(1, 5),
    )
    assert Holdout(train, held, (1, 5)).score(Y) == pytest.approx(predictor.rmse(held))


def test_the_search_finds_the_bottom_of_a_bowl_within_its_trials():
    def bowl(settings):
        return (settings["x"] - 7) ** 2 + (settings["y"] - 1) ** 2

    axes = {"x": (range(10), 4), "y": (range(10), 5)}
    assert min(climb(bowl, axes, 30), key=lambda trial: trial[0]) == (0, {"x": 7, "y": 1})
    assert len(climb(bowl, axes, 3)) == 3


def test_the_ratio_uses_the_first_iterate_that_is_as_good():
    vbmf = [{"seed": 0, "curve": [[1, 0.1, 0.9], [2, 0.2, 0.85], [3, 0.4, 0.84]]}]
    assert speedup([{"seed": 0, "seconds": 1.0, "rmse": 0.86}], vbmf) == pytest.approx(5)
    assert speedup([{"seed": 0, "seconds": 1.0, "rmse": 0.83}], vbmf) == 0


def test_the_recovery_problem_is_as_stated():
    data, truth = peers_recovery.problem(100, 3, 50, 0)
    values = np.linalg.svd(truth.to_dense(), compute_uv=False)
    assert data.nnz == 5 * 3 * 197
    assert values[0] / values[2] == pytest.approx(50)
    np.testing.assert_allclose(data.values, truth.to_dense()[data.rows, data.cols])
