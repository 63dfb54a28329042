from sni.experiments.benchmarks import readers


def test_every_layout_is_measured_and_rendered(tmp_path):
    readers.main(["--quick", "--results", str(tmp_path)])
    text = readers.section(tmp_path)
    assert text.startswith("## Reading the large rating sets (synthetic files)")
    assert text.count("| 50,000 |") == 6
