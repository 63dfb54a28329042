"""The options that `sni compare`, `sni tables` and `sni tune` share, and how those commands end."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from sni.experiments.job.outcome import FOR_COMPARING, FOR_PUBLISHING
from sni.experiments.job.overrides import is_local, readable
from sni.experiments.records.reuse import Reuse
from sni.experiments.studies.options import LAUNCHERS, RunOptions, overrides_for_places
from sni.experiments.studies.running import Summary


def add_to(parser: argparse.ArgumentParser) -> None:
    """Add the shared options to a command's parser."""
    add = parser.add_argument
    add(
        "--launcher",
        choices=LAUNCHERS,
        default="basic",
        help="where the runs are made: one at a time (basic, the default), side by side (joblib), "
        "on a Slurm cluster (submitit_slurm), or as for Slurm but here (submitit_local)",
    )
    add("--dry-run", action="store_true", help="list the runs with their cost, and run nothing")
    add("--rerun", action="store_true", help="repeat every run, even those that have finished")
    add("--afresh", action="store_true", help="repeat runs of other code; only tables keeps any")
    add("--data-dir", type=Path, help="the folder of the data sets (default: $SNI_DATA_DIR)")
    add("--tracking-uri", help="where MLflow logs (default: $MLFLOW_TRACKING_URI or mlflow.db)")
    add("--experiment-name", help="the MLflow experiment to log the runs in")
    add("--offline", action="store_true", help="download nothing")


def run_options(
    arguments: argparse.Namespace,
    command: str,
    default_experiment: str = "sni",
    *,
    is_published: bool = False,
) -> RunOptions:
    """Collect the parsed options, and the local ones among the overrides.

    Results that are published are an archive, and their short fits get every timing.
    """
    places = overrides_for_places(
        experiment_name=arguments.experiment_name or default_experiment,
        data_dir=arguments.data_dir,
        tracking_uri=arguments.tracking_uri,
    )
    return RunOptions(
        command=command,
        overrides=(*places, *map(readable, filter(is_local, arguments.overrides))),
        offline=arguments.offline,
        launcher=arguments.launcher,
        reuse=Reuse(
            archive=is_published,
            afresh=arguments.afresh,
            retime=getattr(arguments, "retime", False),
            rerun=arguments.rerun,
        ),
        timing=FOR_PUBLISHING if is_published else FOR_COMPARING,
    )


def listed(values: Sequence[str] | None) -> list[str]:
    """Return the values of a repeatable flag, which may also be joined by commas."""
    names = []
    for value in values or ():
        names += [value] if Path(value).is_file() else value.split(",")
    return list(dict.fromkeys(names))


def exit_if_unfinished(summary: Summary) -> None:
    """End the command with a message and the exit code 1 if any job failed or is not logged."""
    if problems := summary.problems():
        raise SystemExit("\n".join(problems))
