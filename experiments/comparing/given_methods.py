"""The methods that `sni.compare` is given, as a study's choices.

A study is a file, and its fits run in another process. So each object has to become something that
can be named: a config with overrides, a function in a file, or a pickle in the results folder.
"""

import hashlib
import inspect
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sni import Method
from sni.experiments.job import stored_methods
from sni.experiments.job.method_source import is_method
from sni.experiments.job.overrides import as_overrides
from sni.experiments.job.user_code import is_users_module
from sni.experiments.records.hints import shortened
from sni.experiments.studies.study import Choice
from sni.method import given_settings
from sni.outside import outside_method
from sni.presets import config_of


def method_choices(methods: Any, folder: Path) -> tuple[Choice, ...]:
    """Return a choice for each method. Those that exist only in memory are stored in the folder."""
    if methods is None:
        return ()
    if isinstance(methods, Mapping):
        named = [(str(name), method) for name, method in methods.items()]
    else:
        listed = methods if isinstance(methods, list | tuple) else [methods]
        named = [(_own_name(method), method) for method in listed]
    return tuple(_choice(name, method, folder) for name, method in named)


def _own_name(method: Any) -> str:
    if isinstance(method, str):
        return Choice.parse("method", method).name
    return str(getattr(method, "__name__", type(method).__name__))


def _choice(name: str, method: Any, folder: Path) -> Choice:
    if isinstance(method, str):
        if ":" in method:
            return Choice.for_target(name, method)
        return Choice(name, Choice.parse("method", method).overrides)
    if isinstance(method, Method) and (config := config_of(method)):
        return Choice(name, (f"method={config}", *as_overrides(_chosen_settings(method))))
    if not is_method(method):
        outside_method(name, method, {})  # It refuses what is no method at all.
    return Choice.for_target(name, _target_in_a_file(method) or _stored(name, method, folder))


def _chosen_settings(method: Method) -> dict[str, Any]:
    """Return the settings of a built-in method that are not tuned: its rank, and those given."""
    rank = {"rank": method.rank} if hasattr(method, "rank") else {}
    return {f"method.{name}": value for name, value in (rank | given_settings(method)).items()}


def _target_in_a_file(method: Any) -> str | None:
    """Return FILE.py:NAME for a function or class that the command could be given in that form."""
    if not (inspect.isfunction(method) or inspect.isclass(method)):
        return None
    module = sys.modules.get(method.__module__)
    if module is None or module.__name__ == "__main__" or module.__package__:
        return None
    name = method.__name__
    if not is_users_module(module.__name__) or vars(module).get(name) is not method:
        return None
    return f"{module.__file__}:{name}"


def _stored(name: str, method: Any, folder: Path) -> str:
    """Store a method in the results folder, and return the path that serves as its target."""
    try:
        stored = stored_methods.StoredMethod.of(method)
    except Exception as error:
        raise TypeError(
            f"{name} cannot be sent to a worker process, because it refers to something that "
            f"cannot be pickled, such as an open file or a lock ({error})"
        ) from error
    stem = name
    if not re.fullmatch(r"[a-z0-9_]{1,40}", name):  # Two names must never share a file.
        readable = re.sub(r"\W", "_", name, flags=re.ASCII)[:40]
        stem = f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    path = folder / "methods" / f"{stem}{stored_methods.SUFFIX}"
    stored.save(path)
    return str(shortened(path.resolve()))
