import dataclasses
from dataclasses import replace

import pytest
from omegaconf import OmegaConf

from sni import presets
from sni.experiments.job.composition import compose, options
from sni.experiments.job.configs import job_for
from sni.experiments.records import paper
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.study import Study
from sni.experiments.studies.tuning import grid_points
from sni.fitting import with_possible_rank
from sni.outside import OutsideMethod
from sni.presets import CONF_DIR
from sni.protocol import Protocol
from tests.experiments.support import write_ratings

METHODS = (*paper.METHODS, "sni_ls", "offsets", "starting_svd")
TUNED = [(m, d) for m in METHODS for d in ("ml100k", "ml1m", "ml10m")]


def job_of(*overrides):
    return job_for(overrides)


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
        assert job.method_source.name == name
        if not isinstance(job.method, OutsideMethod):
            assert {field.name for field in dataclasses.fields(job.method)} <= set(config.method)
    assert built


@pytest.mark.parametrize("name", sorted(set(options("data")) - {"file", "flixster", "ml100k_u1"}))
def test_every_config_of_a_set_of_known_size_builds_without_its_data(name):
    assert job_of(f"data={name}", "data_dir=nowhere").data.name == name


def test_tuned_files_are_named_so_that_jobs_find_them():
    assert set(options("tuned")) == {f"{method}_{data}_fair" for method, data in TUNED}


@pytest.mark.parametrize(("method", "data"), TUNED)
def test_tuned_settings_apply_and_come_from_the_grid(method, data):
    winner = OmegaConf.load(CONF_DIR / "tuned" / f"{method}_{data}_fair.yaml").method
    study = Study.parse("one", {"methods": [method], "data": [data]})
    planner, cell = Planner(study, RunOptions()), next(study.cells())
    built, grid = planner.job(cell).method, grid_points(planner.grid(cell))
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
    key = job_of("data=ml1m").key
    assert key == job_of("data=ml1m", "data_dir=/elsewhere", "method.step=1", "time_limit=5").key
    for change in ("seed=1", "method.step=0.9", "protocol.damping=4", "protocol.sweeps=4"):
        assert key != job_of("data=ml1m", change).key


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


@pytest.mark.parametrize("protocol", ["fair", "as_released", "exact"])
def test_the_library_has_the_settings_that_a_run_on_a_file_has(protocol, workdir):
    write_ratings(workdir / "ratings.csv")
    names = sorted(presets._classes())
    study = Study.parse("s", {"methods": names, "data": ["ratings.csv"], "protocols": [protocol]})
    planner, rules = Planner(study, RunOptions()), presets.protocol_named(protocol)
    assert rules.prepare == (protocol == "fair")
    rules = replace(rules, prepare=False)  # as in every study
    for cell in study.cells():
        if cell.seed == 0:
            job, method = planner.job(cell), presets.method_named(cell.method, rules)
            assert (job.protocol, job.method) == (rules, with_possible_rank(method, (120, 100)))
    assert (rules == Protocol()) == (protocol == "fair")


def test_a_protocol_under_another_name_gives_the_same_job(workdir):
    fair = (CONF_DIR / "protocol" / "fair.yaml").read_text("utf-8")
    (workdir / "sni_conf" / "protocol").mkdir(parents=True)
    copy = workdir / "sni_conf" / "protocol" / "mine.yaml"
    copy.write_text(fair.replace("name: fair", "name: mine"), "utf-8")
    ours, theirs = (job_of("method=als", "data=ml1m", f"protocol={p}") for p in ("fair", "mine"))
    assert theirs.method == ours.method and theirs.protocol.tunes


def test_a_second_class_under_one_name_has_another_key():
    stop = ["method.max_iter=1", "method.tol=0"]
    plain = job_of("method=unrelaxed_lmafit", *stop)
    other = job_of("method=starting_svd", "method.name=unrelaxed_lmafit", *stop)
    assert plain.settings == other.settings and plain.key != other.key
