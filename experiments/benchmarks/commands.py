"""Time whole commands, in turns with another installation's. A restart resumes."""

import argparse
import dataclasses
import tempfile
from functools import cache, partial
from pathlib import Path

from sni.experiments.benchmarks import installations, options
from sni.experiments.benchmarks.commands_cases import METHODS, TWIN_TARGETS, Case, Part, cases
from sni.experiments.benchmarks.commands_section import NAME, section
from sni.experiments.benchmarks.installations import Installation, Which
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.records.resuming import ResumableRows

__all__ = ["main", "section"]

_KEPT_METRICS = ("iterations", "test_rmse", "fit_seconds", "select_seconds", "peak_memory_mb")


def main(argv: list[str]) -> None:
    chosen = _parser().parse_args(argv)
    folder, compared = options.results_folder(chosen), installations.chosen(chosen.against)
    wanted = [case for case in cases(chosen.quick) if _is_chosen(case, chosen)]

    def covers(row: Row) -> bool:
        case = next((case for case in wanted if case.place.items() <= row.items()), None)
        if case is None:
            return False
        if row["installation"] == Which.THIS or chosen.against or chosen.rerun:
            return True
        # Without --against, the other version's rows stay as long as their command is the same.
        return bool(row["measured_with"]["arguments"] != case.arguments)

    stored = ResumableRows(
        folder,
        NAME,
        covers=covers,
        rerun=chosen.rerun,
        table_field="part",
        seconds=chosen.seconds,
        context={"command": installations.published_command(NAME, chosen)},
    )
    with stored, tempfile.TemporaryDirectory() as scratch:
        timer = _Timer(Path(scratch))
        for case in wanted:
            # Earlier versions have the shared cap as their own, so they have no uncapped run.
            taking_part = compared[:1] if case.part is Part.UNCAPPED else compared
            _time_in_turns(case, taking_part, timer, stored)
    options.say_what_was_reused(stored)
    if measurements.stored_rows(folder, NAME):
        print(section(folder, with_other_version=True))
    else:
        print("Nothing was measured.")


def _parser() -> argparse.ArgumentParser:
    parser = options.parser(NAME, __doc__)
    installations.add_option(parser)
    parts = [part.value for part in Part]
    parser.add_argument("--part", action="append", choices=parts, help="repeatable (default: all)")
    parser.add_argument("--method", action="append", choices=METHODS, help="repeatable")
    parser.add_argument("--seconds", type=float, help="start no run after this long")
    options.add_rerun(parser)
    return parser


def _is_chosen(case: Case, chosen: argparse.Namespace) -> bool:
    has_part = not chosen.part or case.part in chosen.part
    has_method = not chosen.method or case.method in chosen.method
    return has_part and has_method


class _Timer:
    """Times commands below a scratch folder, each after one untimed run that warms the caches."""

    def __init__(self, scratch: Path) -> None:
        self.version_of = cache(Installation.version)
        self._scratch = scratch
        self._warmed: list[tuple[Case, Installation]] = []

    def measure(self, case: Case, installation: Installation) -> Row:
        if (case, installation) not in self._warmed:
            self._warm_up(case, installation)
        folder = self._folder(case, installation)
        if case.part is Part.FIRST or case.method is None:
            timing = installation.time(case.arguments, folder, empty_caches=case.part is Part.FIRST)
            return dataclasses.asdict(timing) | self.version_of(installation)
        timing, record = installation.time_run(case.arguments, folder)
        return dataclasses.asdict(timing) | _figures_of_a_run(case, record)

    def _warm_up(self, case: Case, installation: Installation) -> None:
        if case.part is not Part.COMPARE:
            # This fills the data cache, which the warm-up may not do: it can use smaller data.
            about_data = [word for word in case.arguments if word.startswith("data")]
            Job.from_config(compose(about_data)).load_data()
        installation.time(case.warm_up, self._folder(case, installation))
        self._warmed.append((case, installation))

    def _folder(self, case: Case, installation: Installation) -> Path:
        """Choose a working directory, which is also where a command keeps its MLflow store."""
        if case.part in (Part.FIRST, Part.COMPARE):  # These must find no earlier runs.
            return Path(tempfile.mkdtemp(dir=self._scratch))
        return self._scratch / installation.which


def _time_in_turns(
    case: Case, taking_part: list[Installation], timer: _Timer, stored: ResumableRows
) -> None:
    """Make a case's runs. The installations alternate, so a drifting machine treats both alike."""
    settings: Row = {"arguments": case.arguments}
    if taking_part[-1].which is Which.OTHER:
        # Against a new rival our own runs are repeated too, or they would not be in turns.
        settings["against"] = timer.version_of(taking_part[-1])["commit"]
    for round_number in range(case.rounds):
        for installation in taking_part:
            place = case.place | {"installation": installation.which, "round": round_number}
            stored.row(place, settings, partial(timer.measure, case, installation))


def _figures_of_a_run(case: Case, record: Row) -> Row:
    figures = {key: record["environment"].get(key) for key in ("commit", "code")}
    figures["status"] = record["status"]
    figures |= {key: record["metrics"].get(key) for key in _KEPT_METRICS}
    if case.part is Part.TWINS:
        curve, target = record["curve"], TWIN_TARGETS[case.data].rmse
        steps = zip(curve["seconds"], curve["validation_rmse"], strict=True)
        reached = next((seconds for seconds, rmse in steps if rmse <= target), None)
        figures |= {"target": target, "target_seconds": reached, "curve": curve}
    return figures
