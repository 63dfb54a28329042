import re
from concurrent.futures import ThreadPoolExecutor

from sni.experiments.benchmarks import user_files


def test_the_benchmark_renders_both_formats_at_both_sizes(tmp_path, monkeypatch):
    # Fresh processes matter only to the figures, and four of them take long to start.
    monkeypatch.setattr(user_files, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))
    user_files.main(["--quick", "--results", str(tmp_path)])
    csv_part, json_part = user_files.section(tmp_path).split("JSON Lines")
    for table in (csv_part, json_part):
        assert re.search(r"^\| 4,000 \|[^×]*$", table, re.MULTILINE)
        assert re.search(r"^\| 40,000 \|.*×", table, re.MULTILINE)
