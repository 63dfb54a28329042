from sni.experiments.benchmarks import iteration, shared


def test_both_implementations_end_at_the_same_iterate(tmp_path):
    iteration.main(["--quick", "--twin", "--results", str(tmp_path)])
    frame = shared.load(tmp_path, "iteration")
    assert frame.groupby("precision")["plain"].count().to_dict() == {"float32": 0, "float64": 5}
    assert frame["difference"].max() < 1e-12 and (frame["sni"] > 0).all()
