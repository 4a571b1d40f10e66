"""What every set-up step uses: messages, the lock, logged commands and completion stamps."""

from __future__ import annotations

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

_LOG_LINES_SHOWN = 30


class SetupError(Exception):
    """Set-up cannot go on; the message says why and what to do."""


def say(message: str) -> None:
    print(f"run: {message}", file=sys.stderr, flush=True)


@contextmanager
def exclusively(home: Path) -> Iterator[None]:
    """Hold the set-up lock of `home`, waiting for whoever has it."""
    home.parent.mkdir(parents=True, exist_ok=True)
    with home.with_name(f"{home.name}.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say("waiting for another ./run to finish setting up")
            fcntl.flock(lock, fcntl.LOCK_EX)
        # A pip or compiler that outlives a killed ./run keeps the lock until it has ended.
        os.set_inheritable(lock.fileno(), True)
        yield


def execute(command: Sequence[str | Path], log: Path, environment: Mapping[str, str]) -> None:
    """Run `command` beside `log` with its output there; on failure, quote the log's end."""
    with log.open("w") as output:
        status = subprocess.call(
            command,
            cwd=log.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            close_fds=False,
        )
    if status < 0:
        raise KeyboardInterrupt
    if status:
        ending = "\n".join(log.read_text(errors="replace").splitlines()[-_LOG_LINES_SHOWN:])
        raise SetupError(f"{log.stem} failed. The end of {log}:\n{ending}")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def read_stamp(path: Path) -> str:
    """What a finished step recorded, or "" if it has not finished."""
    try:
        return path.read_text(encoding="utf-8")
    except FileNotFoundError:
        return ""


def write_stamp(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def remove(directory: Path) -> None:
    if directory.exists():
        shutil.rmtree(directory)
