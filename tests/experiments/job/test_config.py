import dataclasses

import pytest
from omegaconf import OmegaConf

import sni
from sni.experiments.job.composition import CONF_DIR, compose, options
from sni.experiments.job.config import Job
from sni.experiments.records import paper
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.study import Study
from sni.experiments.studies.tuning import grid_points

METHODS = (*paper.METHODS, "sni_ls", "offsets", "starting_svd")
TUNED = [(m, d) for m in METHODS for d in ("ml100k", "ml1m", "ml10m")]


def job_of(*overrides):
    return Job.from_config(compose(overrides))


@pytest.mark.parametrize("name", sorted(set(options("method")) - {"outside"}))
def test_every_method_config_builds_and_lists_its_fields(name):
    config = compose([f"method={name}"])
    built = 0
    for data in ("demo", "synthetic_a"):
        try:
            job = job_of(f"method={name}", f"data={data}")
        except ValueError as error:
            assert "choose another method" in str(error)
            continue
        built += 1
        assert job.method_name == name
        if isinstance(job.method, sni.Method):
            assert {field.name for field in dataclasses.fields(job.method)} <= set(config.method)
    assert built


@pytest.mark.parametrize("name", options("data"))
def test_every_data_config_builds(name):
    assert job_of(f"data={name}", *["data.path=x.csv"] * (name == "file")).data.name == name


def test_tuned_files_are_named_so_that_hydra_finds_them():
    assert set(options("tuned")) == {f"{method}_{data}_fair" for method, data in TUNED}


@pytest.mark.parametrize(("method", "data"), TUNED)
def test_tuned_settings_apply_and_come_from_the_grid(method, data):
    winner = OmegaConf.load(CONF_DIR / "tuned" / f"{method}_{data}_fair.yaml").method
    built = job_of(f"method={method}", f"data={data}").method
    study = Study.parse("one", {"methods": [method], "data": [data]})
    grid = grid_points(Planner(study, RunOptions()).grid(next(study.cells())))
    assert len(grid) == 12 and winner in grid
    assert all(getattr(built, key) == value for key, value in winner.items())


@pytest.mark.parametrize(
    ("data", "overrides", "ranks"),
    [
        ("ml1m", [], [6, 10, 64, 128]),
        ("ml10m", [], [10, 14, 20, 32]),
        ("ml10m", ["method.search.rank=[3,4]"], [3, 4]),
    ],
)
def test_a_large_set_has_its_own_grid_unless_one_is_given(data, overrides, ranks):
    study = Study.parse("one", {"methods": ["als"], "data": [data], "overrides": overrides})
    assert Planner(study, RunOptions()).grid(next(study.cells()))["rank"] == ranks


def test_the_command_line_beats_tuning_and_as_released_ignores_it():
    assert job_of("data=ml100k").method.rank != 10
    assert job_of("data=ml100k", "method.rank=13").method.rank == 13
    released = job_of("data=ml100k", "protocol=as_released").method
    assert released == type(released)(rank=10)


def test_the_key_follows_settings_and_nothing_else():
    key = job_of("data=ml1m").key()
    assert key == job_of("data=ml1m", "data_dir=/elsewhere", "method.step=1", "time_limit=5").key()
    for change in ("seed=1", "method.step=0.9", "protocol.damping=4", "protocol.sweeps=4"):
        assert key != job_of("data=ml1m", change).key()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("+method.rnak=3", "did you mean rank"),
        ("+sed=3", "did you mean seed"),
        ("seed=abc", "seed must be an integer"),
        ("method=rsvd", "data=synthetic_a"),
        ("protocol.test_fraction=1", "below 1"),
        ("start=complement", "known answer"),
    ],
)
def test_bad_settings_are_named(override, message):
    with pytest.raises((ValueError, TypeError), match=message):
        job_of(override)
