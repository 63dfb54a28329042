"""What `tables`, `compare` and `tune` share: their options, their dry run and their last words."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from sni.experiments.job.composition import quoted
from sni.experiments.job.config import is_local
from sni.experiments.records.display import aligned
from sni.experiments.studies.campaign import Campaign
from sni.experiments.studies.launch import LAUNCHERS
from sni.experiments.studies.planner import Setup
from sni.experiments.studies.task import Task
from sni.experiments.studies.tuning import TRIALS
from sni.experiments.tracking.runner import unlogged_message

_LONG_SECONDS = 600


def add_to(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--launcher", choices=LAUNCHERS, default="basic", help="runs the jobs")
    parser.add_argument("--dry-run", action="store_true", help="list the work, and run nothing")
    parser.add_argument("--afresh", action="store_true", help="repeat runs of other code")
    parser.add_argument("--data-dir", type=Path, help="raw data (default: $SNI_DATA_DIR)")
    parser.add_argument("--tracking-uri", help="default: $MLFLOW_TRACKING_URI, else mlflow.db")
    parser.add_argument("--experiment-name", help="the MLflow experiment")
    parser.add_argument("--offline", action="store_true", help="download nothing")


def setup_of(options: argparse.Namespace, experiment: str = "sni") -> Setup:
    places = {
        "experiment_name": options.experiment_name or experiment,
        "data_dir": options.data_dir,
        "tracking_uri": options.tracking_uri,
    }
    flags = [f"{key}={quoted(str(value))}" for key, value in places.items() if value is not None]
    return Setup(
        overrides=(*flags, *filter(is_local, options.overrides)),
        offline=options.offline,
        launcher=options.launcher,
        afresh=options.afresh,
        retime=getattr(options, "retime", False),
    )


def listed(values: Sequence[str] | None) -> list[str]:
    """A repeated flag's values, which may also be joined by commas."""
    split = ([value] if Path(value).is_file() else value.split(",") for value in values or ())
    return list(dict.fromkeys(name for names in split for name in names))


def warn(text: str) -> None:
    print(text, file=sys.stderr)


def print_plan(tasks: Sequence[Task]) -> None:
    alike: dict[tuple[str, ...], list[Task]] = defaultdict(list)
    for task in tasks:
        cell = task.cell
        alike[cell.data, cell.study, cell.protocol * bool(task.job.protocol), cell.method].append(
            task
        )
    rows = [["data", "study", "protocol", "method", "jobs", "hours", "GB"]]
    for names, group in sorted(alike.items(), key=lambda item: item[0][0]):
        hours = f"{_seconds(group) / 3600:.3f}" + "?" * group[0].estimate.guessed
        rows.append([*names, str(len(group)), hours, f"{_gigabytes(group):.1f}"])
    print(aligned(rows) if tasks else "nothing is left to run")
    if any(task.estimate.guessed for task in tasks):
        print("? marks a guess, for a method whose cost is not known")
    for data in sorted({task.cell.data for task in tasks}):
        group = [task for task in tasks if task.cell.data == data]
        print(f"{data}: {_summary(group)}{'' if _can_run(group[0]) else '; the data is not here'}")
    if runnable := list(filter(_can_run, tasks)):
        print(f"in all, with the data that is here or can be downloaded: {_summary(runnable)}")


def announce_if_long(tasks: Sequence[Task]) -> None:
    if _seconds(runnable := list(filter(_can_run, tasks))) > _LONG_SECONDS:
        warn(
            f"This is long: {_summary(runnable)}. It resumes if stopped; --dry-run lists the jobs, "
            "and --launcher spreads them out."
        )


def exit_if_unfinished(campaign: Campaign) -> None:
    lines = []
    if campaign.failures:
        by_reason: dict[str, list[str]] = defaultdict(list)
        for label, reason in campaign.failures.items():
            by_reason[reason].append(label)
        lines.append(f"{len(campaign.failures)} jobs failed:")
        for reason, (first, *others) in by_reason.items():
            lines.append(f"  {first}{f' and {len(others)} more' * bool(others)}: {reason}")
    if campaign.unlogged:
        lines.append(f"error: {unlogged_message(campaign.unlogged, campaign.results.folder)}")
    if lines:
        raise SystemExit("\n".join(lines))


def _summary(tasks: Sequence[Task]) -> str:
    seconds, trials = _seconds(tasks), sum(task.cell.study == TRIALS for task in tasks)
    time = f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{seconds / 60:.1f} minutes"
    return (
        f"{len(tasks) - trials} cells and {trials} trials, about {time} on two cores, "
        f"and up to {_gigabytes(tasks):.1f} GB a job"
    )


def _seconds(tasks: Sequence[Task]) -> float:
    return sum(task.estimate.seconds for task in tasks)


def _gigabytes(tasks: Sequence[Task]) -> float:
    return max(task.estimate.gigabytes for task in tasks)


def _can_run(task: Task) -> bool:
    return bool(task.job.data.arguments.get("download")) or task.job.data.is_at_hand()
