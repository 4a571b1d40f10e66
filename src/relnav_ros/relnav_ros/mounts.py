"""Listens for the mounts that a node's formation leaves to tf, until it has them all."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any

from rclpy.time import Time
from sensor_msgs.msg import CameraInfo
from tf2_msgs.msg import TFMessage

from relnav.adapters import Sensor, StaticTree, TfMounts, read_edge
from relnav.dependencies import optional
from relnav.formation import Formation
from relnav.formation.topics import IMU_FRAME
from relnav.geometry import Transform
from relnav.messages import Message
from relnav.records import ImuSample
from relnav_ros import qos

if TYPE_CHECKING:
    from relnav_ros.node import RelnavNode

_PERIOD = 0.2  # s


class _Tf2Tree(StaticTree):
    def __init__(self, tf2_ros: ModuleType) -> None:
        self._buffer, self._failure = tf2_ros.Buffer(), tf2_ros.TransformException

    def add(self, edge: Message) -> None:
        read_edge(edge)  # to refuse what the plain tree refuses
        self._buffer.set_transform_static(edge, "relnav")

    def pose(self, frame: str, within: str) -> Transform | None:
        try:
            return read_edge(self._buffer.lookup_transform(within, frame, Time()))
        except self._failure:
            return None


class MountListener:
    """Gives `adopt` the node's formation whenever it has found more of its mounts."""

    def __init__(self, node: RelnavNode, adopt: Callable[[Formation], None]) -> None:
        self._node, self._adopt = node, adopt
        tf2_ros = optional("tf2_ros", "the node chains /tf_static by itself", often_absent=True)
        new_tree = partial(_Tf2Tree, tf2_ros) if tf2_ros else StaticTree
        self._mounts = mounts = TfMounts(node.formation, new_tree)
        self._imus: dict[Sensor, Any] = {}
        self._subscriptions = [
            node.listen(TFMessage, topic, partial(mounts.take_transforms, topic), qos.ALL_LATCHED)
            for topic in mounts.topics
        ]
        for sensor, topic in mounts.unnamed.items():
            if sensor[1] == IMU_FRAME:
                self._imus[sensor] = node.listen_records(sensor[0], ImuSample, lambda _: None)
            else:
                self._subscriptions += node.listen_camera_info(topic, partial(self._name, sensor))
        self._timer = node.every(_PERIOD, self._look, wall=True)

    @property
    def problems(self) -> list[str]:
        """Why each of the missing mounts is missing."""
        return self._mounts.problems

    def _name(self, sensor: Sensor, info: CameraInfo) -> None:
        self._mounts.take_frame(sensor, info.header.frame_id)

    def _look(self) -> None:
        for sensor in [sensor for sensor, listening in self._imus.items() if listening.frame]:
            self._mounts.take_frame(sensor, self._imus[sensor].frame)
            self._node.destroy_subscription(self._imus.pop(sensor))
        formation = self._mounts.applied_to(self._node.formation)
        if not formation.unmounted:
            self._timer.cancel()
            for subscription in (*self._subscriptions, *self._imus.values()):
                self._node.destroy_subscription(subscription)
        self._adopt(formation)
