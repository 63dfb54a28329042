"""Tell the user that a wait is a compilation, and keep that wait out of every measured time."""

import os
import sys
from contextlib import suppress
from time import perf_counter
from typing import Any

from numba.core import event
from tqdm import tqdm

# It is in the environment so that the worker processes of a study do not repeat the notice.
QUIET_VARIABLE = "SNI_QUIET_COMPILATION"


class _CompilerTime(event.Listener):
    """Adds up the wall time during which Numba compiles or loads machine code, on any thread."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.entered: list[float] = []  # One compilation may begin inside another.

    def on_start(self, _: Any) -> None:
        self.entered.append(perf_counter())

    def on_end(self, _: Any) -> None:
        if self.entered:
            began = self.entered.pop()
            if not self.entered:
                self.seconds += perf_counter() - began


_compiler = _CompilerTime()
event.register("numba:compiler_lock", _compiler)


def seconds_spent() -> float:
    """Return how long this process has spent on the compilations that have ended."""
    return _compiler.seconds


def is_under_way() -> bool:
    return bool(_compiler.entered)


def time_without_compilation() -> float:
    """Return the seconds since an arbitrary moment, on a clock that leaves out compilation."""
    return perf_counter() - _compiler.seconds


def announce(*, is_kept: bool) -> None:
    """Say on standard error why the user has to wait, unless that has been said already."""
    if os.environ.get(QUIET_VARIABLE) or sys.stderr is None:
        return
    os.environ[QUIET_VARIABLE] = "1"
    how_often = (
        "This happens once; later runs reuse the result"
        if is_kept
        else "This happens in every run until NUMBA_CACHE_DIR names a folder that can be written"
    )
    notice = (
        "sni is compiling its inner loops for this machine, which takes some seconds. "
        f"{how_often}. No reported time includes it."
    )
    with suppress(OSError, ValueError):  # A closed stream must not stop the fit.
        tqdm.write(notice, file=sys.stderr)  # Unlike `print`, it keeps a progress bar whole.
