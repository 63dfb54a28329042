"""Finding the class, function or object that a config names in its `_target_`.

A target has one of three forms:

- `package.module.Name`, which is imported;
- `path/file.py:name`, which is taken from that file;
- `path/name.pkl`, an object that `sni.compare` has stored, such as a function from a notebook.
"""

import hashlib
import inspect
import sys
from contextlib import suppress
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from sni import Method
from sni.experiments.job import stored_methods, user_code
from sni.migrations import present_target

# What loading FILE.py targets has changed in this process, so that a later study can undo it.
_modules_imported_by_files: list[str] = []
_folders_added_for_files: list[str] = []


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
        # The name counts, since one file may hold several methods.
        module = _module_from_file(path.absolute())
        return combined_digest(name, user_code.digest_of_modules([module.__name__]))
    if isinstance(found, type) and not hasattr(found, "fit_transform"):
        digest = user_code.digest_of_modules([found.__module__])
        # The name tells the methods of one module apart. The first needs none, and so keeps the
        # digest that earlier releases stored for it.
        if digest is None or found is _first_method_class(sys.modules[found.__module__]):
            return digest
        return combined_digest(found.__qualname__, digest)
    # A function or an object may have been put together in the module that the target names.
    digest = user_code.digest_of_modules([target.replace(":", ".")])
    return None if digest is None else combined_digest(target, digest)


def forget_loaded_code() -> None:
    """Make the next calls read the user's files again, as a new study in a notebook must."""
    code_digest.cache_clear()
    _module_from_file.cache_clear()
    while _modules_imported_by_files:
        sys.modules.pop(_modules_imported_by_files.pop(), None)
    while _folders_added_for_files:
        with suppress(ValueError):
            sys.path.remove(_folders_added_for_files.pop())


def check_neighbours_are_used(target: str) -> None:
    """Refuse a file whose import would get another module than the one of that name beside it.

    Python holds one module of each name, so two methods cannot each have their own `helpers.py`.
    """
    path, _ = split_file_target(target)
    if path is None:
        return
    module = _module_from_file(path.absolute())
    for name, used in user_code.user_modules([module.__name__]).items():
        for beside in (path.parent / f"{name}.py", path.parent / name / "__init__.py"):
            if beside.is_file() and not beside.samefile(used):
                raise ValueError(
                    f"{path} imports {name}, but would get {used} in place of {beside}: "
                    "give one of the two another name"
                )


def _first_method_class(module: ModuleType) -> type | None:
    for value in vars(module).values():
        is_method = isinstance(value, type) and issubclass(value, Method)
        if is_method and value.__module__ == module.__name__ and not inspect.isabstract(value):
            return value
    return None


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
        _folders_added_for_files.append(str(path.parent))
    # A name of its own, since the file's name may be that of a library or of another user's file.
    name = "sni_user_file_" + hashlib.sha256(bytes(path)).hexdigest()[:12]
    spec = spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    imported_before = set(sys.modules)
    try:
        # Python's cached bytecode would miss an edit within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot import {path}: {type(error).__name__}: {error}") from error
    finally:
        imported = sys.modules.keys() - imported_before
        _modules_imported_by_files.extend(filter(_is_users_source, imported))
    return module


def _is_users_source(module: str) -> bool:
    """Return False for a library, and for compiled code, which cannot be imported twice."""
    file = getattr(sys.modules[module], "__file__", None) or ""
    return file.endswith(".py") and user_code.is_users_module(module)


def combined_digest(*parts: str | None) -> str:
    """Return one short digest of several digests or names."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
