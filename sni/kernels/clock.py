"""A stopwatch that leaves out compilation and enforces a time limit."""

import math
from contextvars import ContextVar
from time import perf_counter
from typing import Any

from numba.core import event

_running: ContextVar["Clock | None"] = ContextVar("running_clock", default=None)


class TimeLimitReached(Exception):
    """Raised inside a kernel call, so that even one long iteration can be stopped."""


class _CompilerTime(event.Listener):
    """Wall time during which Numba is compiling or loading its cache, on any thread."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._entered: list[float] = []

    def on_start(self, _: Any) -> None:
        self._entered.append(perf_counter())

    def on_end(self, _: Any) -> None:
        if self._entered:
            began = self._entered.pop()
            if not self._entered:
                self.seconds += perf_counter() - began


_compiler = _CompilerTime()
event.register("numba:compiler_lock", _compiler)


def _now() -> float:
    return perf_counter() - _compiler.seconds


class Clock:
    """Adds up the time spent inside its `with` blocks."""

    def __init__(self, limit: float | None = None) -> None:
        self.seconds = 0.0
        self.limit = math.inf if limit is None else limit

    def __enter__(self) -> "Clock":
        self._token = _running.set(self)
        self._began = _now()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds += _now() - self._began
        _running.reset(self._token)


def check_time_limit() -> None:
    clock = _running.get()
    if clock is not None and clock.seconds + _now() - clock._began > clock.limit:
        raise TimeLimitReached
