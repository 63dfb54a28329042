"""`sni verify`: rerun published cells afresh, and compare them with their records."""

import argparse
import random
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from sni.boundary.progress import time_bar
from sni.data_scripts.locations import DataUnavailable
from sni.experiments.job.composition import quoted
from sni.experiments.reports.paper.page import render
from sni.experiments.studies import planner, verification
from sni.experiments.studies.planner import Setup
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.studies.verification import Published, Verifier

_PAGES = ("README.md", "claims.md", "sensitivity.md", "details.md")  # the others hold benchmarks


def main(argv: list[str]) -> None:
    options = _parser().parse_args(argv)
    profile = Profile.load(options.profile)
    folder = options.results or Path(profile.results)
    if not (folder / "runs").is_dir():
        raise FileNotFoundError(
            f"{folder} holds no records: run this in a clone, or give --results"
        )
    results = Results(folder, profile.studies(), profile.name)
    places = (f"data_dir={quoted(str(options.data_dir))}",) if options.data_dir else ()
    verifier = Verifier(results, Setup(overrides=places, offline=options.offline))
    faults, skipped = list(_edited_tables(results, profile)), Counter[str]()

    every = verification.published(results)
    skipped.update(_unpublished(results, every))
    stale = [item for item in every if not verifier.has_present_settings(item)]
    faults += [f"{item.record.command}: the configs give other settings" for item in stale]
    possible = _possible([item for item in every if item not in stale], verifier, skipped)
    chosen = possible
    if not options.all:
        chosen = verification.sample(possible, 60 * options.minutes, options.seed)
        if slow := sum(item.seconds > 6 * options.minutes for item in possible):
            skipped["only --all runs those that take over a tenth of the time"] = slow
    print(
        f"rerunning {len(chosen)} of {len(possible)} cells"
        + f" (--seed {options.seed})" * (not options.all)
    )
    done = 0
    with time_bar("verifying", sum(item.seconds for item in chosen)) as bar:
        for item in chosen:
            try:
                faults += [f"{item.record.command}: {fault}" for fault in verifier.faults(item)]
                done += 1
            except MemoryError:
                skipped[f"too little memory for {item.cell.data}"] += 1
            bar.update(item.seconds)
    for reason, count in skipped.items():
        print(f"skipped {count} cells: {reason}")
    if faults or not done:
        raise SystemExit(
            "\n  ".join([f"error: {len(faults)} differences in {done} cells", *faults])
        )
    print(f"all {done} cells agree with their records, and the tables with the records")


def _unpublished(results: Results, every: list[Published]) -> Iterator[str]:
    published = {item.cell for item in every}
    for cell in chain.from_iterable(results.cells.values()):
        if cell not in published:
            yield "they met a time limit" if results.record(cell) else f"no record for {cell.data}"


def _possible(every: list[Published], verifier: Verifier, skipped: Counter[str]) -> list[Published]:
    absent = set()
    for data, item in {item.cell.data: item for item in every}.items():
        if not (job := verifier.job(item.cell)).data.is_at_hand():
            try:
                planner.load(job)  # which downloads it
            except DataUnavailable:
                absent.add(data)
    possible = []
    for item in every:
        if item.cell.data in absent:
            skipped[f"no data for {item.cell.data}"] += 1
        elif not verification.is_repeatable(item.record):
            skipped["their path from the complement start depends on this machine's rounding"] += 1
        else:
            possible.append(item)
    return possible


def _edited_tables(results: Results, profile: Profile) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("runs", "benchmarks"):
            if (results.folder / name).is_dir():
                shutil.copytree(results.folder / name, Path(scratch, name))
        render(Results(Path(scratch), profile.studies(), profile.name), profile, {})
        for again in sorted(
            [*Path(scratch).glob("tables/*"), *map(Path(scratch).joinpath, _PAGES)]
        ):
            path = results.folder / again.relative_to(scratch)
            if not path.is_file() or path.read_text("utf-8") != again.read_text("utf-8"):
                yield f"{path} is not what the records give"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sni verify", description=__doc__)
    parser.add_argument("--all", action="store_true", help="every cell, which takes hours")
    parser.add_argument("--minutes", type=float, default=3.0, help="of fits, for the sample")
    parser.add_argument("--seed", type=int, default=random.randrange(10_000), help="of the sample")
    parser.add_argument("--profile", default="paper", help="as for `sni tables`")
    parser.add_argument("--results", type=Path, help="the folder (default: the profile's)")
    parser.add_argument("--data-dir", type=Path, help="raw data (default: $SNI_DATA_DIR)")
    parser.add_argument("--offline", action="store_true", help="download nothing")
    return parser
