"""Run vbmf, sni.svd and sni_ls beside other libraries and methods."""

import sys
from pathlib import Path

from sni.data_scripts.locations import DataUnavailable
from sni.experiments.benchmarks import ratings, recovery, shared, svd
from sni.experiments.records.reuse import Reuse
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.results import Results, writing_to
from sni.experiments.studies.running import run_study
from sni.experiments.studies.study import Study

_PARTS = ("ratings", "record", "svd", "recovery")


def main(argv: list[str]) -> None:
    parser = shared.parser("peers", __doc__)
    add = parser.add_argument
    add("--only", nargs="+", action="extend", choices=_PARTS, help="the parts to run; default: all")
    add("--rerun", action="store_true", help="repeat the runs that are stored already")
    add("--retime", action="store_true", help="repeat the runs whose times cannot be trusted")
    options = parser.parse_args(argv)
    folder, quick, problems = shared.results_folder(options), options.quick, []
    how = RunOptions(command="peers", reuse=Reuse(rerun=options.rerun, retime=options.retime))
    for part in options.only or _PARTS:
        if part == "svd":
            shared.store(folder, "peers_svd", svd.measure(quick))
        elif part == "recovery":
            profile, studies = recovery.studies(quick)
            problems += _run(folder, studies, profile, how)
        else:
            problems += _run(folder / ratings.FOLDER, ratings.studies(part, quick), "peers", how)
        print(_section_of(folder, part), end="\n\n", flush=True)
    if problems:
        raise SystemExit("\n".join(problems))


def _run(folder: Path, studies: list[Study], kind: str, how: RunOptions) -> list[str]:
    """Make the runs that the folder lacks, and return lines on what went wrong."""
    problems = []
    with writing_to(folder):
        results = Results(folder, studies, kind)
        # One by one, or the slow trials of the last study would precede the first one's cells.
        for study in studies:
            try:
                problems += run_study(Plan(results, [study], how)).problems()
            except DataUnavailable as error:
                print(f"skipping {study.name}: {error}", file=sys.stderr)
    return problems


def section(results: Path) -> str:
    return "\n\n".join(filter(None, (_section_of(results, part) for part in _PARTS)))


def _section_of(results: Path, part: str) -> str:
    if part == "svd":
        return svd.section(results)
    text = recovery.section(results) if part == "recovery" else ratings.section(results, part)
    # Before these parts were studies, each kept its figures in a file.
    return text or shared.plain_section(results, f"peers_{part}")
