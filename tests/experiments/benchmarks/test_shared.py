import math
import shutil

import pandas as pd

from sni.experiments import benchmarks
from sni.experiments.benchmarks import shared
from sni.experiments.records import measurements
from tests.conftest import ROOT


def test_a_frame_is_stored_with_its_origin_and_without_its_gaps(tmp_path):
    rows = [{"count": 3, "error": 1 / 3, "shape": [2, 5]}, {"error": math.nan, "done": True}]
    shared.store(tmp_path, "any", pd.DataFrame(rows))
    first, second = measurements.stored_rows(tmp_path, "any")
    assert first == measurements.provenance() | rows[0] and isinstance(first["count"], int)
    assert second == measurements.provenance() | {"done": True}


def test_rows_that_are_kept_still_name_their_own_commit(tmp_path):
    shutil.copytree(ROOT / "tests/released/b8e0200/benchmarks", tmp_path / "benchmarks")
    frame = pd.DataFrame({"part": ["speed"]})
    shared.store(tmp_path, "new_users", frame, lambda row: row["part"] == "spread")
    commits = [row["commit"][:7] for row in measurements.stored_rows(tmp_path, "new_users")]
    assert commits == 4 * ["54d0db2"] + [measurements.provenance()["commit"][:7]]


def test_a_folder_without_measurements_has_no_section(tmp_path):
    (tmp_path / "benchmarks").mkdir()
    assert benchmarks.sections(tmp_path) == {}
