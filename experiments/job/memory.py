"""Estimating a job's memory before it starts, and measuring its peak."""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from sni.baselines import VBMF
from sni.experiments.job.config import Job
from sni.kernels import cgroup

_BASE_BYTES = 0.5e9  # the interpreter and its libraries
_ENTRY_COPIES = 3.0  # the data, its split, and the validation split or a transpose
_VALUE_COPIES = 3.0  # centred values and residuals
_FACTOR_COPIES = 14
_FEATURE_BYTES = 12
_ASSUMED_RANK = 30  # for a method that finds its own


def estimate_bytes(job: Job, m: int, n: int, entries: int) -> float:
    itemsize = np.dtype(job.data.arguments.get("dtype", "float64")).itemsize
    rank, features = min(getattr(job.method, "rank", _ASSUMED_RANK), m, n), 0
    if isinstance(job.method, VBMF):  # its size can follow the data
        rank, features = job.method.size((m, n), entries)
    factors = (m + n) * (_FACTOR_COPIES * rank * itemsize + _FEATURE_BYTES * features)
    if job.protocol is None:
        return _BASE_BYTES + 1.1 * entries * itemsize + factors
    per_entry = _ENTRY_COPIES * (4 + itemsize) + _VALUE_COPIES * itemsize
    return _BASE_BYTES + entries * per_entry + factors


def check_fits(job: Job, m: int, n: int, entries: int) -> None:
    needed = estimate_bytes(job, m, n, entries) / 1e9
    limit = job.memory_limit_gb or available_bytes() / 1e9
    if needed > limit:
        raise MemoryError(
            f"this job needs about {needed:.1f} GB ({entries:,} entries of a {m:,}×{n:,} matrix) "
            f"but may use {limit:.1f} GB: choose smaller data, a lower rank or data.dtype=float32, "
            "or raise memory_limit_gb to try anyway"
        )


def available_bytes() -> float:
    """What is free plus what this process already holds, within any container's limit."""
    available = psutil.virtual_memory().available + psutil.Process().memory_info().rss
    return min(available, cgroup.memory_limit())


def reset_peak() -> None:
    """On Linux, forget the peak of this process's earlier jobs."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_mb() -> float:
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
