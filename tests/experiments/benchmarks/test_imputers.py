import numpy as np
import pytest

from sni.experiments.benchmarks import imputers
from sni.experiments.records import measurements


def test_an_error_counts_in_standard_deviations_of_its_column():
    truth = np.array([[-1.0, -100, 7], [1, 100, 7]])
    filled = np.array([[2.0, 300, 8], [50, 50, 50]])
    scored = np.array([[True, True, True], [False, False, False]])
    assert imputers.scaled_rmse(filled, truth, scored) == pytest.approx(np.sqrt((9 + 16) / 2))


def test_no_imputer_sees_the_cells_that_it_is_scored_on():
    unrelated = np.random.default_rng(0).normal(size=(200, 4))
    assert min(row["error"] for row in imputers.score_imputers(unrelated, seed=0)) > 0.9


def test_a_quick_run_scores_every_imputer(tmp_path, capsys):
    imputers.main(["--quick", "--results", str(tmp_path)])
    rows = measurements.load(tmp_path, "imputers")["rows"]
    errors = {row["imputer"]: row["error"] for row in rows if row["seed"] == 0}
    assert errors.pop("Column means") == pytest.approx(1, abs=0.15)
    assert len(errors) == 4 and max(errors.values()) < 0.8
    text = capsys.readouterr().out
    assert "| iris (150 × 4) |" in text and "| survey (synthetic), 300 × 8 |" in text
    assert "| `sni.fit` | " in text and "| `LowRankImputer` | " in text
    assert [row["done"] for row in measurements.load(tmp_path, "preparation")["rows"]] == [
        "not tried",
        "none was needed",
    ]


def test_the_table_shows_a_loss_and_a_fit_that_did_not_converge(tmp_path):
    errors = {"LowRankImputer": [0.5, 0.7], "KNNImputer": [0.6, 0.4]}
    common = {"table": "wine", "shape": [9, 3]}
    rows = [
        common | {"imputer": name, "seed": seed, "error": error, "converged": error != 0.7}
        for name in errors
        for seed, error in enumerate(errors[name])
    ]
    measurements.save(tmp_path, "imputers", rows, scikit_learn="1.6")
    text = imputers.section(tmp_path)
    assert "| 0.600 ± 0.141 | **0.500 ± 0.141** | 1 of 2 |" in text
    assert "`LowRankImputer` did not converge on wine with seed 1." in text
