"""Describing the code, libraries and hardware behind a figure."""

import json
import os
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numba
import psutil
from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_info

from sni.experiments.job import identity
from sni.kernels.threads import thread_count

_BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
_CODE_FOLDERS = ("sni", "baselines", "data_scripts", "experiments", "conf")


def describe() -> dict[str, Any]:
    """Return this process's environment, as a record stores it."""
    libraries = ("sni", "hydra-core", "mlflow", *identity.LIBRARIES, *identity.PEER_LIBRARIES)
    versions = {"python": platform.python_version(), **identity.versions(libraries)}
    return {**_machine(), "code": identity.numerical_code(), "versions": versions}


@cache
def _machine() -> dict[str, Any]:
    return {
        "cpu": _cpu(),
        "threads": thread_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "arithmetic": _arithmetic(),
        "commit": _commit(),
    }


def hardware(environment: dict[str, Any]) -> str:
    """Name the machine of a stored environment. Times compare only if these names are equal."""
    processor = environment["cpu"]
    # A virtual machine may give several generations of processor one name.
    if generation := environment.get("arithmetic", "").partition(" ")[0]:
        processor += f" ({generation})"
    return processor + ", {threads} threads, {memory_gb} GB, {system}".format(**environment)


def blas_kernels() -> str:
    """Name the BLAS kernels in use, and any variable that forces older ones on OpenBLAS."""
    kernels = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture', 'own choice')})"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    forced = [f"{name}={os.environ[name]}" for name in _BLAS_OVERRIDES if name in os.environ]
    return ", ".join([*sorted(kernels), *forced]) or "unknown"


def _cpu() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _arithmetic() -> str:
    """Name the instructions that our kernels and BLAS use, which decide how sums are rounded."""
    blas = {
        str(pool.get("architecture")) for pool in threadpool_info() if pool["user_api"] == "blas"
    }
    return " ".join([numba.config.CPU_NAME or get_host_cpu_name(), *sorted(blas)])  # type: ignore[attr-defined]


def _commit() -> str:
    """Return the commit of this code, not of whatever repository the user is standing in."""
    root = Path(__file__).resolve().parents[2]
    if (root / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            edited = _git(root, "status", "--porcelain", "--", *_CODE_FOLDERS)
            return _git(root, "rev-parse", "HEAD") + ("-dirty" if edited else "")
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = json.loads(metadata.distribution("sni").read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"])
    return "unknown"


def _git(root: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(root), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
