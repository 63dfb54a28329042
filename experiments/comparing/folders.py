"""The folder of a comparison: where it is, which study it holds, and bringing it up to date."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.results import Results
from sni.experiments.studies.running import Summary, run_study
from sni.experiments.studies.study import Choice, Study
from sni.experiments.studies.study_file import read_study_file, write_study_file
from sni.presets import CONF_DIR

PARENT = Path("comparisons")
STUDY_FILE = "study.yaml"
STUDY_NAME = "study"  # A comparison has only one.


def default_folder(data_names: Sequence[str], overrides: Sequence[str]) -> Path:
    """Name a folder after a study's data and overrides, so that the same command resumes it."""
    if not data_names:
        raise ValueError("name a data set or a file, as in: sni compare --data ml100k")
    name = "-".join(re.sub(r"\W+", "_", data).strip("_")[-40:] for data in data_names)
    if overrides:
        name += "-" + hashlib.sha256(" ".join(sorted(overrides)).encode()).hexdigest()[:6]
    return PARENT / name[:120]


def saved_study(folder: Path) -> Study:
    """Return the study that a folder holds."""
    if not (folder / STUDY_FILE).exists():
        raise FileNotFoundError(f"{folder} holds no study: run `sni compare` first")
    return Study.parse(STUDY_NAME, read_study_file(folder / STUDY_FILE))


def results_of(folder: Path, study: Study) -> Results:
    """Open the records of a comparison."""
    return Results(folder, [study], "compare")


def check_report_can_be_written(folder: Path) -> None:
    """Refuse a folder in which the report would replace somebody else's README."""
    if (folder / "README.md").exists() and not (folder / STUDY_FILE).exists():
        raise FileExistsError(
            f"the report would replace {folder / 'README.md'}: choose another results folder"
        )


def save_and_run(folder: Path, study: Study, options: RunOptions) -> tuple[Results, Summary]:
    """Check a study, save it in its folder and run it. The caller holds the folder's lock."""
    plan = Plan(results_of(folder, study), [study], options)
    write_study_file(folder / STUDY_FILE, study)
    return plan.results, run_study(plan)


def check_data_was_found(results: Results) -> None:
    """Raise an error if the study has skipped a data set."""
    if absent := results.unavailable & set(results.data(STUDY_NAME)):
        raise FileNotFoundError(f"there is no data for {', '.join(sorted(absent))}; see above")


def with_default_methods(study: Study, options: RunOptions) -> Study:
    """Give a study that names no method the default ones for completion or approximation."""
    if not study.data:
        raise ValueError("the study has no data: name a data set or a file")
    if study.methods:
        return study
    with_sni = replace(study, methods=(Choice.parse("method", "sni"),))  # SNI does both.
    problem = Planner(with_sni, options).job(next(with_sni.cells())).data.problem
    names = read_study_file(CONF_DIR / "study" / "default_methods.yaml")[problem]
    return replace(study, methods=tuple(Choice.parse("method", name) for name in names))
