"""Finding the class, function or object that a config names in its `_target_`.

A target has one of three forms:

- `package.module.Name`, which is imported;
- `path/file.py:name`, which is taken from that file;
- `path/name.pkl`, an object that `sni.compare` has stored, such as a function from a notebook.
"""

import hashlib
import sys
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from sni.experiments.job import own_code, stored_methods
from sni.released import present_target


def locate(target: str) -> Any:
    """Return what a target names."""
    if target.endswith(stored_methods.SUFFIX):
        return stored_methods.read(Path(target)).load()
    path, name = split_file_target(target)
    if path is None:
        return _imported(target)
    module = _module_from_file(path.absolute())
    if not hasattr(module, name):
        raise ValueError(f"{path} defines nothing that is called {name}")
    return getattr(module, name)


def split_file_target(target: str) -> tuple[Path | None, str]:
    """Split `file.py:name` into its two parts. Any other target has None for its file."""
    file, _, name = target.rpartition(":")
    return (Path(file), name) if file.endswith(".py") else (None, target)


@cache
def code_digest(target: str) -> str | None:
    """Return a digest of the user's code behind a target, or None if all of it is sni's own.

    The answer is kept, so that it goes on describing the code that this process has loaded.
    """
    if target.endswith(stored_methods.SUFFIX):
        stored = stored_methods.read(Path(target))
        return _combined(stored.digest, own_code.digest_of_modules(stored.modules))
    found = locate(target)
    path, name = split_file_target(target)
    if path is not None:
        # The name counts, since one file may hold several methods.
        module = _module_from_file(path.absolute())
        return _combined(name, own_code.digest_of_modules([module.__name__]))
    if isinstance(found, type) and not hasattr(found, "fit_transform"):
        return own_code.digest_of_modules([found.__module__])
    # A function or an object may have been put together in the module that the target names.
    digest = own_code.digest_of_modules([target.replace(":", ".")])
    return None if digest is None else _combined(target, digest)


def forget_loaded_code() -> None:
    """Make the next calls read the user's files again, as a new study in a notebook must."""
    code_digest.cache_clear()
    _module_from_file.cache_clear()


def _imported(target: str) -> Any:
    """Import a target as it is written, and otherwise as a name from an earlier release.

    The written name comes first, because a project may have a `baselines` package of its own.
    """
    for name in dict.fromkeys([target, present_target(target)]):
        try:
            return resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            cause = error
    raise ValueError(f"cannot import _target_ {target} ({cause}): is its folder on PYTHONPATH?")


@cache
def _module_from_file(path: Path) -> ModuleType:
    """Run a file as a module. Like a script, it can import the files that lie beside it."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    # A name of its own, since the file's name may be that of a library or of another user's file.
    name = "sni_user_file_" + hashlib.sha256(bytes(path)).hexdigest()[:12]
    spec = spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    try:
        # Python's cached bytecode would miss an edit within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot import {path}: {type(error).__name__}: {error}") from error
    return module


def _combined(*parts: str | None) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
