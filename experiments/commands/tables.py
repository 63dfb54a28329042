"""`sni tables`: run the cells that have no record yet, then render everything."""

import argparse
import sys
from pathlib import Path

from filelock import FileLock, Timeout
from tqdm import tqdm

from sni.data_scripts.locations import DataUnavailable
from sni.data_scripts.sizes import expected_size
from sni.experiments import benchmarks
from sni.experiments.commands.errors import explain
from sni.experiments.job.memory import check_fits
from sni.experiments.studies.batch import Batch, add_location_options
from sni.experiments.studies.folder import Results
from sni.experiments.studies.plan import Cell, Profile
from sni.experiments.tracking.store import StoreError

_SECTIONS = {"1": "approximation", "2": "completion", "3": "completion"}


def main(argv: list[str]) -> None:
    options = _parser().parse_args(argv)
    profile = Profile.load(options.profile)
    folder = options.results or Path(profile.results)
    if options.render_only:
        if not (folder / "runs").is_dir():
            raise FileNotFoundError(f"{folder} holds no records: run `sni tables` first")
        results, failures = Results(folder, profile), []
    else:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(folder / ".lock", timeout=0):
                results = Results(folder, profile)
                failures = _run_missing(results, options)
        except Timeout:
            raise OSError(f"another `sni tables` is writing to {folder}") from None

    from sni.experiments.reports import render

    render(results, benchmarks.sections(folder))
    print(f"wrote {folder / 'README.md'}")
    if failures:
        raise SystemExit("\n  ".join([f"{len(failures)} cells failed:", *failures]))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sni tables", description=__doc__)
    parser.add_argument("--profile", default="paper", help="paper, quick, tiny or a YAML file")
    parser.add_argument("--table", choices=_SECTIONS, help="run only this table's cells")
    parser.add_argument("--results", type=Path, help="the folder (default: the profile's)")
    parser.add_argument("--render-only", action="store_true", help="run nothing")
    parser.add_argument("--retime", action="store_true", help="repeat runs that shared the cores")
    add_location_options(parser)
    return parser


def _run_missing(results: Results, options: argparse.Namespace) -> list[str]:
    def wanted(cell: Cell) -> bool:
        if options.table and cell.section != _SECTIONS[options.table]:
            return False
        record = results.record(cell)
        return record is None or (_must_be_alone(cell, options) and record.shared_cores)

    results.save_state()
    batch = Batch(options, "sni", results.profile.time_limit)
    missing = _with_data([cell for cell in results.cells if wanted(cell)], results, batch)
    failures, costs = [], [_expected_seconds(cell) for cell in missing]
    form = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, about {remaining} left"
    with tqdm(total=sum(costs), bar_format=form, smoothing=0, disable=not missing) as bar:
        for number, (cell, cost) in enumerate(zip(missing, costs, strict=True), 1):
            bar.set_description_str(f"{number}/{len(missing)} {cell.method} {cell.data}")
            try:
                _fill(cell, results, batch, _must_be_alone(cell, options))
            except StoreError:
                raise
            except Exception as error:
                name = " ".join(cell.overrides)
                failures.append(f"{name}: {explain(error) or repr(error)}")
                results.failed.add(name)
                results.save_state()
            bar.update(cost)
    if options.table is None:
        from sni.experiments.theory import run_missing_studies

        run_missing_studies(results.folder, results.profile)
    return failures


def _must_be_alone(cell: Cell, options: argparse.Namespace) -> bool:
    return options.retime and cell.section == "completion"


def _with_data(cells: list[Cell], results: Results, batch: Batch) -> list[Cell]:
    """Leave out cells whose rating set cannot be had, which also keeps the time estimate true."""
    absent = set()
    for name in results.profile.rating_sets:
        first = next((cell for cell in cells if cell.data == name), None)
        if first is None:
            continue
        try:
            batch.load(batch.prepare(first.job))
        except DataUnavailable as error:
            print(f"skipping {name}: {error}\n", file=sys.stderr)
            absent.add(name)
        except (ValueError, OSError, MemoryError):
            pass  # each of its cells will fail with this message
        results.unavailable = (results.unavailable - {name}) | absent
    results.save_state()
    return [cell for cell in cells if cell.data not in absent]


def _fill(cell: Cell, results: Results, batch: Batch, alone: bool) -> None:
    job = batch.prepare(cell.job)
    if size := expected_size(job.data):
        check_fits(job, *size)
    record = batch.finished(job)
    if record is None or (alone and record.shared_cores):
        record = batch.run(job, cell.overrides)
    results.add(cell, record)


def _expected_seconds(cell: Cell) -> float:
    """Only the proportions matter: the bar learns the machine's speed."""
    entries = (expected_size(cell.job.data) or (0, 0, 0))[2]
    return 0.5 + entries * (3e-6 if cell.job.protocol else 7e-8)
