"""Runs a plan as plain processes, where ros2 launch is missing or not wanted."""

import logging
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ament_index_python.packages import PackageNotFoundError, get_package_prefix

from relnav.errors import RelnavError
from relnav_bringup import sharing
from relnav_bringup.nodes import NodeSpec
from relnav_bringup.plans import SOURCES, Plan, Tool
from relnav_bringup.processes import start_process, stop_processes

_SHORTEST_LIFE = 5.0  # s; a node that fails sooner would fail again at once

_log = logging.getLogger(__name__)


def node_command(node: NodeSpec) -> list[str]:
    """The command line that starts a node in a process of its own."""
    return [_executable(node.package, node.executable), *sharing.node_arguments(node)]


def shared_command(nodes: Sequence[NodeSpec], all_or_none: bool = False) -> list[str]:
    """The command line that starts these nodes in one process."""
    options = ["--all-or-none"] if all_or_none else []
    return [_executable(sharing.PACKAGE, sharing.EXECUTABLE), *options, *sharing.recipes(nodes)]


def _executable(package: str, name: str) -> str:
    try:
        return str(Path(get_package_prefix(package), "lib", package, name))
    except PackageNotFoundError:
        raise RelnavError(f"{package} is missing; build and source the workspace") from None


@contextmanager
def noting_stop_signals() -> Iterator[Callable[[], bool]]:
    """Give a function that says whether SIGINT, SIGTERM or SIGHUP has come."""
    received: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@dataclass
class _Child:
    tool: Tool
    is_node: bool
    process: subprocess.Popen[bytes]
    started: float


class Supervisor:
    """A context in which a plan's processes run; leaving it stops them all."""

    def __init__(self, plan: Plan, respawn: bool = False, output: IO[bytes] | None = None) -> None:
        together, apart = plan.processes()
        self._nodes = [Tool(n.full_name, node_command(n), n.kind in SOURCES) for n in apart]
        if together:
            name = f"the process of {', '.join(node.full_name for node in together)}"
            self._nodes.insert(0, Tool(name, shared_command(together, all_or_none=not respawn)))
        self._tools, self._respawn, self._output = plan.tools, respawn, output
        self._children: list[_Child] = []
        for tool in plan.tools:
            if shutil.which(tool.command[0]) is None:
                raise RelnavError(f"{tool.name} needs {tool.command[0]}, from a ROS 2 installation")

    def __enter__(self) -> "Supervisor":
        self._children = [self._start(tool, is_node=True) for tool in self._nodes]
        self._children += [self._start(tool, is_node=False) for tool in self._tools]
        return self

    def __exit__(self, *_: object) -> None:
        stop_processes(child.process for child in self._children)

    def check(self) -> bool:
        """Whether the run is over. A node that has died is started again, or raises RelnavError."""
        for child in list(self._children):
            if (status := child.process.poll()) is None:
                continue
            if child.tool.ends_run and status == 0:
                return True
            ending = f"{child.tool.name} ended with status {status}"
            if child.tool.ends_run or (child.is_node and status != 0 and not self._respawn):
                raise RelnavError(ending)
            if not (child.is_node and self._respawn):
                _log.warning("%s", ending)
                self._children.remove(child)
            elif status < 0 or time.monotonic() - child.started > _SHORTEST_LIFE:
                _log.warning("%s; starting it again", ending)
                self._children[self._children.index(child)] = self._start(child.tool, is_node=True)
        return not self._children

    def _start(self, tool: Tool, is_node: bool) -> _Child:
        process = start_process(tool.command, stdout=self._output, stderr=self._output)
        return _Child(tool, is_node, process, time.monotonic())
