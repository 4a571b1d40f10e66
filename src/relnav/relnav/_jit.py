"""Compiles hot kernels with Numba where it is installed; otherwise the same source runs as is."""

import hashlib
import inspect
import logging
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Annotated, Any, TypeAlias, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

_log = logging.getLogger(__name__)


Vector: TypeAlias = Annotated[NDArray[np.float64], "f8[::1]"]
Matrix: TypeAlias = Annotated[NDArray[np.float64], "f8[:, ::1]"]
Stack: TypeAlias = Annotated[NDArray[np.float64], "f8[:, :, ::1]"]
Integers: TypeAlias = Annotated[NDArray[np.int64], "i8[::1]"]
Flags: TypeAlias = Annotated[NDArray[np.bool_], "b1[::1]"]
"""The arrays that kernels take, which must be contiguous."""


def kernel(function: _Function) -> _Function:
    """Compile a function, with the plain relnav functions that it calls by name.

    Its arguments are annotated as numbers, as the arrays above, or as tuples of those.
    Compilation happens on import and for those types only, so never in a node's callback.
    Helpers must be defined above the kernel.
    """
    numba = _numba()
    if numba is None:
        return function
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hints[name]) for name in inspect.signature(function).parameters)
    helpers = _helpers(cast(FunctionType, function), set())
    for helper in helpers:
        _allow_in_kernels(helper)
    compiler = partial(numba.njit, signature, **_OPTIONS)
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


def _numba_type(hint: Any) -> Any:
    from numba.core import sigutils, types

    if get_origin(hint) is Annotated:
        return sigutils.normalize_signature(f"({get_args(hint)[1]},)")[0][0]
    if get_origin(hint) is tuple:
        return types.Tuple(list(map(_numba_type, get_args(hint))))
    if issubclass(hint, tuple):
        fields = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types(list(map(_numba_type, fields)), hint)
    return {float: types.float64, int: types.int64, bool: types.boolean}[hint]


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

    register_jitable(**_OPTIONS)(helper)


def _helpers(function: FunctionType, found: set[FunctionType]) -> set[FunctionType]:
    for name in _names(function.__code__):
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
    # It also freezes the values of constants, wherever they were defined.
    for constant in sorted(constant for function in functions for constant in _constants(function)):
        digest.update(constant)
    return digest.hexdigest()[:16]


def _constants(function: FunctionType) -> Iterator[bytes]:
    """Each global value that a function names, directly or through one of our modules."""
    names, scopes = _names(function.__code__), [function.__globals__]
    for scope in scopes:
        for name in names & scope.keys():
            value = scope[name]
            if not isinstance(value, ModuleType):
                # Of a named tuple, the order of its fields is compiled in.
                constant = getattr(value, "_fields", None) if callable(value) else value
                yield name.encode() + pickle.dumps(constant)
            elif value.__name__.startswith("relnav") and vars(value) not in scopes:
                scopes.append(vars(value))


def _names(code: CodeType) -> set[str]:
    """The global and attribute names in some code, and in its comprehensions."""
    inner = (_names(value) for value in code.co_consts if isinstance(value, CodeType))
    return set(code.co_names).union(*inner)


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
