import shutil
import tarfile
from dataclasses import replace

import pytest

from sni.data_scripts.datasets import DataError
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.generated import official_files, stand_in, twins
from sni.data_scripts.official import loading
from sni.data_scripts.official.sets import RATING_SETS
from sni.experiments.commands import fetch
from sni.experiments.records.record import read_records
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.study import Study
from sni.experiments.studies.study_file import read_study_file
from tests.conftest import ROOT

FRACTION = 0.0002


@pytest.fixture
def archive(workdir, capsys):
    fetch.main(["netflix", "--twin", str(FRACTION), "--data-dir", "real"])
    [path] = workdir.rglob(official_files.NETFLIX_ARCHIVE)
    return path


def test_fetch_reads_exactly_the_twin_and_leaves_the_data_folder_alone(archive, workdir, capsys):
    twin = twins.load(name=stand_in.TWIN, cache_dir="cache", fraction=FRACTION).observations
    assert fingerprint(twin, *official_files.ids_of(twin)) in capsys.readouterr().out
    assert not (workdir / "real").exists()


def test_a_run_finds_the_twin_and_is_marked_as_synthetic(archive, workdir, sni_command):
    overrides = ["method=offsets", "data=netflix_rehearsal", f"data.fraction={FRACTION}"]
    sni_command("run", *overrides, "hydra.run.dir=out")
    [record] = read_records(workdir / "out" / "record.json")
    assert record.has_result and record.data["synthetic"]


@pytest.mark.parametrize("partial", [False, True])
def test_the_twin_cannot_pass_for_netflix_even_unpacked(archive, workdir, monkeypatch, partial):
    # At full size the twin has all of Netflix's counts. Here the counts are made to agree.
    twin = stand_in.rating_set(FRACTION)
    same_counts = replace(RATING_SETS["netflix"], shape=twin.shape, entries=twin.entries)
    monkeypatch.setitem(RATING_SETS, "netflix", same_counts)
    folder = workdir / "real" / "netflix"
    folder.mkdir(parents=True)
    with tarfile.open(archive) as outer, (folder / "training_set.tar").open("wb") as inner:
        shutil.copyfileobj(outer.extractfile("download/training_set.tar"), inner)
    with pytest.raises(DataError, match="2,649,429"):
        loading.load(name="netflix", data_dir="real", cache_dir="cache", partial=partial)


def test_the_study_is_the_netflix_row_of_the_tables():
    study = Study.parse("rehearsal", read_study_file(ROOT / "conf/study/rehearsal.yaml"))
    [row] = [study for study in Profile.load("paper").studies() if study.name == "completion"]
    for field in ("methods", "overrides", "trials", "time_limit"):
        assert getattr(study, field) == getattr(row, field)
    assert study.seeds == row.seeds_by_data["netflix"]
