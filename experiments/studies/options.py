"""Where and how a study runs. Unlike the study itself, these options are not stored."""

from dataclasses import dataclass
from pathlib import Path

from sni.experiments.job.overrides import quoted

LAUNCHERS = ("basic", "joblib", "submitit_local", "submitit_slurm")


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of `run_study`.

    Attributes:
        command: The first word of the name under which MLflow groups the runs.
        overrides: Local overrides, such as `data_dir=…` and `hydra.launcher.n_jobs=…`.
        offline: Download nothing.
        launcher: One of `LAUNCHERS`. "basic" runs one job at a time.
        rerun: Repeat every run, even one that could be reused.
        retime: Repeat timed runs that shared the cores, were made elsewhere or lack repeats.
        afresh: Repeat runs that another version of sni's numerical code made.
        tuning_only: Run only the trials, as `sni tune` does. They then run under any protocol, and
            even if winners are stored already.
        trial_seed: The seed whose validation entries score the trials.
    """

    command: str = "compare"
    overrides: tuple[str, ...] = ()
    offline: bool = False
    launcher: str = "basic"
    rerun: bool = False
    retime: bool = False
    afresh: bool = False
    tuning_only: bool = False
    trial_seed: int = 0


def overrides_for_places(**places: str | Path | None) -> tuple[str, ...]:
    """Write settings such as `data_dir` as overrides, and leave out those that are None."""
    return tuple(
        f"{key}={quoted(str(value))}" for key, value in places.items() if value is not None
    )
