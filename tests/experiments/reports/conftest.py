import shutil

import pytest

from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from tests.conftest import ROOT


@pytest.fixture
def published(tmp_path):
    """A copy of the committed records and benchmarks, which a test may change."""
    for name in ("runs", "benchmarks"):
        shutil.copytree(ROOT / "results" / name, tmp_path / "results" / name)
    return Results(tmp_path / "results", Profile.load("paper").studies(), "paper")


@pytest.fixture(scope="session")
def committed():
    """The committed results themselves, for tests that only read."""
    return Results(ROOT / "results", Profile.load("paper").studies(), "paper")
