"""Describing the code, libraries and hardware behind a figure."""

import hashlib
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

import sni
from sni import baselines
from sni.data_scripts import split
from sni.kernels.threads import thread_count

_LIBRARIES = ("sni", "numpy", "scipy", "numba", "hydra-core", "mlflow")
_PEER_LIBRARIES = ("cmfrec", "scikit-surprise", "myfm")
_BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
_CODE_FOLDERS = ("sni", "baselines", "data_scripts", "experiments", "conf")


@cache
def describe() -> dict[str, Any]:
    """Return this process's environment, as a record stores it."""
    versions = {"python": platform.python_version()}
    for library in (*_LIBRARIES, *_PEER_LIBRARIES):
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return {
        "cpu": _cpu(),
        "threads": thread_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "arithmetic": _arithmetic(),
        "commit": _commit(),
        "code": _numerical_code(),
        "versions": versions,
    }


def hardware(environment: dict[str, Any]) -> str:
    """Name the machine of a stored environment. Times compare only if these names are equal."""
    processor = environment["cpu"]
    # A virtual machine may give several generations of processor one name.
    if generation := environment.get("arithmetic", "").partition(" ")[0]:
        processor += f" ({generation})"
    return processor + ", {threads} threads, {memory_gb} GB, {system}".format(**environment)


def is_this_machine(named_hardware: str) -> bool:
    """Return whether a result of `hardware` names the machine that this process runs on."""
    return named_hardware == hardware(describe())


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


def _numerical_code() -> str:
    """Return a digest of the source that decides a figure or its time.

    Unlike a commit's id, it stays the same when only the harness or the manual changes.
    """
    library = Path(sni.__file__).parent
    folders = [
        library,
        library / "kernels",
        library / "bayes",
        *Path(baselines.__file__).parent.glob("**/"),
    ]
    job = Path(__file__).parents[1] / "job"
    paths = [path for folder in folders for path in folder.glob("*.py")]
    evaluation = ("approximation", "completion", "scores")
    paths += [*(job / f"{name}.py" for name in evaluation), Path(split.__file__)]
    paths.sort(key=lambda path: (path.parent.name, path.name))  # As in a wheel, so in a checkout.
    source = "".join(path.read_text("utf-8") for path in paths)
    return hashlib.sha256(source.encode()).hexdigest()[:12]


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
