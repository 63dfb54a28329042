"""A stopwatch that leaves out compilation and enforces a time limit."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from sni.boundary import compilation
from sni.boundary.compilation import time_without_compilation as _now

_running: ContextVar["Clock | None"] = ContextVar("running_clock", default=None)


class TimeLimitReached(Exception):
    """Raised inside a kernel call, so that even one long iteration can be stopped."""


class Progress(NamedTuple):
    """The last time at which any clock was started or stopped, by which a hang is noticed.

    Attributes:
        at: That time, on a scale that leaves out compilation.
        seconds_left: What was then left of the time limit; infinite if no clock with one ran.
    """

    at: float
    seconds_left: float

    def seconds_since(self) -> float:
        """Return how long ago it was. A compilation that is under way counts as progress."""
        return 0.0 if compilation.is_under_way() else _now() - self.at


_progress = Progress(0.0, math.inf)


def _note_progress(at: float, running: "Clock | None") -> None:
    """Note the least that is left on the running clock and on those around it."""
    global _progress
    seconds_left = math.inf
    while running is not None:
        seconds_left = min(seconds_left, running.seconds_left(at))
        running = running._outer
    _progress = Progress(at, seconds_left)


def last_progress() -> Progress:
    """Return the last start or stop of a clock in this process, on any thread."""
    return _progress


class Clock:
    """Adds up the time spent inside its `with` blocks."""

    def __init__(self, limit: float | None = None) -> None:
        self.seconds = 0.0
        self.limit = math.inf if limit is None else limit

    def __enter__(self) -> "Clock":
        self._outer: Clock | None = _running.get()
        self._token = _running.set(self)
        self._began = _now()
        _note_progress(self._began, self)
        return self

    def __exit__(self, *_: object) -> None:
        ended = _now()
        self.seconds += ended - self._began
        _note_progress(ended, self._outer)
        _running.reset(self._token)

    def seconds_left(self, now: float) -> float:
        """Return what is left of a running clock's limit."""
        return self.limit - self.seconds - (now - self._began)


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Leave a block out of a fit's time, such as copying the data into another library's format."""
    clock, began = _running.get(), _now()
    token = _running.set(None)
    _note_progress(began, None)
    try:
        yield
    finally:
        _running.reset(token)
        ended = _now()
        if clock is not None:
            clock.seconds -= ended - began
        _note_progress(ended, clock)


def check_time_limit() -> None:
    """Raise `TimeLimitReached` if the innermost running clock is past its limit."""
    clock = _running.get()
    if clock is not None and clock.seconds_left(_now()) < 0:
        raise TimeLimitReached
