"""`sni tables`: run the cells of the paper's tables that have no record yet, then render all."""

import argparse
from contextlib import nullcontext
from pathlib import Path

from sni.experiments import benchmarks
from sni.experiments.commands import study_options
from sni.experiments.job.composition import suggest
from sni.experiments.job.config import is_local
from sni.experiments.studies.campaign import Campaign
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results, writing_to

_STUDIES = {"1": "approximation", "2": "completion", "3": "completion"}
_THEORY = "theory"  # the checks of the theorems, which are no study


def main(argv: list[str]) -> None:
    parser = _parser()
    options = parser.parse_intermixed_args(argv)
    for item in options.overrides:
        if not is_local(item):
            parser.error(f"{item} would change the protocol: copy a profile, or use `sni compare`")
    profile = Profile.load(options.profile)
    folder, studies = options.results or Path(profile.results), profile.studies()
    if options.render_only:
        if not (folder / "runs").is_dir():
            raise FileNotFoundError(f"{folder} holds no records: run `sni tables` first")
        return _render(Results(folder, studies, profile.name), profile)

    with nullcontext() if options.dry_run else writing_to(folder):
        results = Results(folder, studies, profile.name)
        names = _chosen_names(options, [study.name for study in studies])
        data = study_options.listed(options.data)
        chosen = [study.only_on(data) for study in studies if study.name in names]
        if data and not any(study.data for study in chosen):
            raise ValueError(f"the profile has no such cells on {', '.join(data)}")
        setup = study_options.setup_of(options)
        campaign = Campaign(results, chosen, setup, "tables", study_options.warn)
        tasks = campaign.trial_tasks() + campaign.cell_tasks()
        if options.dry_run:
            return study_options.print_plan(tasks)
        study_options.announce_if_long(tasks)
        campaign.run()
        if _THEORY in names and not data:
            from sni.experiments.theory import run_missing_checks

            run_missing_checks(folder, profile, afresh=options.afresh)
        _render(results, profile)
    study_options.exit_if_unfinished(campaign)


def _chosen_names(options: argparse.Namespace, studies: list[str]) -> list[str]:
    names, known = study_options.listed(options.study), [*studies, _THEORY]
    for name in names:
        if name not in known:
            raise ValueError(f"there is no study {name}; {suggest(name, known)}")
    return [*names, _STUDIES[options.table]] if options.table else names or known


def _render(results: Results, profile: Profile) -> None:
    from sni.experiments.reports.paper.page import render  # Matplotlib is slow to import

    render(results, profile, benchmarks.sections(results.folder))
    print(f"wrote {results.folder / 'README.md'}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sni tables", description=__doc__)
    parser.add_argument("overrides", nargs="*", help="for the launcher: hydra.launcher.KEY=VALUE")
    parser.add_argument("--profile", default="paper", help="paper, quick, tiny or a YAML file")
    parser.add_argument("--table", choices=_STUDIES, help="run only this table's cells")
    parser.add_argument("--study", action="append", help="run only this study's; repeatable")
    parser.add_argument("--data", action="append", help="run only this data set's; repeatable")
    parser.add_argument("--results", type=Path, help="the folder (default: the profile's)")
    parser.add_argument("--render-only", action="store_true", help="run nothing")
    parser.add_argument("--retime", action="store_true", help="repeat runs that shared the cores")
    study_options.add_to(parser)
    return parser
