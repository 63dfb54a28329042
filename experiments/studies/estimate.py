"""A job's time and memory before it runs: rough, for plans and for a cluster's requests."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from sni.experiments.job import memory
from sni.experiments.job.composition import CONF_DIR
from sni.experiments.job.config import Job
from sni.experiments.job.data import Size
from sni.experiments.job.outcome import SHORT_SECONDS

_OVERHEAD_SECONDS = 0.4  # the plot and MLflow
_FINAL_SHARE = 0.4  # of a job; a trial has no final fit
_SECONDS_PER_DENSE_ENTRY = 3e-10  # for a product with ten columns
_CACHED_COLUMNS = 300_000  # each so many more cost as much again, in cache misses
_GROWTH = 0.15  # beyond 10 million entries, the iterations grow as this power


@dataclass(frozen=True)
class Estimate:
    seconds: float  # on two cores
    gigabytes: float
    cores: int  # the same for all methods on a data set, so that their times compare
    guessed: bool  # the method's cost is not known


def estimate(job: Job, size: Size) -> Estimate:
    (m, n, entries), rank = size, getattr(job.method, "rank", 10)
    gigabytes = memory.estimate_bytes(job, *size) / 1e9
    cores = 1 if entries < 500_000 else 2 if entries < 50_000_000 else 4
    width = (min(rank, m, n) + 10) / 20
    if job.protocol is None:
        products = min(job.max_products or math.inf, 2 * job.method.max_iter, _most_products(job))
        seconds = entries * _SECONDS_PER_DENSE_ENTRY * (products + 10) * width
        return Estimate(_OVERHEAD_SECONDS + seconds, gigabytes, cores, guessed=False)
    entries = min(entries, job.sample_entries or entries)
    costs = _costs().get(job.method_name)
    pair = (costs or _costs()["other"])["fair" if job.protocol.select_iterations else "as_released"]
    per_million = float(np.interp(math.log10(entries), [6, 7], pair))
    per_million *= max(1.0, entries / 1e7) ** _GROWTH * (1 + n / _CACHED_COLUMNS)
    seconds = (
        per_million * entries / 1e6 * width * (1 if job.protocol.score_test else 1 - _FINAL_SHARE)
    )
    if _FINAL_SHARE * seconds < SHORT_SECONDS:
        seconds *= job.timings
    seconds = min(seconds, 3 * (job.time_limit or math.inf))
    return Estimate(_OVERHEAD_SECONDS + seconds, gigabytes, cores, guessed=costs is None)


def _most_products(job: Job) -> float:
    """A method with a stop rule seldom spends its budget."""
    return 40 if job.method.tol > 0 else math.inf


@cache
def _costs() -> dict[str, Any]:
    costs: Any = OmegaConf.to_container(OmegaConf.load(CONF_DIR / "study" / "costs.yaml"))
    return dict(costs)
