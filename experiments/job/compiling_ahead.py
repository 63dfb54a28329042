"""Compile the kernels of some jobs in a second process, while this one does other slow work."""

import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sni.boundary import compilation
from sni.experiments.job import tiny_fit
from sni.experiments.job.config import Job
from sni.experiments.job.tiny_fit import TinyFit
from sni.kernels import code_cache
from sni.kernels.threads import thread_count

_HIGHEST_RANK = (
    128  # Above it, even a tiny fit would noticeably delay a run with nothing to compile.
)


@contextmanager
def compiling_ahead(jobs: Iterable[Job]) -> Iterator[None]:
    """Compile what the jobs' methods lack during the block, and wait for that at its end.

    The wait keeps the second process from sharing the cores with a timed fit. That process only
    fills the cache. If it fails or leaves a kernel out, the real fit compiles what is missing.
    """
    lacking = []
    if thread_count() > 1 and code_cache.writable_folder():
        lacking = [fit for fit in _tiny_fits(jobs) if fit.needs_compiling()]
    if not lacking:
        yield
        return
    compilation.announce(is_kept=True)
    # With -P, a user's file in the working directory cannot take the place of a library.
    command = [sys.executable, "-P", "-m", tiny_fit.__name__]
    silent = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silent, stderr=silent) as process:
        try:
            assert process.stdin is not None
            with process.stdin:
                pickle.dump([tuple(fit) for fit in lacking], process.stdin)
            yield
            lacking[0].run_without_the_method()
            process.wait()
        finally:
            process.kill()


def _tiny_fits(jobs: Iterable[Job]) -> Iterator[TinyFit]:
    """Yield a tiny fit for each job that completes ratings with one of sni's own methods.

    A user's method is never run more often than they asked, since it may have side effects.
    """
    for job in jobs:
        method = job.method
        if method.uses_own_threads or not type(method).__module__.startswith("sni."):
            continue
        if job.protocol is not None and getattr(method, "rank", 0) <= _HIGHEST_RANK:
            yield TinyFit(method, job.data.arguments.get("dtype", "float64"))
