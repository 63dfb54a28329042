"""Where and how a study runs. Unlike the study itself, these options are not stored."""

from dataclasses import dataclass, field
from pathlib import Path

from sni.experiments.job.outcome import FOR_PUBLISHING, Timing
from sni.experiments.job.overrides import as_overrides
from sni.experiments.records.reuse import Reuse

LAUNCHERS = ("basic", "joblib", "submitit_local", "submitit_slurm")


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of a `Plan`.

    Attributes:
        command: The first word of the name under which MLflow groups the runs.
        overrides: Local overrides, such as `data_dir=…` and `hydra.launcher.n_jobs=…`.
        offline: Download nothing.
        launcher: One of `LAUNCHERS`. "basic" runs one job at a time.
        timing: How often a timed study makes a short fit.
        trial_seed: If given, only the trials run, as in `sni tune`, and on this seed's split. They
            then run under any protocol, and even if winners are stored already.
    """

    command: str = "compare"
    overrides: tuple[str, ...] = ()
    offline: bool = False
    launcher: str = "basic"
    reuse: Reuse = field(default_factory=Reuse)
    timing: Timing = FOR_PUBLISHING
    trial_seed: int | None = None

    def __post_init__(self) -> None:
        if self.launcher not in LAUNCHERS:
            raise ValueError(f"the launcher must be one of {', '.join(LAUNCHERS)}")

    @property
    def tunes_only(self) -> bool:
        return self.trial_seed is not None


def overrides_for_places(**places: str | Path | None) -> tuple[str, ...]:
    """Write settings such as `data_dir` as overrides, and leave out those that are None."""
    return tuple(as_overrides({key: str(value) for key, value in places.items() if value}))
