import shutil
import subprocess
from functools import partial

import pandas as pd

from sni.experiments.benchmarks import scaling, shared
from tests.conftest import ROOT


def test_a_quick_run_has_its_own_process_and_replaces_only_its_table(workdir, monkeypatch):
    monkeypatch.setattr(subprocess, "run", partial(subprocess.run, timeout=300))
    shutil.copytree(ROOT / "tests/released/6e1201b/benchmarks", workdir / "benchmarks")
    scaling.main(["--quick", "--results", ".", "--only", "short", "--data", "ml10m_twin"])
    *kept, new = shared.load(workdir, "scaling").itertuples()
    assert len(kept) == 21 and new.method == "sni" and 1 < new.search_iterations <= 10
    assert min(new.ns, new.peak_memory_mb, new.estimated_memory_mb) > 0
    assert len(pd.read_csv(workdir / "tables" / "scaling.csv")) == 22


def test_runs_that_leave_no_record_are_shown_as_failed(tmp_path, monkeypatch, capsys):
    shared.measurements.provenance()  # This starts git, so it must precede the stand-in.
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: None)
    scaling.main(["--results", str(tmp_path)])
    frame = shared.load(tmp_path, "scaling")
    assert list(frame["status"]) == ["failed"] * (3 + 18 + 39 + 11)
    assert capsys.readouterr().out.count("(failed)") == 3 + 39 + 11  # The rest are only in the CSV.

    scaling.main(["--results", str(tmp_path / "trials"), "--only", "trials"])
    assert list(shared.load(tmp_path / "trials", "scaling")["protocol"]) == ["fair, one trial"] * 11


def test_a_search_is_split_into_its_start_and_its_iterations():
    record = {
        "curve": {"seconds": [10.0, 12.0, 14.0, 23.0]},
        "metrics": {"train_entries": 1_000_000_000},
        "settings": {"protocol": {"validation_fraction": 0.5}},
    }
    assert scaling.times_of_search(record) == {
        "search_iterations": 4,
        "first_seconds": 10.0,
        "iteration_seconds": 2.0,
        "ns": 4.0,
    }
