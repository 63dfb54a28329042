"""The paper's tables as studies, at the scale that a profile in `conf/experiment` sets."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from sni.boundary.checks import refuse_unknown, suggest
from sni.experiments.job.composition import options
from sni.experiments.studies.study import Study
from sni.experiments.studies.study_file import read_study_file
from sni.presets import CONF_DIR


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The sizes and counts that `conf/study/paper.yaml` and the checks of the theorems use."""

    name: str
    results: str
    time_limit: float
    matrix_size: int
    matrix_seeds: int
    spectra: list[str]
    spectra_size: int
    rating_sets: list[str]
    rating_seeds: int
    rating_overrides: list[str]
    rank_sets: list[str]
    ranks: list[int]
    theorem_problems: int
    phase_size: int
    phase_grid: int
    phase_trials: int
    seeds_by_data: dict[str, int] = field(default_factory=dict)
    trials: int = 12
    budgets: list[int] = field(default_factory=list)
    stop_sines: list[float] = field(default_factory=list)
    sensitivity_sets: list[str] = field(default_factory=list)
    sensitivity_ranks: list[int] = field(default_factory=list)
    sensitivity_seeds: int = 1
    gap_sets: list[str] = field(default_factory=list)
    small_sets: list[str] = field(default_factory=list)
    small_matrices: list[str] = field(default_factory=list)
    recovery_sets: list[str] = field(default_factory=list)
    recovery_size: int = 2000
    recovery_oversamplings: list[float] = field(default_factory=lambda: [3, 5])
    recovery_conditions: list[float] = field(default_factory=list)
    recovery_seeds: int = 1
    recovery_timed_conditions: list[float] = field(default_factory=list)
    recovery_timed_seeds: int = 1
    recovery_large_sizes: list[int] = field(default_factory=list)
    gauss_newton_sets: list[str] = field(default_factory=list)

    @classmethod
    def load(cls, name: str) -> "Profile":
        """Read a profile by its name in `conf/experiment`, or from a YAML file of that form."""
        path = Path(name) if name.endswith(".yaml") else CONF_DIR / "experiment" / f"{name}.yaml"
        if not path.is_file():
            raise ValueError(f"there is no profile {name}; {suggest(name, options('experiment'))}")
        fields = read_study_file(path)
        refuse_unknown("", fields, [item.name for item in dataclasses.fields(cls)])
        return cls(name=name, **fields)

    def studies(self) -> list[Study]:
        """Return the paper's studies at this profile's scale."""
        template = OmegaConf.load(CONF_DIR / "study" / "paper.yaml")
        values = dataclasses.asdict(self) | self._phase_axes()
        filled: Any = OmegaConf.to_container(
            OmegaConf.merge(template, {"profile": values}), resolve=True
        )
        del filled["profile"]
        limit = {"time_limit": self.time_limit}
        return [Study.parse(name, limit | fields) for name, fields in filled.items()]

    def _phase_axes(self) -> dict[str, list[float]]:
        """Space the phase diagram's ranks and oversamplings geometrically, `phase_grid` of each."""
        ranks = np.geomspace(2, max(2, self.phase_size / 10), self.phase_grid)
        return {
            "phase_ranks": sorted({round(rank) for rank in ranks}),
            "phase_oversamplings": np.geomspace(1.25, 4, self.phase_grid).round(2).tolist(),
        }
