"""One pool of threads for every kernel, with BLAS kept out of its way.

Kernels release the GIL and write disjoint outputs, so results never depend on which thread took
which block. Unlike Numba's own threading layers, this pool survives `fork` and concurrent callers.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

from sni.kernels import cgroup
from sni.kernels.clock import check_time_limit

_ENTRIES_PER_THREAD = 40_000  # below this, waking a thread costs more than it saves
_ENTRIES_PER_BLOCK = 1_000_000
_ROW_COST_IN_ENTRIES = 8
_cpu_limit = cache(cgroup.cpu_limit)


def thread_count() -> int:
    """$NUMBA_NUM_THREADS, or else the cores this process may use."""
    cores = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return cores if "NUMBA_NUM_THREADS" in os.environ else math.ceil(min(cores, _cpu_limit()))


def useful_threads(entries: int) -> int:
    return max(1, min(thread_count(), entries // _ENTRIES_PER_THREAD))


def balanced_blocks(indptr: np.ndarray) -> list[int]:
    """Boundaries that cut the rows into blocks of equal work, however skewed their lengths."""
    entries = int(indptr[-1])
    threads = useful_threads(entries)
    return equal_parts(
        indptr, 1 if threads == 1 else max(4 * threads, entries // _ENTRIES_PER_BLOCK)
    )


def equal_parts(indptr: np.ndarray, blocks: int) -> list[int]:
    work = indptr + _ROW_COST_IN_ENTRIES * np.arange(len(indptr))
    return np.unique(np.searchsorted(work, np.linspace(0, work[-1], blocks + 1))).tolist()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, thread_count() - 1), thread_name_prefix="sni")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_blocks(kernel: Callable[..., Any], bounds: Any, *args: Any) -> None:
    """Call `kernel(first, last, *args)` for each pair of consecutive bounds, on all threads."""
    check_time_limit()
    if len(bounds) == 2:  # On small data, sharing the work out would cost as much as doing it.
        kernel(int(bounds[0]), int(bounds[1]), *args)
        return
    blocks = iter([(int(bounds[k]), int(bounds[k + 1])) for k in range(len(bounds) - 1)])

    def work() -> None:
        for first, last in blocks:
            kernel(first, last, *args)

    helpers = [_pool().submit(work) for _ in range(min(thread_count(), len(bounds) - 1) - 1)]
    try:
        work()
    finally:
        for _ in blocks:  # after an interrupt, leave the helpers nothing more to start
            pass
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


class _BlasLimit:
    """Counts its users, so that concurrent solves restore the original thread count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: ThreadpoolController | None = None
        self._limiter: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            self._controller = self._controller or ThreadpoolController()
            if self._users == 0:
                self._limiter = self._controller.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limiter.restore_original_limits()


# Idle BLAS threads spin, and would take the cores from the kernels.
single_threaded_blas = _BlasLimit()
