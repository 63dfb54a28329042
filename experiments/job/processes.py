"""Ending a worker process together with whatever it has started, and together with its parent."""

import os
import signal
import threading
import time
from contextlib import suppress
from functools import cache

import psutil

_POLL_SECONDS = 0.5


def is_alive(pid: int) -> bool:
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def kill_with_its_children(pid: int) -> None:
    """Kill a process and the group that it leads, even if the process is dead already."""
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    with suppress(psutil.NoSuchProcess):
        psutil.Process(pid).kill()


@cache
def end_with(parent: int) -> None:
    """Kill this process as soon as its parent has died, as by SIGKILL."""

    def watch() -> None:
        while is_alive(parent):
            time.sleep(_POLL_SECONDS)
        kill_with_its_children(os.getpid())

    threading.Thread(target=watch, daemon=True).start()
