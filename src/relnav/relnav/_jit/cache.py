"""Where a compiled kernel is kept, under a name that changes with all that went into it."""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_log = logging.getLogger(__name__)


def folder_for(function: FunctionType, helpers: set[FunctionType], chosen: str) -> Path | None:
    """None if nothing can be written. `chosen` is Numba's own setting."""
    root = cache_root(chosen)
    name = f"{function.__name__.strip('_')}-{_digest({function, *helpers})}"
    return root and root / "kernels" / name


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[bool]:
    """Whether this process now has `path` to itself, so that no two do the same work."""
    if sys.platform == "win32":
        yield True
        return
    import fcntl

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            is_ours = False
        else:
            is_ours = True
        yield is_ours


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
    names, scopes = names_in(function.__code__), [function.__globals__]
    for scope in scopes:
        for name in names & scope.keys():
            value = scope[name]
            if not isinstance(value, ModuleType):
                # Of a named tuple, the order of its fields is compiled in.
                constant = getattr(value, "_fields", None) if callable(value) else value
                yield name.encode() + pickle.dumps(constant)
            elif value.__name__.startswith("relnav") and vars(value) not in scopes:
                scopes.append(vars(value))


def names_in(code: CodeType) -> set[str]:
    """The global and attribute names in some code, and in its comprehensions."""
    inner = (names_in(value) for value in code.co_consts if isinstance(value, CodeType))
    return set(code.co_names).union(*inner)


@cache
def cache_root(chosen: str) -> Path | None:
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
