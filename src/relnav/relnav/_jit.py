"""Compiles hot kernels with Numba where it is installed; otherwise the same source runs as is."""

import hashlib
import logging
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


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
        compiler = partial(numba.njit, signature, error_model="numpy")
        chosen = numba.config.CACHE_DIR
        if root := _cache_root(chosen):
            folder = root / "kernels" / _digest({function, *helpers})
            numba.config.CACHE_DIR = str(folder)
            try:
                return cast(_Function, compiler(cache=True)(function))
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                # A full disk, or a file that a power cut left half written.
                _log.warning("%s: discarding these compiled kernels: %s", folder, error)
                shutil.rmtree(folder, ignore_errors=True)
            finally:
                numba.config.CACHE_DIR = chosen
        return cast(_Function, compiler()(function))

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


def _digest(functions: set[Any]) -> str:
    # Numba notices a change in a kernel's own file only, and would go on running stale helpers.
    digest = hashlib.sha256()
    for source in sorted({function.__code__.co_filename for function in functions}):
        digest.update(Path(source).read_bytes())
    return digest.hexdigest()[:16]


@cache
def _cache_root(chosen: str) -> Path | None:
    """Where compiled code is kept: in the user's cache or, if that is read-only, until a reboot."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    usual = Path(chosen or user_cache, "relnav")
    with suppress(OSError):
        usual.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=usual).close()
        return usual
    with suppress(OSError, AttributeError):  # Windows has no user ids
        spare = Path(tempfile.gettempdir(), f"relnav-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        # Code is loaded from it, so nobody else may have been able to write there.
        if spare.lstat().st_uid == os.getuid() and not spare.lstat().st_mode & 0o022:
            return spare
    _log.warning("cannot write to %s, so every start compiles; set NUMBA_CACHE_DIR", usual)
    return None
