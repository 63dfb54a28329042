"""The folder of a comparison: where it is, which study it holds, and bringing it up to date."""

import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sni.experiments.job.composition import CONF_DIR
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.results import Results, writing_to
from sni.experiments.studies.running import StudySummary, run_study
from sni.experiments.studies.study import Choice, Study
from sni.experiments.studies.study_file import read_study_file, write_study_file

PARENT = Path("comparisons")
STUDY_FILE = "study.yaml"
STUDY_NAME = "study"  # A comparison has only one.


def default_folder(fields: Mapping[str, Any]) -> Path:
    """Name a folder after a study's data and overrides, so that the same command resumes it."""
    study = Study.parse(STUDY_NAME, fields)
    if not study.data:
        raise ValueError("name a data set or a file, as in: sni compare --data ml100k")
    name = "-".join(re.sub(r"\W+", "_", choice.name).strip("_")[-40:] for choice in study.data)
    if study.overrides:
        name += "-" + hashlib.sha256(" ".join(sorted(study.overrides)).encode()).hexdigest()[:6]
    return PARENT / name[:120]


def saved_study(folder: Path) -> Study:
    """Return the study that a folder holds."""
    if not (folder / STUDY_FILE).exists():
        raise FileNotFoundError(f"{folder} holds no study: run `sni compare` first")
    return Study.parse(STUDY_NAME, read_study_file(folder / STUDY_FILE))


def results_of(folder: Path, study: Study) -> Results:
    """Open the records of a comparison."""
    return Results(folder, [study], "compare")


def study_for(
    folder: Path, fields: Mapping[str, Any], options: RunOptions, *, extend: bool
) -> Study:
    """Return the study to run in a folder.

    With `extend`, the fields are added to any study that the folder holds. Otherwise they replace
    it. A study that names no method gets the default ones.
    """
    has_study = (folder / STUDY_FILE).exists()
    if not has_study and (folder / "README.md").exists():
        raise FileExistsError(f"the report would replace {folder / 'README.md'}: choose --results")
    if has_study and extend:
        study = saved_study(folder).extended(fields)
        print(
            f"going on with {folder / STUDY_FILE}; --results starts another study", file=sys.stderr
        )
    else:
        study = Study.parse(STUDY_NAME, fields)
    if not study.data:
        raise ValueError("the study has no data: add --data NAME or --data FILE")
    return study if study.methods else _with_default_methods(study, options)


@contextmanager
def completed(
    folder: Path, study: Study, options: RunOptions
) -> Iterator[tuple[Results, StudySummary]]:
    """Save and run a study. The folder stays locked within the block, which writes the report."""
    with writing_to(folder):
        plan = Plan(results_of(folder, study), [study], options)
        write_study_file(folder / STUDY_FILE, study)
        yield plan.results, run_study(plan)


def check_data_was_found(results: Results) -> None:
    """Raise an error if the study has skipped a data set."""
    if absent := results.unavailable & set(results.data(STUDY_NAME)):
        raise FileNotFoundError(f"there is no data for {', '.join(sorted(absent))}; see above")


def _with_default_methods(study: Study, options: RunOptions) -> Study:
    """Add the default methods for the study's problem, which is completion or approximation."""
    with_sni = replace(study, methods=(Choice.parse("method", "sni"),))  # SNI does both.
    problem = Planner(with_sni, options).job(next(with_sni.cells())).data.problem
    names = read_study_file(CONF_DIR / "study" / "default_methods.yaml")[problem]
    return replace(study, methods=tuple(Choice.parse("method", name) for name in names))
