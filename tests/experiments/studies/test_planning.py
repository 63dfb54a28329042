"""From a study to its tasks, without running any."""

import shutil

import numpy as np
import pytest

from sni.experiments.studies import estimate, tuning
from sni.experiments.studies.batch_jobs import resources_for
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Plan, notes_on
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Study
from sni.experiments.studies.study_file import read_study_file, write_study_file
from sni.presets import CONF_DIR

GRID = {"rank": list(range(1, 11)), "fast": [True, False], "kind": ["a", "b", "c"]}


def plan_of(folder, **fields):
    study = Study.parse("study", fields)
    return Plan(Results(folder, [study], "compare"), [study], RunOptions())


def test_a_copied_config_does_not_pass_for_tuned_by_its_name(tmp_path):
    (tmp_path / "method").mkdir()
    shutil.copy(CONF_DIR / "method" / "als.yaml", tmp_path / "method" / "mine.yaml")
    plan = plan_of(tmp_path, methods=["als", "mine"], data=["ml100k"], config_dir=str(tmp_path))
    assert [task.cell.method for task in plan.trial_tasks(plan.families)] == ["mine"] * 12


def test_a_large_set_is_tuned_on_a_sample(tmp_path):
    plan = plan_of(tmp_path, methods=["sni"], data=["demo", "yahoo_twin"], seeds=1)
    samples = {task.cell.data: task.job.sample_entries for task in plan.trial_tasks(plan.families)}
    assert samples == {"demo": None, "yahoo_twin": 12_000_000}


def test_each_seed_can_be_tuned_on_its_own_split(tmp_path):
    plan = plan_of(tmp_path, methods=["sni"], data=["ml100k"], seeds=3, tune_each_seed=True)
    # The first seed has the winners that `sni tune` stored.
    assert [task.job.seed for task in plan.trial_tasks(plan.families)] == [1] * 12 + [2] * 12
    assert [len(family.cells) for family in plan.families] == [1, 1, 1]


def test_a_large_set_asks_a_cluster_for_more(tmp_path):
    plan = plan_of(tmp_path, methods=["sni"], data=["demo", "yahoo_twin"], seeds=1, trials=0)
    small, large = (resources_for(task)._asdict() for task in plan.work_left())
    assert all(small[key] < large[key] for key in ("cpus_per_task", "mem_gb", "timeout_min"))


def test_the_yahoo_row_fits_24_gigabytes_and_says_what_that_costs(tmp_path):
    fields = {"data": ["yahoo"], "protocols": ["fair", "as_released"], "seeds": 1, "trials": 0}
    [completion] = [s for s in Profile.load("paper").studies() if s.name == "completion"]
    methods = [choice.name for choice in completion.methods]
    tasks = plan_of(tmp_path, methods=methods, **fields).work_left()
    assert max(task.estimate.gigabytes for task in tasks) < 21  # The system needs the rest.
    [note] = notes_on(tasks)
    assert "vbmf_large takes rank 62" in note


def test_a_correction_holds_in_full_at_its_size_and_not_for_small_sets(tmp_path, monkeypatch):
    def seconds():
        plan = plan_of(tmp_path, methods=["sni"], data=["ml10m", "netflix"], seeds=1, trials=0)
        return np.array([task.estimate.seconds for task in plan.work_left()])

    monkeypatch.setattr(estimate, "_corrections", dict)
    uncorrected = seconds()
    twin = {"entries": 100_480_507, "factors": {"sni": {"cell": 3.0, "trial": 0.1}}}
    monkeypatch.setattr(estimate, "_corrections", lambda: {"netflix_twin": twin})
    assert seconds() / uncorrected == pytest.approx([1, 3], rel=0.01)


def test_a_grid_is_always_cut_to_the_same_points():
    chosen = tuning.grid_points(GRID, 12)
    assert len({str(point) for point in chosen}) == 12
    assert chosen == tuning.grid_points(GRID, 12)


@pytest.mark.parametrize(("rank", "edges"), [(10, ["rank"]), (9, [])])
def test_only_a_range_of_numbers_has_edges(rank, edges):
    assert tuning.settings_on_edge({"rank": rank, "fast": True, "kind": "a"}, GRID) == edges


@pytest.mark.parametrize(
    ("overrides", "cap", "still_tuned"),
    [
        ([], 10, ["eta", "max_rank"]),
        (["method.rank=3"], 3, ["eta"]),
        (["method.max_rank=5", "method.rank=3"], 5, ["eta"]),
    ],
)
def test_a_rank_for_all_caps_the_method_that_finds_its_own(overrides, cap, still_tuned):
    study = Study.parse("s", {"methods": ["rp", "sni"], "data": ["ml1m"], "overrides": overrides})
    planner, cell = Planner(study, RunOptions()), next(study.cells())
    assert (planner.job(cell).method.max_rank, list(planner.grid(cell))) == (cap, still_tuned)


def test_a_study_is_read_back_as_it_was_written(tmp_path):
    names = ["λ≤0.5", "1e3", "2024-01-01", "${broken", "no"]
    study = Study.parse(
        "study",
        {
            "methods": [{"name": name, "overrides": ["method=sni"]} for name in names],
            "data": ["cost${x}.csv"],
            "vary": {"method.tol": [1e-12, None]},
        },
    )
    write_study_file(tmp_path / "study.yaml", study)
    assert Study.parse("study", read_study_file(tmp_path / "study.yaml")) == study


def test_a_study_file_may_not_repeat_a_key(tmp_path):
    (tmp_path / "study.yaml").write_text("methods: [sni]\nmethods: [als]\n")
    with pytest.raises(ValueError, match="methods stands twice"):
        read_study_file(tmp_path / "study.yaml")


@pytest.mark.parametrize("text", ["${oc.env:HOME}", "???", "é"])
def test_text_in_a_grid_stays_text(text, workdir):
    (workdir / "named.py").write_text("def named(rows, cols, values, shape, word=''): ...")
    study = Study.parse("study", {"methods": ["named.py:named"], "data": ["demo"]})
    study = study.with_grid("named", {"word": [text]})
    (family,) = Plan(Results(workdir, [study], "compare"), [study], RunOptions()).families
    (trial,) = family.trials
    scored = family.planner.job(family.cells[0], tuning.Tuning(settings=trial.settings).chosen)
    assert trial.job.method.settings == scored.method.settings == {"word": text}
