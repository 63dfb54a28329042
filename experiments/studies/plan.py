"""The runs behind the tables and figures of a profile in `conf/experiment`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from sni.experiments.job.config import CONF_DIR, Job, compose, options, suggest
from sni.experiments.records import paper

PROTOCOLS = ("fair", "as_released")
# Table 1's rows, and the overrides that make each.
APPROXIMATORS = {
    "dlra": ("method=dlra",),
    "rsvd": ("method=rsvd",),
    "power": ("method=power", "method.oversample=0"),
    "power_oversampled": ("method=power", "method.oversample=10"),
    "sni": ("method=sni",),
    "sni_complement": ("method=sni", "start=complement"),
    "sni_krylov": ("method=sni_krylov",),
    "svds": ("method=svds",),
}
EXTRA_COMPLETERS = ("offsets", "sni_ls", "vbmf")
RANKED_COMPLETERS = ("soft_impute", "als", "geco", "lmafit", "scgrass", "lrgeomcg", "sni", "vbmf")


@dataclass(frozen=True, kw_only=True)
class Profile:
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

    @classmethod
    def load(cls, name: str) -> "Profile":
        """By its name in `conf/experiment`, or from a YAML file of the same form."""
        path = Path(name) if name.endswith(".yaml") else CONF_DIR / "experiment" / f"{name}.yaml"
        if not path.is_file():
            raise ValueError(f"there is no profile {name}; {suggest(name, options('experiment'))}")
        fields: Any = OmegaConf.to_container(OmegaConf.load(path))
        return cls(name=name, **fields)


@dataclass(frozen=True)
class Cell:
    """One run. `variant` is its protocol, spectrum or rank, according to the section."""

    section: str
    data: str
    method: str
    variant: str
    seed: int
    settings: tuple[str, ...]

    @property
    def overrides(self) -> list[str]:
        return [*self.settings, f"seed={self.seed}"]

    @cached_property
    def job(self) -> Job:
        job = _job(self.settings)  # composing is slow, so the seeds share one composition
        data = job.data | {"seed": self.seed} if "seed" in job.data else job.data
        return replace(job, seed=self.seed, data=data)


@cache
def _job(overrides: tuple[str, ...]) -> Job:
    return Job.from_config(compose(overrides))


def cells(profile: Profile) -> Iterator[Cell]:
    """Runs on one matrix come together, so that it is built once."""
    seeds = range(profile.matrix_seeds)
    for data, seed, method in product(paper.MATRICES, seeds, APPROXIMATORS):
        settings = (*APPROXIMATORS[method], f"data={data}", f"data.size={profile.matrix_size}")
        yield Cell("approximation", data, method, "", seed, settings)
    for spectrum, seed, method in product(profile.spectra, seeds, APPROXIMATORS):
        matrix = (
            "data=synthetic_a",
            f"data.size={profile.spectra_size}",
            f"data.spectrum={spectrum}",
        )
        yield Cell("spectra", "synthetic_a", method, spectrum, seed, APPROXIMATORS[method] + matrix)

    methods, seeds = (*paper.METHODS, *EXTRA_COMPLETERS), range(profile.rating_seeds)
    for data, protocol, seed, method in product(profile.rating_sets, PROTOCOLS, seeds, methods):
        settings = (f"method={method}", f"data={data}", f"protocol={protocol}")
        yield Cell(
            "completion", data, method, protocol, seed, (*settings, *profile.rating_overrides)
        )
    for data, method, rank in product(profile.rank_sets, RANKED_COMPLETERS, profile.ranks):
        settings = (f"method={method}", f"data={data}", f"method.rank={rank}")
        yield Cell("ranks", data, method, str(rank), 0, (*settings, *profile.rating_overrides))
