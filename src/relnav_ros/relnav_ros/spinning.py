"""Handles the callbacks of one node or of several, whatever they raise."""

from __future__ import annotations

import gc
import traceback
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from rclpy.task import Future

if TYPE_CHECKING:
    from relnav_ros.node import RelnavNode

_STOP_CHECK = 0.1  # s


def spin(nodes: Sequence[RelnavNode], interrupted: Callable[[], bool]) -> int:
    """Until a node calls `finish`, or `interrupted()`; returns the exit status."""
    first = nodes[0]
    executor: Any = type(first).executor_class()
    finished: Future = first._finished
    first.every(_STOP_CHECK, lambda: first.finish() if interrupted() else None, wall=True)
    for node in nodes:
        node._finished = finished
        executor.add_node(node)
    gc.freeze()  # a full collection over everything imported would stall the nodes
    while not finished.done():
        try:
            # Without a timeout, some builds of the events executor never wake.
            executor.spin_until_future_complete(finished, timeout_sec=3600.0)
        except Exception as error:
            # A ValueError is rclpy's own, over a negative /clock or undecodable text.
            if not isinstance(error, ValueError):
                if len(nodes) == 1 or not first.context.ok():
                    raise
                first.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
            for node in nodes:  # the executor does not say whose callback it was
                node.health.count(f"dropped: a message that raised {type(error).__name__}")
    for node in nodes:
        executor.remove_node(node)
    executor.shutdown()
    return int(finished.result())
