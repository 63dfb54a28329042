"""A rough estimate of a job's time and memory, for dry runs and for a cluster's requests.

Times come from two files in `conf/study`. `costs.yaml` has each method's cost on up to 10 million
entries, from which larger sets are extrapolated. `corrections.yaml` says how far that extrapolation
was off on the twins of the two largest sets.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from sni import Method
from sni.data_scripts.sizes import Size
from sni.experiments.job import memory
from sni.experiments.job.job import Job
from sni.experiments.job.outcome import SHORT_FIT_SECONDS
from sni.presets import CONF_DIR

TRIAL, CELL = "trial", "cell"  # The two kinds of job that have corrections.

_LARGEST_MEASURED = 10_000_000  # The entries of the largest set behind costs.yaml.
_OVERHEAD_SECONDS = 0.1  # For the record and for MLflow.
_USUAL_RANK = 10  # The measured costs are for this rank.
_FINAL_FIT_SHARE = 0.4  # Of a job's time. The rest is validation, which is all that a trial has.
_SECONDS_PER_DENSE_ENTRY = 3e-10  # For one product with ten columns.
_PRODUCTS_TO_CONVERGE = 40  # A method with a stop rule seldom spends its whole budget.
_PRODUCTS_TO_SET_UP = 10  # Building and scoring a matrix cost about as much as these.
_CACHED_COLUMNS = 300_000  # Every so many columns add the whole cost again, in cache misses.
_ITERATION_GROWTH = 0.15  # Beyond 10 million entries, iterations grow as this power of the size.
_LARGEST_RECOVERY = 200_000  # Beyond so many entries, the time of a recovery is a guess.
_ENTRY_RANKS_TO_DOUBLE = 500_000  # Entries times rank that double the cost of a small iteration.
_SCORING_SECONDS = 0.25  # For the true error of a matrix of a million entries or more.


@dataclass(frozen=True)
class Estimate:
    """What a job should need.

    Attributes:
        seconds: Its time on two cores.
        cores: How many to ask a cluster for. All methods get as many on one data set, so that
            their times compare.
        guessed: The method's cost has never been measured on such a problem.
        note: What the user should know about how the job keeps within its memory.
    """

    seconds: float
    gigabytes: float
    cores: int
    guessed: bool
    note: str | None = None


def estimate(job: Job, size: Size) -> Estimate:
    """Estimate a job on a data set of this size."""
    if job.protocol is None:
        seconds = _approximation_seconds(job, size)
    elif job.protocol.stall:
        seconds = min(_recovery_seconds(job, size), longest_seconds(job))
    else:
        seconds = extrapolated_seconds(job, size) * _correction(job, size)
        seconds = min(seconds, longest_seconds(job))
    return Estimate(
        seconds=_OVERHEAD_SECONDS + seconds,
        gigabytes=memory.estimate_bytes(job, size) / 1e9,
        cores=_useful_cores(size.entries),
        guessed=job.protocol is not None and not _has_measured_cost(job, size),
        note=memory.note_on_size(job.method, size),
    )


def _has_measured_cost(job: Job, size: Size) -> bool:
    """Return whether costs.yaml covers a job. It has ratings and small recoveries."""
    assert job.protocol is not None
    if job.protocol.stall:
        is_small = size.entries <= _LARGEST_RECOVERY
        return is_small and job.method_source.name in _measured_costs()["recovery"]
    return job.protocol.is_for_ratings and job.method_source.name in _measured_costs()


def describe_duration(seconds: float) -> str:
    """Write a time in the unit that suits it, such as "40 s" or "2.5 hours"."""
    if seconds > 5400:
        return f"{seconds / 3600:.1f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds > 90 else f"{seconds:.0f} s"


def _approximation_seconds(job: Job, size: Size) -> float:
    assert isinstance(job.method, Method)
    products = min(job.max_products or math.inf, 2 * job.method.max_iter)
    if job.method.tol > 0:
        products = min(products, _PRODUCTS_TO_CONVERGE)
    seconds_per_product = size.entries * _SECONDS_PER_DENSE_ENTRY * _rank_factor(job, size)
    return (products + _PRODUCTS_TO_SET_UP) * seconds_per_product


def _recovery_seconds(job: Job, size: Size) -> float:
    """Return the time of a fit that goes on until it is exact or stalls."""
    assert job.protocol is not None and job.protocol.stall
    costs, data = _measured_costs()["recovery"], job.data.arguments
    cost = costs.get(job.method_source.name, costs["other"])
    easy, few, ill = np.log([cost["easy"], cost["few"], cost["ill"]])
    by_entries = np.interp(data.get("oversampling", math.inf), [1.5, 2.75], [few, easy])
    by_condition = np.interp(math.log10(data.get("condition", 1)), [0.5, 2.5], [easy, ill])
    iterations = math.exp(max(by_entries, by_condition))
    iterations += job.protocol.stall if data.get("noise") else 0
    iterations = min(iterations, job.method.max_iter)
    growth = 1 + size.entries * data.get("rank", _USUAL_RANK) / _ENTRY_RANKS_TO_DOUBLE
    seconds = iterations * cost["ms"] / 1000 * growth
    fit = seconds / 2  # Scoring takes the other half, and is not repeated with a short fit.
    if fit < min(SHORT_FIT_SECONDS, job.timing_seconds):
        seconds += min((job.timings - 1) * fit, job.timing_seconds)
    return seconds + _SCORING_SECONDS * min(1, size.rows * size.cols / 1e6)


def extrapolated_seconds(job: Job, size: Size) -> float:
    """Return the time of a completion job according to costs.yaml alone."""
    protocol = job.protocol
    assert protocol is not None
    entries = min(size.entries, job.sample_entries or size.entries)
    costs = _measured_costs().get(job.method_source.name, _measured_costs()["other"])
    at_1m_and_10m = costs["fair" if protocol.select_iterations else "as_released"]
    seconds_per_million = float(np.interp(math.log10(entries), [6, 7], at_1m_and_10m))
    seconds_per_million *= max(1.0, entries / _LARGEST_MEASURED) ** _ITERATION_GROWTH
    seconds_per_million *= 1 + size.cols / _CACHED_COLUMNS
    seconds = seconds_per_million * entries / 1e6 * _rank_factor(job, size)
    if not protocol.score_test:
        seconds *= 1 - _FINAL_FIT_SHARE
    if _FINAL_FIT_SHARE * seconds < SHORT_FIT_SECONDS:
        seconds = min(seconds * job.timings, seconds + 2 * job.timing_seconds)
    return seconds


def _correction(job: Job, size: Size) -> float:
    """Return the factor for a job's extrapolated time, interpolated between the twins' sizes."""
    assert job.protocol is not None
    if not job.protocol.select_iterations:  # Only searches like the fair protocol's were measured.
        return 1.0
    kind = CELL if job.protocol.score_test else TRIAL
    factors = {_LARGEST_MEASURED: 1.0}
    for twin in _corrections().values():
        if factor := twin["factors"].get(job.method_source.name, {}).get(kind):
            factors[twin["entries"]] = factor
    log_entries, log_factors = np.log(sorted(factors.items())).T
    return math.exp(np.interp(math.log(size.entries), log_entries, log_factors))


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


def _measured_costs() -> dict[str, Any]:
    return _read("costs.yaml")


def _corrections() -> dict[str, Any]:
    return _read("corrections.yaml")


@cache
def _read(name: str) -> dict[str, Any]:
    content: Any = OmegaConf.to_container(OmegaConf.load(CONF_DIR / "study" / name))
    return dict(content)
