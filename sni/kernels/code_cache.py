"""Keep the kernels' machine code in the user's cache folder, never beside the source.

Numba's own cache does not suit these kernels. It overlooks a change to the helpers that are
compiled into a kernel. It starts afresh for each copy of the same source. And two processes that
store different variants of one kernel at the same moment can leave one under the other's name.
Here each variant is one file, which is named by a digest of everything that decides its content.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from sni.boundary import compilation
from sni.boundary.atomic import atomic_write

# Kernels in any module are built from the helpers and the options in these files.
_SHARED_SOURCES = ("compiler.py", "simd.py", "sparse.py")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_numba_config: Any = numba.config
_may_compile = ContextVar("may_compile", default=True)


class NotCompiled(Exception):
    """A kernel that is not in the cache was called within `without_compiling`."""


@contextmanager
def without_compiling() -> Iterator[None]:
    """Within this block, raise `NotCompiled` where a kernel would have to be compiled."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


class CodeCache(caching.NullCache):
    """The stored variants of one kernel. Numba's dispatcher asks it before it compiles one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # The source is read at import, since it may be edited while this process runs.
        shared = [Path(__file__).with_name(name) for name in _SHARED_SOURCES]
        self._sources = [
            _digest_of(path) for path in (Path(function.__code__.co_filename), *shared)
        ]

    @property
    def cache_path(self) -> Path | None:
        return writable_folder()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored variant for these argument types, or None if it must be compiled."""
        path = self._path(signature, context.codegen())
        if path and (code := _read_intact(path)):
            rtsys.initialize(context)  # A kernel that allocates arrays calls this runtime.
            return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        if not _may_compile.get():
            raise NotCompiled(self._name)
        compilation.announce(is_kept=path is not None)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.codegen)
        # Code that holds an address is valid only in this process.
        if path and not compiled.library.has_dynamic_globals:
            code = serialize.dumps(compiled._reduce())
            with suppress(OSError), atomic_write(path) as file:  # A full disk costs only time.
                file.write(hashlib.sha256(code).digest() + code)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = writable_folder()
        if folder is None:
            return None
        tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        options = (int(_numba_config.OPT), _numba_config.BOUNDSCHECK)
        identity = (self._sources, list(map(str, signature)), codegen.magic_tuple(), tools, options)
        digest = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
        return folder / f"{self._name}-{digest}.code"


def _read_intact(path: Path) -> bytes | None:
    """Return what follows a file's checksum, or None if the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


@cache
def _digest_of(source: Path) -> str:
    return hashlib.sha256(source.read_bytes()).hexdigest()


@cache
def writable_folder() -> Path | None:
    """Return the folder of the machine code, or None if it cannot be written."""
    chosen = _numba_config.CACHE_DIR
    folder = Path(chosen, "sni") if chosen else user_cache_path("sni", appauthor=False) / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder.absolute() if os.access(folder, os.W_OK) else None
