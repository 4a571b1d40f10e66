"""`relnav compile`: fills the cache of kernels, so that no later start has to."""

import argparse
import importlib
import os
import subprocess
import sys
from typing import Any

from relnav._jit import kernels_are_compiled
from relnav._jit.compiler import Policy, importing
from relnav.errors import RelnavError

_MODULES = ("relnav.estimators.ekf", "relnav.estimators.request", "relnav.estimators.attitude")
_JOBS = min(os.cpu_count() or 1, 3)  # each takes about 600 MB
_WORTH_WAITING = 400.0  # s of flight times vehicles, which plain Python does in a compile's time

_waiting: list[subprocess.Popen[bytes]] = []


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument(
        "--jobs",
        metavar="N",
        type=int,
        default=_JOBS,
        help="processes that share the work (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Compile what is not yet in the cache."""
    if not kernels_are_compiled():
        print("There is nothing to compile without Numba; the kernels run as plain Python.")
        return 0
    compile_kernels(arguments.jobs)
    if failed := import_kernels(compiles=False):
        raise RelnavError(f"these kernels are not in the cache: {', '.join(failed)}")
    print("The kernels are compiled.")
    return 0


def compile_kernels(jobs: int = _JOBS) -> None:
    """Each process takes the next kernel that no other has begun."""
    if not kernels_are_compiled() or not _python("sys.exit(bool(work(compiles=False)))").wait():
        return
    print("Compiling the numerical kernels, which takes a few minutes, once.", file=sys.stderr)
    workers = [_python("work(compiles=True)") for _ in range(jobs)]
    try:
        for worker in workers:
            worker.wait()
    finally:
        for worker in workers:
            worker.terminate()
    _python("work(compiles=True, waits=True)").wait()  # for those that a stranger had begun


def ready_kernels(flight_seconds: float) -> None:
    """Get the estimators ready, in whichever way replays so much flight sooner."""
    if flight_seconds > _WORTH_WAITING:
        compile_kernels()
    elif import_kernels(compiles=False):
        print(
            "The numerical kernels are not compiled yet, so this run is several times slower. "
            "A background process then compiles them, which takes a few minutes, once.",
            file=sys.stderr,
        )
        # Its input closes when this process ends; until then it would only slow the replay.
        options = {
            "stdin": subprocess.PIPE,
            "stderr": subprocess.DEVNULL,
            "start_new_session": True,
        }
        code = "sys.stdin.read(); sys.platform == 'win32' or os.nice(19); work(compiles=True)"
        _waiting.append(_python(code, **options))


def import_kernels(*, compiles: bool, waits: bool = False) -> list[str]:
    """Import all that has kernels, and give the names of those that were left as Python."""
    with importing(Policy(compiles, waits)) as policy:
        for module in _MODULES:
            importlib.import_module(module)
    return policy.left_plain


def _python(code: str, **options: Any) -> subprocess.Popen[bytes]:
    preamble = f"import os, sys; from {__name__} import import_kernels as work; "
    unused: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    return subprocess.Popen([sys.executable, "-c", preamble + code], **unused | options)
