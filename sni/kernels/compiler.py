"""The decorators that turn a function into a kernel: a loop that Numba compiles on first use."""

from collections.abc import Callable
from typing import Any

import numba

from sni.kernels.code_cache import CodeCache

_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}


def compiled(*, allocates: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return `numba.njit` without the GIL, and with its machine code kept for later runs.

    Only a kernel that `allocates` may create arrays. The others are given their outputs and their
    scratch space, since they then need no reference counts and compile about twice as fast.
    """

    settings: dict[str, Any] = {**_OPTIONS, "_nrt": allocates, **options}

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher: Any = numba.njit(**settings)(function)
        dispatcher._cache = CodeCache(function)
        return dispatcher

    return decorate


kernel = compiled(error_model="numpy")
