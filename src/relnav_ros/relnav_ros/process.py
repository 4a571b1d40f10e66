"""Runs nodes as a process that ends with status 0 on SIGINT or SIGTERM, whenever that comes."""

import argparse
import gc
import importlib
import json
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from relnav.dependencies import use_one_thread
from relnav.errors import RelnavError
from relnav_ros._installation import import_or_exit

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE = 4  # s for a node that is busy, as with loading a log; launch escalates after 5


def run(factory: str) -> int:
    """Spin the node that `module:callable` makes, and return the process's exit status.

    The node is named, not passed, so that its slow imports come after the signal handlers.
    """
    module, name = factory.split(":")
    program = module.partition(".")[0]
    herald = _prepare(program)
    import_or_exit(module, program)
    make_node = getattr(importlib.import_module(module), name)
    return _serve(lambda: [make_node()], program, herald)


def shared_nodes() -> int:
    """The executable that runs several nodes, which then receive each input only once."""
    herald = _prepare("relnav_ros")
    import_or_exit("relnav_ros.sharing", "relnav_ros")
    parser = argparse.ArgumentParser(description=shared_nodes.__doc__)
    parser.add_argument(
        "nodes",
        metavar="NODE",
        nargs="+",
        type=json.loads,
        help='a JSON list: "module:class", and then the ROS arguments of that node alone',
    )
    parser.add_argument("--all-or-none", action="store_true", help="end if any fails to start")
    own = parser.parse_args(sys.argv[1 : [*sys.argv, "--ros-args"].index("--ros-args")])
    for module in (recipe[0].partition(":")[0] for recipe in own.nodes):
        with suppress(Exception):  # the node's turn will report it
            importlib.import_module(module)  # while a signal still ends the process at once
    from relnav_ros.sharing import make_nodes

    return _serve(lambda: make_nodes(own.nodes, own.all_or_none), "shared_nodes", herald)


def _prepare(program: str) -> Any:
    """Start ROS, with a hidden node that lets DDS find its peers during the slow imports."""
    _on_stop_signal(lambda *_: os._exit(0))  # there is nothing to clean up yet
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    use_one_thread()
    gc.disable()  # importing makes no garbage to speak of, and collecting would slow it
    import_or_exit("relnav_ros.node", program)
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        sys.exit(f"{program}: error: cannot start ROS: {error}")
    bare = {
        "use_global_arguments": False,
        "enable_rosout": False,
        "start_parameter_services": False,
    }
    return rclpy.create_node(f"_starting_{os.getpid()}", **bare)


def _serve(make_nodes: Callable[[], Sequence[Any]], program: str, herald: Any) -> int:
    signals: list[int] = []

    def ask_to_stop(number: int, _frame: object) -> None:
        signals.append(number)
        signal.alarm(_GRACE)

    signal.signal(signal.SIGALRM, lambda *_: os._exit(0))
    _on_stop_signal(ask_to_stop)
    try:
        return _run(make_nodes, lambda: bool(signals), herald)
    except (RelnavError, OSError) as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return 1
    finally:
        _on_stop_signal(signal.SIG_IGN)  # Python would restore the deadly default as it exits
        signal.alarm(0)


def _on_stop_signal(handler: Any) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, handler)


def _run(
    make_nodes: Callable[[], Sequence[Any]], interrupted: Callable[[], bool], herald: Any
) -> int:
    import rclpy

    from relnav_ros.spinning import spin

    try:
        nodes = make_nodes()
        herald.destroy_node()
        gc.enable()
        logging.basicConfig(handlers=[_RosHandler(nodes[0].get_logger())], level=logging.WARNING)
        logging.getLogger("relnav").setLevel(logging.INFO)
        try:
            return int(nodes[0].spin(interrupted)) if len(nodes) == 1 else spin(nodes, interrupted)
        finally:
            for node in nodes:
                node.close()
                node.destroy_node()
    finally:
        rclpy.try_shutdown()


class _RosHandler(logging.Handler):
    """Passes the library's log on to the node's."""

    def __init__(self, logger: Any) -> None:
        super().__init__()
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy allows one severity for each line of source.
        if record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())
