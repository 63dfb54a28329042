"""Ending a worker process whose fit hangs, and keeping the traceback of a hang or a crash.

`sni.solve` can stop a fit only between two iterations or kernels. A method that never gets that far
can be stopped only by ending its process. Python's `faulthandler` does that on a timer of its own,
even while compiled code holds the interpreter's lock.
"""

import faulthandler
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO

from sni.kernels.clock import Progress, last_progress

TRACEBACK_FILE = "traceback.txt"
_TIMER_MESSAGE = "Timeout ("  # How faulthandler begins the traceback when its timer runs out.
_TICK_SECONDS = 0.5
_LONGEST_TIMER_SECONDS = 4e6  # What a timer holds on every system.
# A fit may overrun its limit by this much, so that it can end its iteration and keep its best.
_GRACE_SECONDS, _GRACE_SHARE = 3.0, 0.1
# Scoring and logging lie between iterations. They may take the time limit, and at least this long.
_LEAST_SECONDS_BETWEEN_ITERATIONS = 60.0


@contextmanager
def watching(folder: Path, time_limit: float | None) -> Iterator[None]:
    """End this process if the fits in the block hang. A hang or a crash leaves a traceback."""
    with (folder / TRACEBACK_FILE).open("w") as file:
        faulthandler.enable(file)
        try:
            with _timer_kept_set(file, time_limit) if time_limit else nullcontext():
                yield
        finally:
            faulthandler.disable()
            file.close()
            (folder / TRACEBACK_FILE).unlink(missing_ok=True)


def has_traceback(folder: Path) -> bool:
    """Return whether the worker wrote a traceback before it died."""
    return bool(_traceback_in(folder))


def has_fired(folder: Path) -> bool:
    """Return whether it was the watchdog that ended the worker."""
    return _traceback_in(folder).startswith(_TIMER_MESSAGE)


def seconds_allowed(progress: Progress, time_limit: float) -> float:
    """Return how much longer the process may go on without further progress. It may be negative."""
    if math.isfinite(progress.seconds_left):  # An iteration is under way.
        allowed = progress.seconds_left
    else:
        allowed = max(time_limit, _LEAST_SECONDS_BETWEEN_ITERATIONS)
    return allowed - progress.seconds_since()


@contextmanager
def _timer_kept_set(file: IO[str], time_limit: float) -> Iterator[None]:
    """Keep faulthandler's timer set to the moment at which the fit will count as hung."""
    grace = _GRACE_SECONDS + _GRACE_SHARE * time_limit
    before_the_fit, done = last_progress(), threading.Event()

    def set_timer() -> None:
        # Compiled code may keep this thread from ever waking again. So the timer is always set, and
        # for at most the limit and the grace.
        seconds = time_limit
        if (progress := last_progress()) is not before_the_fit:
            seconds = min(seconds, seconds_allowed(progress, time_limit))
        seconds = min(max(seconds + grace, 0.001), _LONGEST_TIMER_SECONDS)
        faulthandler.dump_traceback_later(seconds, file=file, exit=True)

    def set_it_again_and_again() -> None:
        while not done.wait(_TICK_SECONDS):
            set_timer()

    set_timer()
    thread = threading.Thread(target=set_it_again_and_again, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        faulthandler.cancel_dump_traceback_later()


def _traceback_in(folder: Path) -> str:
    with suppress(OSError):
        return (folder / TRACEBACK_FILE).read_text(errors="replace")
    return ""
