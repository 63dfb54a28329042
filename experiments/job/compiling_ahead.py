"""Compile the kernels of a job in a second process, while this one does other slow work."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sni.boundary import compilation
from sni.experiments.job import tiny_fit
from sni.experiments.job.job import Job
from sni.experiments.job.tiny_fit import TinyFit
from sni.kernels import code_cache
from sni.kernels.threads import thread_count

_HIGHEST_RANK = 128  # Above it, even a tiny fit would delay a run with nothing to compile.


@contextmanager
def compiling_ahead(job: Job) -> Iterator[bool]:
    """Compile what a job's method lacks during the block, which is told whether it lacks any.

    The block's end waits for that, so that no timed fit shares the cores. The second process only
    fills the cache: if it fails or leaves a kernel out, the real fit compiles what is missing.
    """
    fit = tiny_fit_for(job)
    if not (fit and thread_count() > 1 and code_cache.writable_folder() and fit.needs_compiling()):
        yield False
        return

    compilation.announce(is_kept=True)
    # With -P, a user's file in the working directory cannot take the place of a library.
    command = [sys.executable, "-P", "-m", tiny_fit.__name__]
    silent = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silent, stderr=silent) as process:
        try:
            assert process.stdin is not None
            with process.stdin:
                pickle.dump(tuple(fit), process.stdin)
            yield True
            fit.run_without_the_method()
            process.wait()
        finally:
            process.kill()


def tiny_fit_for(job: Job) -> TinyFit | None:
    """Return a tiny fit that needs the kernels of a job, if it completes with one of our methods.

    A user's method is never run more often than they asked, since it may have side effects.
    """
    is_ours = job.method_source.target.startswith("sni.") and not job.method.uses_own_threads
    if is_ours and job.protocol and getattr(job.method, "rank", 0) <= _HIGHEST_RANK:
        return TinyFit(job.method, job.data.arguments.get("dtype", "float64"))
    return None
