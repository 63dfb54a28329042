"""The outcome of tuning one method on one data set."""

from dataclasses import dataclass, field

from sni.experiments.studies.study import Value


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The settings that won, and how they were chosen. A results folder stores these fields.

    Attributes:
        settings: The winners, by name. It is empty if the config's own values are used.
        rmse: The winners' score on the validation entries.
        trials: How many trials gave a score.
        planned: How many trials there were.
        stored: The winners come from a file that `sni tune` wrote, which Hydra applies.
        edges: The settings whose winner is the least or the greatest value that was tried.
        sample_entries: The trials saw only this many entries of a large set.
    """

    settings: dict[str, Value] = field(default_factory=dict)
    rmse: float | None = None
    trials: int = 0
    planned: int = 0
    stored: bool = False
    edges: list[str] = field(default_factory=list)
    sample_entries: int | None = None

    @property
    def has_failed(self) -> bool:
        """Whether there were trials, and none of them gave a score."""
        return self.planned > 0 and self.trials == 0
