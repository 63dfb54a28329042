"""Finding out whether a run had the cores to itself, since only then is its time reported."""

import os
import platform
from contextlib import suppress
from pathlib import Path
from time import perf_counter

import psutil
from platformdirs import user_cache_path

_MAX_FOREIGN_LOAD = 0.15  # As a share of the cores that this process may use.
_COUNTER_NOISE_SECONDS = 0.05
_BUSY_STATES = ("user", "system", "nice", "steal")


class CoreWatch:
    """A context that sets `shared` if another run or a busy program used the same cores.

    Each run leaves a marker file while it lasts. A run that starts beside another writes into the
    other's marker, so both learn of the overlap however short it is.
    """

    shared = False

    def __enter__(self) -> "CoreWatch":
        self._process = psutil.Process()
        self._cores = _cores_of(self._process)
        folder = user_cache_path("sni", appauthor=False) / "running" / platform.node()
        self._marker = folder / f"{os.getpid()}-{self._process.create_time():.0f}"
        with suppress(OSError):  # Without a writable home folder, the load alone decides.
            folder.mkdir(parents=True, exist_ok=True)
            self._marker.write_text("")
            for other in folder.iterdir():
                if other != self._marker and self._competes(other):
                    self.shared = True
                    with suppress(FileNotFoundError), other.open("r+") as file:
                        file.write("shared")
        self._began, self._foreign = perf_counter(), self._foreign_seconds()
        return self

    def __exit__(self, *_: object) -> None:
        allowed = _MAX_FOREIGN_LOAD * len(self._cores) * (perf_counter() - self._began)
        self.shared |= self._foreign_seconds() - self._foreign > allowed + _COUNTER_NOISE_SECONDS
        with suppress(OSError):
            self.shared |= bool(self._marker.read_text())
            self._marker.unlink()

    def _competes(self, marker: Path) -> bool:
        """Return whether the run that left this marker is alive, and on any of our cores."""
        pid, _, created = marker.name.partition("-")
        with suppress(psutil.Error, ValueError):
            process = psutil.Process(int(pid))
            alive = process.status() != psutil.STATUS_ZOMBIE
            if alive and abs(process.create_time() - float(created)) <= 2:
                return bool(self._cores & _cores_of(process))
        marker.unlink(missing_ok=True)  # A killed run left it behind.
        return False

    def _foreign_seconds(self) -> float:
        """Return how long our cores have been busy with anything but this process and its own."""
        per_core = psutil.cpu_times(percpu=True)
        ours = [times for core, times in enumerate(per_core) if core in self._cores]
        own = 0.0
        for process in (self._process, *self._process.children(recursive=True)):
            with suppress(psutil.Error):
                own += sum(process.cpu_times()[:4])  # With those of its children that have ended.
        # Stolen time is another virtual machine's use of the same cores.
        busy = sum(getattr(t, kind, 0) for t in ours for kind in _BUSY_STATES)
        return busy - own


def _cores_of(process: psutil.Process) -> set[int]:
    if hasattr(process, "cpu_affinity"):
        return set(process.cpu_affinity())
    return set(range(os.cpu_count() or 1))
