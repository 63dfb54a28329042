"""How kernels are compiled, and where the machine code is kept: never beside the source."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

_numba_config: Any = numba.config
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` without the GIL, cached if the user has a cache folder that can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**(_OPTIONS | options))(function)
        if folder := _cache_folder():
            # Numba reads the folder here, once; other libraries must not see the change.
            theirs, _numba_config.CACHE_DIR = _numba_config.CACHE_DIR, str(folder)
            with suppress(RuntimeError):  # no usable folder after all
                dispatcher.enable_caching()
            _numba_config.CACHE_DIR = theirs
        return dispatcher

    return decorate


@cache
def _cache_folder() -> Path | None:
    root = _numba_config.CACHE_DIR or user_cache_path("sni", appauthor=False) / "compiled"
    try:
        # Numba watches only a kernel's own file, not the helpers that are compiled into it.
        helpers = (Path(__file__).with_name(name).read_bytes() for name in ("simd.py", "sparse.py"))
        folder = Path(root) / hashlib.sha256(b"".join(helpers)).hexdigest()[:12]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


kernel = compiled(error_model="numpy")
