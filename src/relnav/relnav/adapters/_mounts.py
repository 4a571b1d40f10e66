"""Looks up the mounts that a formation leaves to its vehicles' tf trees."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeAlias

from relnav.adapters._static_tree import StaticTree
from relnav.adapters._transforms import plain_frame
from relnav.errors import InputError
from relnav.formation import Formation, with_mounts
from relnav.formation.topics import IMU_FRAME, TF_STATIC, body_frame
from relnav.geometry import Transform
from relnav.geometry.frames import R_B_BASE_LINK, R_B_OPTICAL
from relnav.messages import Message, record_topic
from relnav.records import ImuSample

_log = logging.getLogger(__name__)

Sensor: TypeAlias = tuple[str, str]
"""A vehicle, and one of its cameras or `IMU_FRAME`."""

_BASE = "base_link"


class TfMounts:
    """Takes static transforms and the sensors' `frame_id`s, in any order.

    Only static transforms count, since a sensor on a moving joint has no one mount.
    """

    def __init__(
        self, formation: Formation, new_tree: Callable[[], StaticTree] = StaticTree
    ) -> None:
        self._formation = formation
        self._frames: dict[Sensor, str | None] = {}
        self.unnamed: dict[Sensor, str] = {}
        """The sensors whose frames are not known yet, and the topics whose headers name them."""
        for name, vehicle in formation.vehicles.items():
            for part, mount in vehicle.tf_mounts.items():
                is_imu = part == IMU_FRAME
                self._frames[name, part] = mount.frame or (vehicle.imu.frame_id if is_imu else None)
                if not self._frames[name, part]:
                    self.unnamed[name, part] = (
                        record_topic(formation, name, ImuSample)
                        if is_imu
                        else formation.camera_info_topic(name, part)
                    )
        self.topics = [TF_STATIC, *(f"/{name}{TF_STATIC}" for name in formation.unmounted)]
        """Some fleets give each vehicle a tree of its own, in its namespace."""
        self._trees = {topic: new_tree() for topic in self.topics}
        self.problems: list[str] = []
        """Why each mount that `applied_to` did not find is missing."""

    def take_transforms(self, topic: str, message: Message) -> None:
        """Take a TFMessage from one of the `topics`."""
        for edge in message.transforms:
            with suppress(InputError):  # tf2 ignores such an edge too
                self._trees[topic].add(edge)

    def take_frame(self, sensor: Sensor, frame: str) -> None:
        """Take the `frame_id` of one of a sensor's messages."""
        if frame and sensor in self.unnamed:
            del self.unnamed[sensor]
            self._frames[sensor] = frame

    def applied_to(self, formation: Formation) -> Formation:
        """The formation with those of its missing mounts that are known by now."""
        found, self.problems = {}, []
        for name, vehicle in formation.vehicles.items():
            for part in vehicle.tf_mounts:
                try:
                    found[name, part] = self._mount(name, part)
                except InputError as problem:
                    sensor = "imu" if part == IMU_FRAME else f"cameras.{part}"
                    self.problems.append(f"{name}'s {sensor}.mount is not in tf: {problem}")
        return with_mounts(formation, found)

    def _mount(self, name: str, part: str) -> Transform:
        frame = plain_frame(self._frames[name, part] or "")
        for tree, base in self._bases(name) if frame else ():
            if (T_base_sensor := tree.pose(frame, base)) is not None:
                T_b_sensor = Transform(R_B_BASE_LINK) @ T_base_sensor
                return T_b_sensor if part == IMU_FRAME else _camera_mount(T_b_sensor, frame)
        # What the vehicle's frames node has found, in a bag that lacks the sensor's own messages.
        if mount := self._trees[TF_STATIC].pose(f"{name}/{part}", body_frame(name)):
            return mount
        if not frame:
            topic = self.unnamed[name, part]
            raise InputError(f"no message on {topic} names its frame; write `mount: {{tf: FRAME}}`")
        bases = " or ".join(dict.fromkeys(base for _, base in self._bases(name)))
        advice = "check the frame and `base_frame`"
        if self._formation.vehicles[name].base_frame is None and self._is_base_shared:
            advice += f", which must be stated for vehicles that share {_BASE} on {TF_STATIC}"
        raise InputError(f"no static transforms join {frame[:100]!r} to {bases}; {advice}")

    @property
    def _is_base_shared(self) -> bool:
        return len(self._formation.unmounted) > 1

    def _bases(self, name: str) -> Iterator[tuple[StaticTree, str]]:
        stated = self._formation.vehicles[name].base_frame
        for topic in (f"/{name}{TF_STATIC}", TF_STATIC):
            yield self._trees[topic], plain_frame(stated or f"{name}/{_BASE}")
            if not (stated or (topic == TF_STATIC and self._is_base_shared)):
                yield self._trees[topic], _BASE


def _camera_mount(T_b_optical: Transform, frame: str) -> Transform:
    if "opt" not in frame.lower():
        _log.warning(
            "%r is taken as an optical frame, with z forward and y down; if it is not one, name "
            "the camera's with `mount: {tf: FRAME}`",
            frame,
        )
    return T_b_optical @ Transform(R_B_OPTICAL.T)
