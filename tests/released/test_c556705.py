"""The two promises, held to files that the release c556705 wrote. Never regenerate them."""

import csv
import gzip
import json
import shutil
from collections import Counter
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

import sni
from sni import baselines
from sni.data_scripts.generated import twins
from sni.experiments.job.composition import compose
from sni.experiments.job.configs import job_for
from sni.experiments.job.targets import locate
from sni.experiments.records.record import read_record, read_records
from sni.experiments.studies.profile import Profile
from sni.migrations import Unpickler
from tests.experiments.support import stored, write_ratings

OLD = Path(__file__).parent / "c556705"
NAMES = {
    "sni": "SNI ConvergenceWarning KrylovSNI LowRank LowRankImputer Method Observations Offsets "
    "Posterior Predictor Result SavedModel Status Step TruncatedSVD solve svd",
    "sni.toolkit": "PlusLowRank leading_svd random_start spectral_start thin_qr thin_svd",
    "sni.baselines": "DLRA GECO RSVD SVDS VBMF LMaFit LRGeomCG OffsetsOnly Power "
    "RiemannianPursuit ScGrass SoftImpute SoftImputeALS",
}


@pytest.mark.parametrize("module", NAMES)
def test_the_public_names_are_still_there(module):
    assert all(hasattr(import_module(module), name) for name in NAMES[module].split())


@pytest.mark.parametrize("path", sorted(OLD.glob("conf/[md]*/*.yaml")), ids=lambda path: path.stem)
def test_a_copied_config_still_builds_the_same_thing(path, tmp_path):
    group, name = path.parent.name, path.stem
    (tmp_path / group).mkdir()
    shutil.copy(path, tmp_path / group / "copy.yaml")
    present = compose([f"{group}={name}"])[group]
    assert locate(OmegaConf.load(path)._target_) is locate(present._target_)
    assert set(OmegaConf.load(path)) <= set(present)
    approximating = group == "method" and "completion" not in locate(present._target_).problems
    overrides = [f"{group}=copy", *["data=synthetic_a"] * approximating]
    if name == "file":
        write_ratings(tmp_path / "ratings.csv")
        overrides.append(f"data.path={tmp_path}/ratings.csv")
    job = job_for(overrides, str(tmp_path))
    assert name in (job.method_source.name, job.data.name)


def test_pickles_open_and_work():
    with (OLD / "objects.pickle").open("rb") as file:
        old = Unpickler(file).load()
    np.testing.assert_allclose(old["imputer"].transform(old["gappy"]), old["imputed"])
    np.testing.assert_allclose(old["svd"].transform(old["X"]), old["projected"])
    np.testing.assert_allclose(old["result"].model.to_dense(), old["dense"])
    np.testing.assert_allclose(old["posterior"].model.predict_std([0, 1], [2, 3]), old["std"])
    assert old["result"].status is sni.Status.MAX_ITER and old["result"].history[0].train_rmse > 0
    assert old["methods"][0] == sni.SNI(rank=3)
    for method in old["methods"][2:]:
        assert method == getattr(baselines, type(method).__name__)()
    again = sni.solve(baselines.SoftImputeALS(lam=0.1, max_iter=5), old["data"])
    np.testing.assert_allclose(again.model.to_dense(), old["dense"], atol=1e-9)
    for model in (old["model"], sni.SavedModel.load(OLD / "run" / "model.npz")):
        found = model.predict([0, 1, 999], [2, 3, 4])
        np.testing.assert_allclose(found.values, old["predictions"].values)
        np.testing.assert_allclose(found.std, old["predictions"].std)


def test_a_results_folder_renders_the_same_figures(workdir, sni_command, without_drawing):
    folder = shutil.copytree(OLD / "results-tiny", workdir / "results-tiny")
    shutil.rmtree(folder / "tables")
    sni_command("tables", "--profile", "tiny", "--render-only")

    def figures(path):
        return [(row["mean"], row["runs"]) for row in csv.DictReader(path.open()) if row["mean"]]

    for old in (OLD / "results-tiny" / "tables").iterdir():
        assert Counter(figures(old)) <= Counter(figures(folder / "tables" / old.name)), old.name
    assert {"error_products", "phase", "rmse_time_demo"} <= {
        p.stem for p in folder.glob("figures/*")
    }
    assert "Not tuned on demo" in (folder / "tables" / "table2_fair.md").read_text()
    assert Profile.load(str(OLD / "conf" / "experiment" / "tiny.yaml")).studies()


def test_a_record_opens_whole():
    (record,) = read_records(OLD / "record.jsonl")
    old = json.loads((OLD / "record.jsonl").read_text("utf-8"))
    assert (old | {"version": 2}).items() <= json.loads(record.to_json()).items()


def test_its_store_is_not_filled_twice_and_its_runs_can_fill_another(workdir, sni_command):
    (workdir / "mlflow.db").write_bytes(gzip.decompress((OLD / "store/store.db.gz").read_bytes()))
    shutil.copytree(OLD / "run", workdir / "outputs" / "other")
    known = read_record(OLD / "store")
    known.save(workdir / "outputs" / "known")
    for _ in range(2):
        sni_command("sync")
    client, runs = stored()
    assert len(runs) == 2 and client.get_run(known.run_id).info.status == "FINISHED"
    (new,) = [run for run in runs if run.info.run_id != known.run_id]
    assert new.data.metrics["test_rmse"] == read_record(OLD / "run").metrics["test_rmse"]
    assert "model.npz" in [item.path for item in client.list_artifacts(new.info.run_id)]


def test_its_data_cache_is_used(tmp_path, monkeypatch):
    shutil.copytree(OLD / "cache", tmp_path / "cache")
    monkeypatch.setattr(twins, "draw_columns", None)  # so it cannot be generated again
    ratings = twins.load(name="ml10m_twin", cache_dir=tmp_path / "cache", fraction=0.0001)
    assert ratings.fingerprint == read_record(OLD / "store").data["fingerprint"]


@pytest.mark.parametrize(
    ("line", "message"), [(json.dumps({"version": 99}), "upgrade sni"), ('{"vers', "line 1")]
)
def test_unreadable_records_are_named(tmp_path, line, message):
    (tmp_path / "runs.jsonl").write_text(line)
    with pytest.raises(ValueError, match=message):
        read_records(tmp_path / "runs.jsonl")
