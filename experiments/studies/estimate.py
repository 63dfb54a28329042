"""A rough estimate of a job's time and memory, for dry runs and for a cluster's requests."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from sni import Method
from sni.data_scripts.sizes import Size
from sni.experiments.job import memory
from sni.experiments.job.completion import Protocol
from sni.experiments.job.composition import CONF_DIR
from sni.experiments.job.config import Job
from sni.experiments.job.outcome import SHORT_FIT_SECONDS

_OVERHEAD_SECONDS = 0.4  # For the plot and for MLflow.
_USUAL_RANK = 10  # The measured costs are for this rank.
_FINAL_FIT_SHARE = 0.4  # Of a job's time. The rest is validation, which is all that a trial has.
_SECONDS_PER_DENSE_ENTRY = 3e-10  # For one product with ten columns.
_PRODUCTS_TO_CONVERGE = 40  # A method with a stop rule seldom spends its whole budget.
_PRODUCTS_TO_SET_UP = 10  # Building and scoring a matrix cost about as much as these.
_CACHED_COLUMNS = 300_000  # Every so many columns add the whole cost again, in cache misses.
_ITERATION_GROWTH = 0.15  # Beyond 10 million entries, iterations grow as this power of the size.


@dataclass(frozen=True)
class Estimate:
    """What a job should need.

    Attributes:
        seconds: Its time on two cores.
        cores: How many to ask a cluster for. All methods get as many on one data set, so that
            their times compare.
        guessed: The method's cost has never been measured.
    """

    seconds: float
    gigabytes: float
    cores: int
    guessed: bool


def estimate(job: Job, size: Size) -> Estimate:
    """Estimate a job on a data set of this size."""
    if job.protocol is None:
        seconds = _approximation_seconds(job, size)
    else:
        seconds = _completion_seconds(job, job.protocol, size)
    return Estimate(
        seconds=_OVERHEAD_SECONDS + seconds,
        gigabytes=memory.estimate_bytes(job, size) / 1e9,
        cores=_useful_cores(size.entries),
        guessed=job.protocol is not None and job.method_name not in _measured_costs(),
    )


def _approximation_seconds(job: Job, size: Size) -> float:
    assert isinstance(job.method, Method)
    products = min(job.max_products or math.inf, 2 * job.method.max_iter)
    if job.method.tol > 0:
        products = min(products, _PRODUCTS_TO_CONVERGE)
    seconds_per_product = size.entries * _SECONDS_PER_DENSE_ENTRY * _rank_factor(job, size)
    return (products + _PRODUCTS_TO_SET_UP) * seconds_per_product


def _completion_seconds(job: Job, protocol: Protocol, size: Size) -> float:
    entries = min(size.entries, job.sample_entries or size.entries)
    costs = _measured_costs().get(job.method_name, _measured_costs()["other"])
    at_1m_and_10m = costs["fair" if protocol.select_iterations else "as_released"]
    seconds_per_million = float(np.interp(math.log10(entries), [6, 7], at_1m_and_10m))
    seconds_per_million *= max(1.0, entries / 1e7) ** _ITERATION_GROWTH
    seconds_per_million *= 1 + size.cols / _CACHED_COLUMNS
    seconds = seconds_per_million * entries / 1e6 * _rank_factor(job, size)
    if not protocol.score_test:
        seconds *= 1 - _FINAL_FIT_SHARE
    if _FINAL_FIT_SHARE * seconds < SHORT_FIT_SECONDS:
        seconds *= job.timings
    return min(seconds, longest_seconds(job))


def longest_seconds(job: Job) -> float:
    """Return the most that a job can take: two fits up to its time limit, and their scoring."""
    return 3 * (job.time_limit or math.inf)


def _rank_factor(job: Job, size: Size) -> float:
    """Scale a cost to the method's rank. At the usual rank, half of it does not depend on that."""
    rank = min(getattr(job.method, "rank", _USUAL_RANK), *size.shape)
    return (rank + _USUAL_RANK) / (2 * _USUAL_RANK)


def _useful_cores(entries: int) -> int:
    if entries < 500_000:
        return 1
    return 2 if entries < 50_000_000 else 4


@cache
def _measured_costs() -> dict[str, Any]:
    costs: Any = OmegaConf.to_container(OmegaConf.load(CONF_DIR / "study" / "costs.yaml"))
    return dict(costs)
