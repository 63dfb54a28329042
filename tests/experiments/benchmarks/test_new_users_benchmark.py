from sni.experiments.benchmarks import new_users, shared


def test_more_ratings_lower_the_error_and_one_part_can_be_repeated(tmp_path, capsys):
    for flags in ([], ["--only", "speed"]):
        new_users.main(["--quick", "--results", str(tmp_path), *flags])
    frame = shared.load(tmp_path, "new_users")
    assert list(frame["part"]) == 3 * ["accuracy"] + 2 * ["spread"] + ["speed"]
    assert frame["added_rmse"][2] < frame["added_rmse"][0] < frame["unknown_rmse"][0]
    printed = capsys.readouterr().out
    assert f"{frame['added_rmse'][0]:.4f}" in printed and "(synthetic)" in printed
