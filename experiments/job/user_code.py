"""A digest of the user's own code behind a method, so that editing it makes its runs stale.

The user's own code is the module that defines the method, and every module that it imports,
directly or not, from the same package or from outside the installed libraries. Imports are found by
reading the source, so those inside functions count as well.
"""

import ast
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, find_spec, resolve_name
from pathlib import Path
from pkgutil import get_importer


def digest_of_modules(modules: Iterable[str]) -> str | None:
    """Return a digest of these modules and of the user's modules that they import.

    None means that none of them has a file to read.
    """
    paths = {path.resolve() for path in user_modules(modules).values()}
    # Neither the project's place nor the line endings that a checkout gave it count.
    files = sorted((path.name, path.read_bytes().replace(b"\r\n", b"\n")) for path in paths)
    return hashlib.sha256(repr(files).encode()).hexdigest()[:12] if files else None


def user_modules(modules: Iterable[str]) -> dict[str, Path]:
    """Return the file of each module of the user's that importing these modules may run."""
    waiting = list(modules)
    users_packages = {_package_of(name) for name in waiting}
    seen: set[str] = set()
    found: dict[str, Path] = {}
    while waiting:
        name = waiting.pop()
        if name in seen or _package_of(name) == "sni":
            continue
        seen.add(name)
        if "." in name:  # Importing a module runs its package's __init__.py first.
            waiting.append(name.rpartition(".")[0])
        path = file_of(name)
        if path is None or (_package_of(name) not in users_packages and is_installed(path)):
            continue
        found[name] = path
        if path.suffix == ".py":
            package = name if path.stem == "__init__" else name.rpartition(".")[0]
            with suppress(SyntaxError, ValueError):  # Importing it will report the mistake.
                waiting.extend(_imports_in(decode_source(path.read_bytes()), package))
    return found


def is_users_module(name: str) -> bool:
    """Return whether a module has a file that is neither sni's nor an installed library's."""
    path = file_of(name)
    return path is not None and _package_of(name) != "sni" and not is_installed(path)


def import_folders(modules: Iterable[str]) -> Iterator[Path]:
    """Yield the folder on `sys.path` from which each of the user's own modules is imported."""
    for name in filter(is_users_module, modules):
        if path := file_of(name):
            depth = name.count(".") + 1 if path.stem == "__init__" else name.count(".")
            yield path.absolute().parents[depth]


def is_installed(path: Path) -> bool:
    """Return whether a file belongs to Python itself or to an installed library."""
    if {"site-packages", "dist-packages"} & set(path.parts):
        return True
    folders = (sysconfig.get_path("stdlib"), site.getusersitepackages())
    return any(path.resolve().is_relative_to(Path(folder).resolve()) for folder in folders)


def file_of(module: str) -> Path | None:
    """Return the file that a module has been, or would be, imported from."""
    spec = _find_without_importing(module)
    if spec is None or spec.origin is None or not Path(spec.origin).is_file():
        return None
    return Path(spec.origin)


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def _find_without_importing(name: str) -> ModuleSpec | None:
    """Find a module as `importlib.util.find_spec` does, but without running its packages."""
    if spec := getattr(sys.modules.get(name), "__spec__", None):
        return spec
    if "." not in name:
        with suppress(ImportError, ValueError):
            return find_spec(name)
        return None
    package = _find_without_importing(name.rpartition(".")[0])
    folders = package.submodule_search_locations if package else None
    for folder in folders or ():
        if (finder := get_importer(folder)) and (spec := finder.find_spec(name)):
            return spec
    return None


@cache
def _imports_in(source: str, package: str) -> list[str]:
    """Return every name that the source may import as a module."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # A relative import that leads out of its package.
                module = resolve_name("." * node.level + (node.module or ""), package)
                names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Call) and (name := _name_given_to_import_module(node)):
            with suppress(ImportError):
                names.append(resolve_name(name, package))
    return names


def _name_given_to_import_module(call: ast.Call) -> str | None:
    """Return "helpers" for `import_module("helpers")`, and None for any other kind of call."""
    function = ast.unparse(call.func).rpartition(".")[2]
    if function not in ("import_module", "__import__") or not call.args:
        return None
    name = call.args[0]
    return name.value if isinstance(name, ast.Constant) and isinstance(name.value, str) else None
