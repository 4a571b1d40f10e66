"""Loads a kernel from the cache, or else compiles it, or else leaves it as Python."""

import inspect
import logging
import os
import pickle
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

from relnav._jit.cache import folder_for, locked, names_in

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

_log = logging.getLogger(__name__)


@dataclass
class Policy:
    """What an import does with a kernel that is not in the cache."""

    compiles: bool = True
    waits: bool = True
    """For another process that is compiling it."""
    left_plain: list[str] = field(default_factory=list)
    """The kernels that run as Python in consequence."""


_policies = [Policy()]


@contextmanager
def importing(policy: Policy) -> Iterator[Policy]:
    """Apply a policy to the kernels that are imported meanwhile."""
    _policies.append(policy)
    try:
        yield policy
    finally:
        _policies.pop()


def kernel(function: _Function) -> _Function:
    """Compile a function, with the plain relnav functions that it calls by name.

    Its arguments are annotated as numbers, as this package's arrays, or as tuples of those.
    Compilation happens on import and for those types only, so never in a node's callback.
    Helpers must be defined above the kernel, and must not be kernels themselves.
    """
    if (numba := _numba()) is None:
        return function
    try:
        compiled = _compiled(numba, cast(FunctionType, function), _policies[-1])
    except Exception as error:  # such as a Numba that does not go with this NumPy or SciPy
        _log.debug("compiling %s failed", function.__name__, exc_info=True)
        _warn_once(f"Numba cannot compile a kernel, so it runs slower: {_first_line(error)}")
        compiled = None
    if compiled is None:
        _policies[-1].left_plain.append(function.__name__)
    return cast(_Function, compiled or function)


def compiled_as(loops: _Function) -> Callable[[_Function], _Function]:
    """For a helper that NumPy and Numba want written differently: kernels run `loops` instead."""

    def mark(plain: _Function) -> _Function:
        vars(plain)["loops"] = loops
        return plain

    return mark


def kernels_are_compiled() -> bool:
    """Whether Numba works and `RELNAV_NO_NUMBA` leaves it on."""
    return _numba() is not None


def _compiled(numba: ModuleType, function: FunctionType, policy: Policy) -> Any:
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hints[name]) for name in inspect.signature(function).parameters)
    helpers = _helpers(function, set())
    for helper in helpers:
        _allow_in_kernels(helper)
    make = partial(numba.njit, signature, **_OPTIONS)
    folder = folder_for(function, helpers, numba.config.CACHE_DIR)
    if folder is None:
        return make()(function) if policy.compiles else None

    def load_or_compile() -> Any:
        chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return make(cache=True)(function)
        finally:
            numba.config.CACHE_DIR = chosen

    try:
        return _through_cache(load_or_compile, folder, policy)
    except (OSError, EOFError, pickle.UnpicklingError) as error:
        # A full disk, or a file that a power cut left half written.
        _log.warning("%s: discarding this compiled kernel: %s", folder, error)
        shutil.rmtree(folder, ignore_errors=True)
        return make()(function) if policy.compiles else None


class _NotCachedError(Exception):
    pass


def _through_cache(load_or_compile: Callable[[], Any], folder: Path, policy: Policy) -> Any:
    from numba.core import event

    class Refusal(event.Listener):
        def on_start(self, _event: object) -> None:
            raise _NotCachedError

        def on_end(self, _event: object) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Refusal()):
            return load_or_compile()
    except _NotCachedError:
        if not policy.compiles:
            return None
    if policy.waits:
        _warn_once(
            "waiting for relnav's numerical kernels to be compiled, which takes a few minutes "
            "once after an install or upgrade; `relnav compile` does it beforehand"
        )
    with locked(folder, policy.waits) as is_ours:
        return _with_lean_cache(load_or_compile()) if is_ours else None


def _with_lean_cache(compiled: Any) -> Any:
    """Store a kernel again without the IR that Numba keeps for inlining it into others.

    No kernel calls another, and loading that IR would cost each node 70 MB and half a second.
    """
    from llvmlite.binding import parse_assembly  # type: ignore[import-untyped]

    with suppress(AttributeError):  # another Numba has other insides, and keeps its IR
        for signature, result in compiled.overloads.items() if compiled.stats.cache_misses else ():
            entry = result.fndesc.llvm_cpython_wrapper_name  # the loader looks for this name only
            result.library._shared_module = parse_assembly(f'define void @"{entry}"() {{ret void}}')
            compiled._cache.save_overload(signature, result)
    return compiled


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


@cache
def _numba() -> ModuleType | None:
    if os.environ.get("RELNAV_NO_NUMBA", "0") not in ("", "0"):
        return None
    try:
        import numba.extending
    except Exception as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == "numba"):
            _warn_once(f"Numba is broken, so relnav runs slower without it: {_first_line(error)}")
        return None
    return cast(ModuleType, numba)


@cache
def _allow_in_kernels(helper: FunctionType) -> None:
    from numba.extending import overload

    body = getattr(helper, "loops", helper)
    overload(helper, jit_options=_OPTIONS, strict=False)(lambda *_, **__: body)


def _helpers(function: FunctionType, found: set[FunctionType]) -> set[FunctionType]:
    for name in names_in(getattr(function, "loops", function).__code__):
        called = function.__globals__.get(name)
        if hasattr(called, "py_func"):
            raise TypeError(f"{function.__name__} calls the kernel {name}; call a plain helper")
        ours = isinstance(called, FunctionType) and called.__module__.startswith("relnav.")
        if ours and called not in found:
            found.add(cast(FunctionType, called))
            _helpers(cast(FunctionType, called), found)
    return found


@cache
def _warn_once(message: str) -> None:
    _log.warning("%s", message)


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0]
