"""A job's key: one digest of its settings, its data, the code and the numerical libraries."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache
from importlib import metadata
from pathlib import Path, PurePath
from typing import Any

import numpy as np

import sni
from sni import baselines, data_scripts

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "scikit-learn")
PEER_LIBRARIES = ("cmfrec", "scikit-surprise", "myfm")

# A setting that was added later is left out while it has the value that all earlier runs had, so
# that the published records still match their cells.
_LATER_SETTINGS: dict[str, dict[str, Any]] = {
    "protocol": {"clip": True, "stall": None, "prepare": False, "shared_start": False},
    "data": {"cover": False},
}
_EVALUATION = ("approximation", "completion", "data", "job", "method_source", "outcome", "scores")


def key(settings: Mapping[str, Any], content: Iterable[str], target: str) -> str:
    """Return the key of a job. The user's code is among its settings, as `source_digest`."""
    is_a_peer = target.startswith("sni.experiments.peers.")
    libraries = versions(LIBRARIES + PEER_LIBRARIES if is_a_peer else LIBRARIES)
    built_in = None if "source_digest" in settings["method"] else target
    return digest([settings, list(content), built_in, numerical_code(), libraries])


def digest(values: Any) -> str:
    """Return a digest of plain values, in which the numbers 1 and 1.0 count as one."""
    canonical = json.loads(json.dumps(values), parse_int=float)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()[:16]


def stored_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Return a job's settings as its record holds them."""
    stored: dict[str, Any] = _as_json(settings, "")
    for group, old_values in _LATER_SETTINGS.items():
        for name, old_value in old_values.items():
            if stored.get(group, {}).get(name, "absent") == old_value:
                del stored[group][name]
    return stored


@cache
def numerical_code() -> str:
    """Return a digest of sni's source that can decide a figure or its time.

    Unlike a commit's id, it stays the same when only commands, reports or the manual change.
    """
    job = Path(__file__).parent
    folders = [Path(package.__file__ or "").parent for package in (sni, baselines, data_scripts)]
    paths = [path for folder in (*folders, job.parent / "peers") for path in _sources_in(folder)]
    paths += [job / f"{name}.py" for name in _EVALUATION]
    source = "".join(path.read_text("utf-8") for path in paths)
    return hashlib.sha256(source.encode()).hexdigest()[:12]


@cache
def versions(libraries: tuple[str, ...]) -> dict[str, str]:
    """Return the version of each of these libraries that is installed."""
    found = {}
    for library in libraries:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def _sources_in(package: Path) -> Iterator[Path]:
    """Yield a package's modules, in one order for a wheel and for a checkout."""
    for folder, subfolders, files in os.walk(package):
        # A wheel has the checkout's top-level folders inside `sni`.
        subfolders[:] = sorted({*subfolders} - {"baselines", "conf", "data_scripts", "experiments"})
        yield from (Path(folder, name) for name in sorted(files) if name.endswith(".py"))


def _as_json(value: Any, name: str) -> Any:
    """Convert a value to what JSON holds, so that a record equals its copy read from disk.

    Infinity and NaN, which JSON lacks, become the words "inf" and "nan". A value that cannot be
    stored is refused by its `name`, before a fit is wasted on it.
    """
    if isinstance(value, np.generic | np.ndarray):
        return _as_json(value.tolist(), name)
    if isinstance(value, Enum):
        return _as_json(value.value, name)
    if isinstance(value, PurePath) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_as_json(item, name) for item in value]
    if isinstance(value, Mapping):
        prefix = f"{name}." if name else ""
        return {str(key): _as_json(item, f"{prefix}{key}") for key, item in value.items()}
    raise ValueError(
        f"the setting {name} is a {type(value).__name__}, which a record cannot hold: "
        "use numbers, text, or lists and mappings of them"
    )
