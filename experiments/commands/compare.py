"""`sni compare`: tune methods with equal effort, run them on several seeds, and write a report."""

import argparse
import hashlib
import re
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from sni.experiments.commands import study_options
from sni.experiments.job.composition import CONF_DIR
from sni.experiments.job.config import is_local
from sni.experiments.studies.campaign import Campaign
from sni.experiments.studies.planner import Planner, Setup
from sni.experiments.studies.results import Results, writing_to
from sni.experiments.studies.study import Choice, Study, read_study_file

_NAME, _KIND = "study", "compare"


def main(argv: list[str]) -> None:
    options = _parser().parse_intermixed_args(argv)
    given = _given_fields(options)
    folder = options.results or _default_folder(options, given)
    saved, setup = folder / "study.yaml", study_options.setup_of(options)
    extending = saved.exists() and (options.study is None or options.render_only)
    study = Study.parse(_NAME, read_study_file(saved) if extending else {})
    if options.render_only:
        if not saved.exists():
            raise FileNotFoundError(f"{folder} holds no study: run `sni compare` first")
        return _report(Results(folder, [study], _KIND))
    if not saved.exists() and (folder / "README.md").exists():
        raise FileExistsError(f"the report would replace {folder / 'README.md'}: choose --results")
    study = _completed(study.extended(given, keep_lists=extending), setup)
    if extending:
        study_options.warn(f"going on with {saved}; --results starts another study")
    if not options.dry_run:
        Planner(study, setup).check()  # before anything is kept

    with nullcontext() if options.dry_run else writing_to(folder):
        results = Results(folder, [study], _KIND)
        campaign = Campaign(results, [study], setup, _KIND, study_options.warn)
        tasks = campaign.trial_tasks() + campaign.cell_tasks()
        if options.dry_run:
            return study_options.print_plan(tasks)
        study.save(saved)
        study_options.announce_if_long(tasks)
        campaign.run()
        _report(results)
    study_options.exit_if_unfinished(campaign)
    if absent := results.unavailable & {choice.name for choice in study.data}:
        raise FileNotFoundError(f"there is no data for {', '.join(sorted(absent))}; see above")


def _report(results: Results) -> None:
    from sni.experiments.reports import comparison  # Matplotlib is slow to import

    print(comparison.render(results, _NAME))
    print(f"wrote {results.folder / 'README.md'}")


def _given_fields(options: argparse.Namespace) -> dict[str, Any]:
    """A study file's, with the command line's on top."""
    fields = read_study_file(options.study) if options.study else {}
    lists = {
        "methods": study_options.listed(options.method),
        "data": study_options.listed(options.data),
        "protocols": study_options.listed(options.protocol),
        "overrides": [item for item in options.overrides if not is_local(item)],
    }
    for key, added in lists.items():
        if added:
            own = fields.get(key, [])
            own = own if isinstance(own, list) else [own]
            fields[key] = [*own, *(item for item in added if item not in own)]
    flags = ("seeds", "trials", "time_limit", "config_dir")
    return fields | {key: vars(options)[key] for key in flags if vars(options)[key] is not None}


def _default_folder(options: argparse.Namespace, given: dict[str, Any]) -> Path:
    if options.study:
        kept = options.study.name == "study.yaml" and (options.study.parent / "runs").is_dir()
        return Path(options.study.parent if kept else Path("comparisons", options.study.stem))
    study = Study.parse(_NAME, given)
    if not study.data:
        raise ValueError("name a data set or a file, as in: sni compare --data ml100k")
    name = "-".join(re.sub(r"\W+", "_", choice.name).strip("_")[-40:] for choice in study.data)
    if study.overrides:
        name += "-" + hashlib.sha256(" ".join(sorted(study.overrides)).encode()).hexdigest()[:6]
    return Path("comparisons", name[:120])


def _completed(study: Study, setup: Setup) -> Study:
    """With the default methods for its kind of problem, if it names none."""
    if not study.data:
        raise ValueError("the study has no data: add --data NAME or --data FILE")
    if study.methods:
        return study
    probe = replace(study, methods=(Choice.parse("method", "sni"),))
    problem = Planner(probe, setup).job(next(probe.cells())).data.problem
    names = read_study_file(CONF_DIR / "study" / "default_methods.yaml")[problem]
    return replace(study, methods=tuple(Choice.parse("method", name) for name in names))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sni compare", description=__doc__)
    parser.add_argument("overrides", nargs="*", help="as for `sni run`; they apply to all cells")
    parser.add_argument("--method", action="append", help="repeatable; the first is the reference")
    parser.add_argument("--data", action="append", help="a set's name or a file; repeatable")
    parser.add_argument("--protocol", action="append", help="repeatable (default: fair)")
    parser.add_argument("--seeds", type=int, help="how many (default: 5)")
    parser.add_argument("--trials", type=int, help="for each method's tuning (default: 12)")
    parser.add_argument("--time-limit", type=float, help="seconds for each fit (default: 3600)")
    parser.add_argument("--config-dir", help="a folder with configs of your own")
    parser.add_argument("--study", type=Path, metavar="YAML", help="take all this from a file")
    parser.add_argument("--results", type=Path, help="the folder (default: in comparisons/)")
    parser.add_argument("--render-only", action="store_true", help="run nothing")
    parser.add_argument("--retime", action="store_true", help="repeat runs that shared the cores")
    study_options.add_to(parser)
    return parser
