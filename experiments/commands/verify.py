"""`sni verify`: run published cells again, and compare them with their records."""

import argparse
import random
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from sni.boundary.progress import time_bar
from sni.data_scripts.locations import DataUnavailable
from sni.experiments.reports.paper.page import render
from sni.experiments.studies import verification
from sni.experiments.studies.options import RunOptions, overrides_for_places
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.studies.verification import PublishedCell, Verifier

# The pages that follow from the records alone. The others also hold benchmarks.
_PAGES = ("README.md", "claims.md", "sensitivity.md", "details.md", "gap.md")


@dataclass
class _Findings:
    """How many cells were run, how they differ, and how many were skipped for each reason."""

    checked: int = 0
    differences: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)


def main(argv: list[str]) -> None:
    arguments = _parser().parse_args(argv)
    profile = Profile.load(arguments.profile)
    folder = arguments.results or Path(profile.results)
    if not (folder / "runs").is_dir():
        raise FileNotFoundError(
            f"{folder} holds no records: run this in a clone, or give --results"
        )
    results = Results(folder, profile.studies(), profile.name)
    places = overrides_for_places(data_dir=arguments.data_dir)
    verifier = Verifier(results, RunOptions(overrides=places, offline=arguments.offline))

    findings = _Findings(differences=list(_edited_pages(results, profile)))
    runnable = _runnable_cells(results, verifier, findings)
    _rerun(_chosen_cells(runnable, arguments, findings), verifier, findings)

    for reason, count in findings.skipped.items():
        print(f"skipped {count} cells: {reason}")
    if findings.differences or findings.checked == 0:
        heading = f"error: {len(findings.differences)} differences in {findings.checked} cells"
        raise SystemExit("\n  ".join([heading, *findings.differences]))
    print(f"all {findings.checked} cells agree with their records, and the tables with the records")


def _edited_pages(results: Results, profile: Profile) -> Iterator[str]:
    """Render the records again, and yield a line for each page or table that comes out changed."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for part in ("runs", "benchmarks"):
            if (results.folder / part).is_dir():
                shutil.copytree(results.folder / part, scratch / part)
        render(Results(scratch, profile.studies(), profile.name), profile, {})
        for rendered in sorted([*scratch.glob("tables/*"), *(scratch / page for page in _PAGES)]):
            path = results.folder / rendered.relative_to(scratch)
            if not path.is_file() or path.read_text("utf-8") != rendered.read_text("utf-8"):
                yield f"{path} is not what the records give"


def _runnable_cells(
    results: Results, verifier: Verifier, findings: _Findings
) -> list[PublishedCell]:
    """Return the cells that this machine can repeat, and note why it cannot repeat the others."""
    published = verification.published_cells(results)
    findings.skipped.update(_reasons_for_unpublished_cells(results, published))
    absent_data = _absent_data(published, verifier)
    runnable = []
    for item in published:
        if not verifier.has_present_settings(item):
            findings.differences.append(f"{item.record.command}: the configs give other settings")
        elif item.cell.data in absent_data:
            findings.skipped[f"no data for {item.cell.data}"] += 1
        elif not verification.is_repeatable(item.record):
            reason = "where they end depends on the rounding of the machine that made them"
            findings.skipped[reason] += 1
        else:
            runnable.append(item)
    return runnable


def _reasons_for_unpublished_cells(
    results: Results, published: list[PublishedCell]
) -> Iterator[str]:
    published_cells = {item.cell for item in published}
    for cells in results.cells.values():
        for cell in cells:
            if results.record(cell) is None:
                yield f"no record for {cell.data}"
            elif cell not in published_cells:
                yield "they met a time limit"


def _absent_data(published: list[PublishedCell], verifier: Verifier) -> set[str]:
    """Download the data sets that are not here, and return the names of those that cannot be."""
    absent = set()
    for name, cell in {item.cell.data: item.cell for item in published}.items():
        if not verifier.job(cell).data.is_at_hand():
            try:
                verifier.load_data(cell)
            except DataUnavailable:
                absent.add(name)
    return absent


def _chosen_cells(
    runnable: list[PublishedCell], arguments: argparse.Namespace, findings: _Findings
) -> list[PublishedCell]:
    """Return all cells or a sample of them, and say which."""
    if arguments.all:
        print(f"rerunning {len(runnable)} of {len(runnable)} cells")
        return runnable
    seconds = 60 * arguments.minutes
    chosen = verification.sample(runnable, seconds, arguments.seed)
    if too_slow := sum(item.seconds > seconds / 10 for item in runnable):
        findings.skipped["only --all runs those that take over a tenth of the time"] = too_slow
    print(f"rerunning {len(chosen)} of {len(runnable)} cells (--seed {arguments.seed})")
    return chosen


def _rerun(cells: list[PublishedCell], verifier: Verifier, findings: _Findings) -> None:
    with time_bar("verifying", sum(item.seconds for item in cells)) as bar:
        for item in cells:
            try:
                for difference in verifier.differences(item):
                    findings.differences.append(f"{item.record.command}: {difference}")
                findings.checked += 1
            except MemoryError:
                findings.skipped[f"too little memory for {item.cell.data}"] += 1
            bar.update(item.seconds)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sni verify",
        description="Repeat a random sample of the published runs, and check that they give the "
        "recorded figures. Also check that the published tables follow from the records.",
    )
    add = parser.add_argument
    add("--all", action="store_true", help="repeat every run, which takes hours")
    add("--minutes", type=float, default=3.0, help="minutes of fitting to sample (default: 3)")
    add("--seed", type=int, default=random.randrange(10_000), help="repeat an earlier sample")
    add("--profile", default="paper", help="the scale, as for `sni tables` (default: paper)")
    add("--results", type=Path, help="the folder to check (default: the profile's)")
    add("--data-dir", type=Path, help="the folder of the data sets (default: $SNI_DATA_DIR)")
    add("--offline", action="store_true", help="download nothing")
    return parser
