"""Publishes edges of the tf tree."""

from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from relnav.geometry import Array, Transform
from relnav.messages import fill_header, fill_rotation, fill_vector
from relnav_ros._broadcasters import StaticTransformBroadcaster, TransformBroadcaster


class MovingEdge:
    """One edge on /tf."""

    def __init__(self, node: Node, parent: str, child: str) -> None:
        self._broadcaster = TransformBroadcaster(node)
        self._parent, self._message = parent, TransformStamped(child_frame_id=child)

    def send(self, stamp: int, rotation: Array, position: Array | None) -> None:
        """Publish the child's pose if anyone listens; no position means the parent's origin."""
        if self._broadcaster.pub_tf.get_subscription_count():
            pose = Transform(rotation) if position is None else Transform(rotation, position)
            _fill(self._message, stamp, self._parent, pose)
            self._broadcaster.sendTransform([self._message])


class StaticEdges:
    """All of a node's edges on /tf_static, in one message, since a late listener gets only one."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._broadcaster: Any = None

    def send(self, stamp: int, edges: Iterable[tuple[str, str, Transform]]) -> None:
        """Replace what was sent before with these (parent, child, pose)."""
        messages = []
        for parent, child, pose in edges:
            messages.append(TransformStamped(child_frame_id=child))
            _fill(messages[-1], stamp, parent, pose)
        # tf2_ros's broadcaster ignores a new value for a frame that it has already sent.
        if self._broadcaster is not None:
            self._node.destroy_publisher(self._broadcaster.pub_tf)
        self._broadcaster = StaticTransformBroadcaster(self._node)
        self._broadcaster.sendTransform(messages)


def _fill(message: TransformStamped, stamp: int, parent: str, pose: Transform) -> None:
    fill_header(message.header, stamp, parent)
    fill_vector(message.transform.translation, pose.position)
    fill_rotation(message.transform.rotation, pose.rotation)
