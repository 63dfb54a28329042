"""Finding the class, function or object that a config names in its `_target_`.

A target has one of three forms:

- `package.module.Name`, which is imported;
- `path/file.py:name`, which is taken from that file;
- `path/name.pkl`, an object that `sni.compare` has stored, such as a function from a notebook.
"""

import hashlib
import sys
from contextlib import suppress
from functools import cache
from importlib import invalidate_caches
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from sni.experiments.job import stored_methods, user_code
from sni.migrations import present_target

# What loading FILE.py targets has changed in this process, so that a later study can undo it.
_loaded_modules: set[str] = set()
_added_folders: list[str] = []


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
        return combined_digest(stored.digest, user_code.digest_of_modules(stored.modules))
    found = locate(target)
    path, name = split_file_target(target)
    if path is not None:
        modules = [_module_from_file(path.absolute()).__name__]
    else:
        # The module that the target names may have put together what another one defines.
        modules = [target.replace(":", "."), getattr(found, "__module__", None) or "sni"]
    digest = user_code.digest_of_modules(modules)
    # The name counts, since one file may hold several methods.
    return None if digest is None else combined_digest(name, digest)


def combined_digest(*parts: str | None) -> str:
    """Return one short digest of several digests or names."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def forget_loaded_code() -> None:
    """Make the next calls read the user's files again, as a new study in a notebook must."""
    code_digest.cache_clear()
    _module_from_file.cache_clear()
    while _loaded_modules:
        sys.modules.pop(_loaded_modules.pop(), None)
    while _added_folders:
        with suppress(ValueError):
            sys.path.remove(_added_folders.pop())


def check_neighbours_are_used(target: str) -> None:
    """Refuse a file whose import would get another module than the one of that name beside it."""
    if path := split_file_target(target)[0]:
        _module_from_file(path.absolute())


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
    _add_folder(str(path.parent))
    name = _module_name(path)
    if name not in _loaded_modules:  # Another file may have imported it.
        _run_as_module(path, name)
    # Python holds one module of each name, so two methods cannot each have their own helpers.py.
    for imported, used in user_code.user_modules([name]).items():
        for beside in (path.parent / f"{imported}.py", path.parent / imported / "__init__.py"):
            if beside.is_file() and not beside.samefile(used):
                raise ValueError(
                    f"{path} imports {imported}, but would get {used} in place of {beside}: "
                    "give one of the two another name"
                )
    return sys.modules[name]


def _add_folder(folder: str) -> None:
    """Put a folder first on the import path, but behind those that were added before it.

    A name then goes on meaning the same file, also in the child processes of a method.
    """
    if folder not in _added_folders:
        taken = [sys.path.index(added) for added in _added_folders if added in sys.path]
        sys.path.insert(max(taken, default=-1) + 1, folder)
        _added_folders.append(folder)
    invalidate_caches()  # The file may be newer than Python's listing of its folder.


def _module_name(path: Path) -> str:
    """Return the file's own name if that is free, since child processes can import only that.

    It is not free if it means another file, or a module that a notebook holds, perhaps out of date.
    """
    name = path.stem
    meant = user_code.file_of(name)
    if meant and meant.samefile(path) and (name in _loaded_modules or name not in sys.modules):
        return name
    return f"sni_user_file_{combined_digest(str(path))}"


def _run_as_module(path: Path, name: str) -> None:
    spec = spec_from_file_location(name, path)
    assert spec is not None
    imported_before = set(sys.modules)
    module = sys.modules[name] = module_from_spec(spec)
    try:
        # Python's cached bytecode would miss an edit within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise ValueError(f"cannot import {path}: {type(error).__name__}: {error}") from error
    finally:
        _loaded_modules.update(filter(_is_users_source, sys.modules.keys() - imported_before))
    _loaded_modules.add(name)


def _is_users_source(module: str) -> bool:
    """Return False for a library, and for compiled code, which cannot be imported twice."""
    file = getattr(sys.modules[module], "__file__", None) or ""
    return file.endswith(".py") and user_code.is_users_module(module)
