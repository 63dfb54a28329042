"""`sni tables`: run the cells of the paper's tables that have no record yet, then render all."""

import argparse
import shutil
from functools import partial
from pathlib import Path

from sni.boundary.checks import suggest
from sni.experiments import benchmarks
from sni.experiments.commands import study_options
from sni.experiments.commands.dry_run import print_plan
from sni.experiments.job.overrides import is_local
from sni.experiments.records import paper
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.repeats import repeat_drifted_seeds
from sni.experiments.studies.results import Results, writing_to
from sni.experiments.studies.running import run_study
from sni.experiments.studies.study import Cell, Study

_STUDY_OF_TABLE = {"1": "approximation", "2": "completion", "3": "completion"}
_HEADLINE_STUDY, _HEADLINE_PROTOCOL = "completion", "fair"  # What Tables 2 and 3 show.
_THEORY = "theory"  # The checks of the theorems are no study, but --study chooses them too.


def main(argv: list[str]) -> None:
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    for item in arguments.overrides:
        if not is_local(item):
            parser.error(f"{item} would change the protocol: copy a profile, or use `sni compare`")
    profile = Profile.load(arguments.profile)
    folder, studies = arguments.results or Path(profile.results), profile.studies()
    if arguments.render_only:
        if not (folder / "runs").is_dir():
            _copy_published_records(profile, folder)
        _render(Results(folder, studies, profile.name), profile)
        return

    names, data = _chosen_names(arguments, studies), study_options.listed(arguments.data)
    protocols = _chosen_protocols(arguments, studies)
    chosen = _narrowed([study for study in studies if study.name in names], data, protocols)
    options = study_options.run_options(arguments, "tables", is_published=True)

    def plan_for(results: Results) -> Plan:
        if options.launcher == "submitit_slurm":  # A cluster would only idle between the stages.
            return Plan(results, chosen, options)
        return Plan(results, chosen, options, partial(_stage_of, results.data(_HEADLINE_STUDY)))

    if arguments.dry_run:
        print_plan(plan_for(Results(folder, studies, profile.name)))
        return

    _check_can_write(folder)
    with writing_to(folder):
        results = Results(folder, studies, profile.name)
        plan = plan_for(results)
        summary = run_study(plan)
        if arguments.retime:
            repeat_drifted_seeds(plan)
        if _THEORY in names and not (data or protocols):
            from sni.experiments.theory import run_missing_checks

            run_missing_checks(folder, profile, afresh=arguments.afresh)
        _render(results, profile)
    study_options.exit_if_unfinished(summary)


def _chosen_names(arguments: argparse.Namespace, studies: list[Study]) -> list[str]:
    """Return the names of the studies that --study and --table choose, or else all of them."""
    known = [*(study.name for study in studies), _THEORY]
    names = study_options.listed(arguments.study)
    for name in names:
        if name not in known:
            raise ValueError(f"there is no study {name}; {suggest(name, known)}")
    if arguments.table:
        names.append(_STUDY_OF_TABLE[arguments.table])
    return names or known


def _chosen_protocols(arguments: argparse.Namespace, studies: list[Study]) -> list[str]:
    """Return the names of the protocols that --protocol chooses."""
    choices = [choice for study in studies if _has_protocols(study) for choice in study.protocols]
    known = list(dict.fromkeys(choice.name for choice in choices))
    names: list[str] = []
    for given in arguments.protocol or ():
        # The names of the sensitivity study's protocols have commas of their own.
        names += [given] if given in known else study_options.listed([given])
    for name in names:
        if name not in known:
            raise ValueError(f"there is no protocol {name}; {suggest(name, known)}")
    return names


def _narrowed(studies: list[Study], data: list[str], protocols: list[str]) -> list[Study]:
    """Return the studies with only their cells on these data sets and under these protocols."""
    if protocols:
        studies = [study.only_under(protocols) for study in studies if _has_protocols(study)]
    studies = [study.only_on(data) for study in studies]
    if (data or protocols) and not any(study.data and study.protocols for study in studies):
        on_data = f" on {', '.join(data)}" if data else ""
        under_protocols = f" under {', '.join(protocols)}" if protocols else ""
        raise ValueError(f"the profile has no such cells{on_data}{under_protocols}")
    return studies


def _has_protocols(study: Study) -> bool:
    """Return False for a study of fully known matrices, which are neither split nor tuned."""
    return not any(choice.name in paper.MATRICES for choice in study.data)


def _stage_of(rating_sets: list[str], cell: Cell) -> int:
    """Number the stages so that a run which is stopped early has the most useful cells.

    The rows of Tables 2 and 3 come first, one after another. Then the other methods join them under
    the same protocol, row by row, and all the rest makes one last stage.
    """
    if (cell.study, cell.protocol) != (_HEADLINE_STUDY, _HEADLINE_PROTOCOL):
        return 2 * len(rating_sets)
    row = rating_sets.index(cell.data)
    return row if cell.method in paper.METHODS else len(rating_sets) + row


def _copy_published_records(profile: Profile, folder: Path) -> None:
    published = Path(__file__).resolve().parents[2] / profile.results
    if not (published / "runs").is_dir():
        raise FileNotFoundError(f"{folder} holds no records: run `sni tables` first")
    _check_can_write(folder)
    for part in ("runs", "benchmarks"):
        shutil.copytree(published / part, folder / part, dirs_exist_ok=True)


def _check_can_write(folder: Path) -> None:
    from sni.experiments.reports.paper.page import check_can_write  # Slow to import.

    check_can_write(folder)


def _render(results: Results, profile: Profile) -> None:
    from sni.experiments.reports.paper.page import render  # Matplotlib is slow to import.

    render(results, profile, benchmarks.sections(results.folder))
    print(f"wrote {results.folder / 'README.md'}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sni tables", description=__doc__)
    add = parser.add_argument
    add("overrides", nargs="*", help="settings of the launcher, as hydra.launcher.KEY=VALUE")
    add("--profile", default="paper", help="the scale: paper, quick, tiny or a YAML file")
    add("--table", choices=_STUDY_OF_TABLE, help="run only this table's cells")
    add("--study", action="append", help="run only this study's cells; repeatable")
    add("--data", action="append", help="run only this data set's cells; repeatable")
    add("--protocol", action="append", help="run only this protocol's cells; repeatable")
    add("--results", type=Path, help="the folder to write to (default: the profile's)")
    add("--render-only", action="store_true", help="write the pages again, and run nothing")
    add("--retime", action="store_true", help="repeat the runs whose times cannot be trusted")
    study_options.add_to(parser)
    return parser
