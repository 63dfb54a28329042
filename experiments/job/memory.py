"""Estimating a job's memory before it starts, and measuring its peak."""

import math
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from sni.bayes.vbmf import VBMF, VBMFLarge, size_within
from sni.data_scripts.sizes import Size
from sni.experiments.job.job import Job
from sni.gauss_newton import SPARE_COMPONENTS, GaussNewton
from sni.kernels import cgroup
from sni.kernels.simd import lane_width

_BASE_BYTES = 0.5e9  # The interpreter and its libraries.
_INDEX_BYTES = 4
_ENTRY_COPIES = 3.0  # The data, its split, and the validation split or a transpose.
_VALUE_COPIES = 3.0  # Centred values and residuals.
# With many columns, the kernels keep reordered indices of the training entries and their transpose.
_MANY_COLUMNS, _REORDERED_COPIES = 100_000, 1.6
_FACTOR_COPIES = 14
_FEATURE_BYTES = 12
_ASSUMED_RANK = 30  # For a method that finds its own rank.


def estimate_bytes(job: Job, size: Size) -> float:
    """Estimate the peak memory of a job on data of this size."""
    dtype = np.dtype(job.data.arguments.get("dtype", "float64"))
    value_bytes = dtype.itemsize
    if isinstance(job.method, VBMF):  # Its rank and features can follow the size of the data.
        rank, features = job.method.size(size.shape, size.entries)
    else:
        rank, features = min(getattr(job.method, "rank", _ASSUMED_RANK), *size.shape), 0
    bytes_per_row = _FACTOR_COPIES * rank * value_bytes + _FEATURE_BYTES * features
    if isinstance(job.method, GaussNewton):  # It keeps a block for each row and column.
        width = rank + SPARE_COMPONENTS
        bytes_per_row += width * lane_width(width, dtype) * value_bytes
    factor_bytes = (size.rows + size.cols) * bytes_per_row
    if job.protocol is None:
        bytes_per_entry = 1.1 * value_bytes
    else:
        bytes_per_entry = _ENTRY_COPIES * (_INDEX_BYTES + value_bytes) + _VALUE_COPIES * value_bytes
        if max(size.shape) >= _MANY_COLUMNS:
            bytes_per_entry += _REORDERED_COPIES * _INDEX_BYTES
    return _BASE_BYTES + size.entries * bytes_per_entry + factor_bytes


def note_on_size(method: object, size: Size) -> str | None:
    """Return a sentence for the user if a method takes a smaller size here to save memory."""
    if not isinstance(method, VBMFLarge):
        return None
    rank, features = method.size(size.shape, size.entries)
    full_rank, all_features = size_within(method, size.shape, size.entries, coordinates=math.inf)
    if (rank, features) == (full_rank, all_features):
        return None
    return (
        f"To save memory on a matrix of {size.rows:,}×{size.cols:,}, vbmf_large takes rank {rank} "
        f"and about {features} features, in place of {full_rank} and {all_features}."
    )


def check_fits(job: Job, size: Size) -> None:
    """Raise a MemoryError if the job would need more memory than it may use."""
    needed = estimate_bytes(job, size) / 1e9
    limit = job.memory_limit_gb or available_bytes() / 1e9
    if needed > limit:
        raise MemoryError(
            f"this job needs about {needed:.1f} GB ({size.entries:,} entries of a "
            f"{size.rows:,}×{size.cols:,} matrix) but may use {limit:.1f} GB: choose smaller "
            "data, a lower rank or data.dtype=float32, or raise memory_limit_gb to try anyway"
        )


def available_bytes() -> float:
    """Return what is free plus what this process already holds, within any container's limit."""
    available = psutil.virtual_memory().available + psutil.Process().memory_info().rss
    return min(available, cgroup.memory_limit())


def reset_peak() -> None:
    """Make Linux forget this process's peak so far, so that its next job measures its own."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_mb() -> float:
    """Return the most memory that this process has held, in megabytes."""
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
