"""`data=file` through the runner and `sni predict`, on generated files."""

from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

import sni
from sni import presets
from sni.data_scripts.user_files import load
from sni.experiments.commands import predict
from sni.experiments.job.composition import CONF_DIR, options
from sni.experiments.job.configs import job_for
from tests.conftest import ROOT


def write(name, rows, cols, values):
    pd.DataFrame({"user": rows, "item": cols, "rating": values}).to_csv(name, index=False)


@pytest.mark.parametrize("method", ["sni", "vbmf"])
def test_pure_noise_scores_its_standard_deviation(run, method):
    rng = np.random.default_rng(0)
    cells = rng.choice(200 * 100, 10_000, replace=False)
    write("noise.csv", *np.divmod(cells, 100), rng.normal(50, 20, len(cells)))
    metrics = run(f"method={method}", "data=file", "data.path=noise.csv")
    assert metrics["test_rmse"] == pytest.approx(20, rel=0.04)


def test_rank_15_is_refused_for_a_10_by_10_matrix(run):
    np.save("small.npy", np.eye(10))
    with pytest.raises(ValueError, match="rank 15 is impossible for a 10×10"):
        run("data=file", "data.path=small.npy", "method.rank=15")


def test_a_fully_observed_matrix_gives_its_truncated_svd(run, workdir):
    matrix = np.random.default_rng(0).normal(size=(12, 8))
    np.save("full.npy", matrix)
    whole = ["protocol=as_released", "protocol.test_fraction=0", "protocol.validation_fraction=0"]
    run("data=file", "data.path=full.npy", "method.rank=3", "save_model=true", *whole)
    U, s, Vt = np.linalg.svd(matrix)
    fitted = sni.SavedModel.load(workdir / "run0" / "model.npz").predictor.factors.to_dense()
    np.testing.assert_allclose(fitted, U[:, :3] * s[:3] @ Vt[:3], atol=1e-9)


def test_the_saved_model_reproduces_the_test_score(run, capsys):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 40))
    rows, cols = np.divmod(rng.permutation(truth.size), 40)
    users, items, values = np.char.add("Zoë ", rows.astype(str)), cols * 10**12, truth[rows, cols]
    users[-1], items[-2] = "new", 7
    write("train.csv", users[:1500], items[:1500], values[:1500])
    write("test.csv", users[1499:], items[1499:], values[1499:])
    files = ["data=file", "data.path=train.csv", "data.test_path=test.csv"]
    metrics = run(*files, "method.rank=4", "save_model=true")
    assert "1 of 901 test pairs are in both" in capsys.readouterr().out
    assert (metrics["test_entries"], metrics["cold_test_entries"]) == (900, 2)
    assert metrics["test_rmse"] < metrics["offsets_test_rmse"] / 2

    predict.main(["run0/model.npz", "--pairs", "test.csv", "--output", "out.csv", "--raw-ids"])
    scored = pd.read_csv("out.csv")[1:]
    assert (scored.user.tolist(), scored.item.tolist()) == (list(users[1500:]), list(items[1500:]))
    rmse = np.sqrt(np.mean((scored.prediction - values[1500:]) ** 2))
    assert rmse == pytest.approx(metrics["test_rmse"], rel=1e-9)


@pytest.mark.parametrize(
    ("method", "overrides"),
    [
        (None, ["method=vbmf"]),
        (sni.SNI(rank=5), ["method=sni", "method.rank=5"]),
        (sni.SNI(max_iter=30), ["method=sni", "method.max_iter=30"]),  # its rank is lowered
    ],
)
def test_fit_and_run_give_the_same_predictions(run, method, overrides):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(80, 2)) @ rng.normal(size=(2, 18)) + rng.normal(0, 0.2, (80, 18))
    rows, cols = np.divmod(rng.permutation(truth.size), 18)
    users, values = np.char.add("u", rows.astype(str)), truth[rows, cols].round(3)
    write("ratings.csv", users[:1000], cols[:1000], values[:1000])
    whole = ["protocol.test_fraction=0", "save_model=true", "seed=3"]
    run("data=file", "data.path=ratings.csv", *whole, *overrides)
    saved = sni.SavedModel.load("run0/model.npz")
    fitted = sni.fit(pd.read_csv("ratings.csv")[::-1], method=method, seed=3)
    assert fitted.metadata["iterations"] > 0
    ours, theirs = (model.predict(users, cols) for model in (fitted, saved))
    np.testing.assert_array_equal(ours.values, theirs.values)
    np.testing.assert_array_equal(ours.std, theirs.std)


def completes(name):
    target = OmegaConf.load(CONF_DIR / "method" / f"{name}.yaml").get("_target_", "")
    is_public = 1 <= target.count(".") <= 2
    return is_public and "completion" in resolve_name(target).problems


@pytest.mark.parametrize("name", list(filter(completes, options("method"))))
def test_fit_gives_a_method_the_settings_that_its_config_does(name, workdir):
    write("ratings.csv", range(300), range(300), [1, 2, 3] * 100)
    configured = job_for([f"method={name}", "data=file", "data.path=ratings.csv"]).method
    chosen = {"step": "line_search"} if name == "sni_ls" else {}
    if name in ("als", "geco", "soft_impute"):
        chosen["rank"] = configured.rank
    fair = presets.protocol_named("fair")
    assert presets.completed(type(configured)(**chosen), fair) == configured


def test_a_config_from_the_first_release_still_reads(workdir):
    write("ratings.csv", [1, 1, 2], [1, 2, 1], [3, 4, 5])
    keys = dict(OmegaConf.load(ROOT / "tests/released/c556705/conf/data/file.yaml"))
    assert keys.keys() < OmegaConf.load(CONF_DIR / "data" / "file.yaml").keys()
    del keys["problem"], keys["_target_"]
    assert load(**keys | {"path": "ratings.csv"}).observations.nnz == 3
