from sni.experiments.benchmarks import new_users
from sni.experiments.records import measurements


def test_a_quick_run_measures_and_renders_every_part(tmp_path):
    new_users.main(["--quick", "--results", str(tmp_path)])
    rows, section = measurements.stored_rows(tmp_path, "new_users"), new_users.section(tmp_path)
    assert [row["part"] for row in rows] == 3 * ["accuracy"] + 2 * ["spread"] + ["speed"]
    assert rows[2]["added_rmse"] < rows[0]["added_rmse"] < rows[0]["unknown_rmse"]
    assert f"{rows[0]['added_rmse']:.4f}" in section and "(synthetic)" in section
