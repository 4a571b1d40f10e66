"""Compiles hot kernels with Numba where it is installed; otherwise the same source runs as is."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(signature: str) -> Callable[[_Function], _Function]:
    """Compile a function for one Numba signature, with the plain relnav functions it calls by name.

    Compilation happens on import and for that signature only, so never in a node's callback.
    Helpers must be defined above the kernel.
    """

    def compile_kernel(function: _Function) -> _Function:
        numba = _numba()
        if numba is None:
            return function
        helpers = _helpers(cast(FunctionType, function), set())
        for helper in helpers:
            _allow_in_kernels(helper)
        default_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(_cache_folder(default_folder, {function, *helpers}))
        try:
            return cast(_Function, numba.njit(signature, cache=True, error_model="numpy")(function))
        finally:
            numba.config.CACHE_DIR = default_folder

    return compile_kernel


def kernels_are_compiled() -> bool:
    """Whether Numba is installed and `RELNAV_NO_NUMBA` leaves it on."""
    return _numba() is not None


@cache
def _numba() -> ModuleType | None:
    if os.environ.get("RELNAV_NO_NUMBA", "0") not in ("", "0"):
        return None
    try:
        import numba.extending
    except ImportError:
        return None
    return cast(ModuleType, numba)


@cache
def _allow_in_kernels(helper: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(error_model="numpy")(helper)


def _helpers(function: FunctionType, found: set[FunctionType]) -> set[FunctionType]:
    for name in function.__code__.co_names:
        called = function.__globals__.get(name)
        called = getattr(called, "py_func", called)
        ours = isinstance(called, FunctionType) and called.__module__.startswith("relnav.")
        if ours and called not in found:
            found.add(cast(FunctionType, called))
            _helpers(cast(FunctionType, called), found)
    return found


def _cache_folder(chosen: str, functions: set[Any]) -> Path:
    # Numba notices a change in a kernel's own file only, and would go on running stale helpers.
    digest = hashlib.sha256()
    for source in sorted({function.__code__.co_filename for function in functions}):
        digest.update(Path(source).read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(chosen or user_cache, "relnav", "kernels", digest.hexdigest()[:16])
