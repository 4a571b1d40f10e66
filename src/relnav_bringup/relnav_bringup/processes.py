"""Starts and stops processes so that none outlives its parent, and finds them a private domain."""

import ctypes
import errno
import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from relnav.errors import RelnavError

_PR_SET_PDEATHSIG = 1
_DOMAINS = range(20, 101)  # higher ones map to ports that Linux hands out at random
_GRACE = 10.0  # s between asking a process to end and killing it


def start_process(
    command: Sequence[str | Path], environment: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[bytes]:
    """Start a process that gets SIGTERM when this one ends, even if this one is killed."""
    parent, prctl = os.getpid(), ctypes.CDLL(None).prctl

    def follow_parent() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
        if os.getppid() != parent:
            os._exit(0)

    # In a session of its own, Ctrl-C reaches it once, from its parent.
    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        preexec_fn=follow_parent,
        start_new_session=True,
        **options,
    )


def stop_processes(processes: Iterable[subprocess.Popen[bytes]]) -> None:
    """Ask processes to end, wait for them, and kill those that will not."""
    processes = list(processes)
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + _GRACE
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def free_domain() -> Iterator[dict[str, str]]:
    """Reserve a ROS domain that nothing here uses; yields the variables that confine ROS to it."""
    first = os.getpid() % len(_DOMAINS)
    for domain in (*_DOMAINS[first:], *_DOMAINS[:first]):
        with socket.socket(socket.AF_UNIX) as claim:
            # An abstract socket's name is a lock that ends with its process and leaves no file.
            if _can_bind(claim, f"\0relnav-domain-{domain}") and _is_quiet(domain):
                yield {
                    "ROS_DOMAIN_ID": str(domain),
                    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
                    "ROS_STATIC_PEERS": "",
                }
                return
    raise RelnavError("every ROS domain on this machine is in use; stop some nodes")


def _is_quiet(domain: int) -> bool:
    """Whether the discovery ports of a domain's first participants are free."""
    for participant in range(8):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            if not _can_bind(probe, ("127.0.0.1", 7410 + 250 * domain + 2 * participant)):
                return False
    return True


def _can_bind(endpoint: socket.socket, address: Any) -> bool:
    try:
        endpoint.bind(address)
    except OSError as error:
        return error.errno != errno.EADDRINUSE
    return True
