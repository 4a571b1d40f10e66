"""Finds the formation's tags in one vehicle's images, and publishes their corners as sightings."""

from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo

from relnav.dependencies import require
from relnav.errors import InputError, RelnavError
from relnav.messages import Message, read_stamp
from relnav.records import SightingFrame
from relnav.sensors.tags import TagFinder
from relnav.sensors.tags.drivers import message_types
from relnav_ros import qos
from relnav_ros.conversions import message_class
from relnav_ros.node import RelnavNode

_LOOK_FOR_PUBLISHERS = 0.25  # s


class TagsNode(RelnavNode):
    """Keeps only each camera's newest image, so a slow computer drops frames and does not lag."""

    def __init__(self) -> None:
        super().__init__("tags")
        vehicle = self.vehicle_parameter()
        cameras = self.formation.vehicle(vehicle).tag_cameras
        if not cameras:
            raise InputError(
                f"{vehicle} has no camera with `images` or `detections` in {self.formation_path}"
            )
        require("cv2")
        if any(camera.detections for camera in cameras.values()):
            require("apriltag_msgs.msg")
        self.advertise_records(vehicle, SightingFrame)
        self._cameras = {name: _CameraInput(self, vehicle, name) for name in cameras}

    def on_formation_changed(self) -> None:
        for camera in self._cameras.values():
            camera.renew_finder()

    def update_health(self) -> None:
        reasons = {name: camera.take_reason() for name, camera in self._cameras.items()}
        self.health.reason = next(iter(reasons.values())) if all(reasons.values()) else ""
        self.health.values = {f"camera {name}": why or "ok" for name, why in reasons.items()}


class _CameraInput:
    """One camera's subscriptions, which follow the type and reliability of whoever publishes."""

    def __init__(self, node: RelnavNode, vehicle: str, camera: str) -> None:
        self._node, self._vehicle, self._camera = node, vehicle, camera
        settings = node.formation.vehicles[vehicle].cameras[camera]
        self._topic, info_topic = node.formation.tag_topics(vehicle, camera)
        self._types = message_types(settings)
        self._is_lossless = node.get_parameter("input_qos").value == "reliable"
        self._info: Message = None
        self._subscription: Any = None
        self._offer: tuple[str, bool] | None = None
        self._silence = f"nothing publishes {self._topic}"
        self._reason: str | None = None
        self.renew_finder()
        node.every(_LOOK_FOR_PUBLISHERS, self._follow_publishers, wall=True)
        if settings.optics is None:
            node.listen_camera_info(info_topic, self._take_info)

    def renew_finder(self) -> None:
        """Take the camera's mount and optics from the formation anew."""
        self._finder = TagFinder(self._node.formation, self._vehicle, self._camera)
        self._finder.on_event = lambda event: self._node.health.count(event.reason, event.subject)
        if self._info is not None:
            self._finder.take_camera_info(self._info)

    def take_reason(self) -> str:
        """Why the newest message since the last call gave no sighting, or why none came."""
        reason, self._reason = self._reason, None
        return self._silence if reason is None else reason

    def _follow_publishers(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        usable = [each for each in publishers if each.topic_type in self._types]
        if not usable:
            self._silence = f"nothing publishes {self._topic}"
            if publishers:
                kinds = " or ".join(self._types)
                self._silence = f"{self._topic} is {publishers[0].topic_type}, and not {kinds}"
            return
        self._silence = f"nothing is arriving on {self._topic}"
        # An image is many packets, and a best-effort subscriber loses it with any one of them.
        is_reliable = all(p.qos_profile.reliability == ReliabilityPolicy.RELIABLE for p in usable)
        if (offer := (usable[0].topic_type, is_reliable)) != self._offer:
            self._subscribe(*offer)
            self._offer = offer

    def _subscribe(self, kind: str, is_reliable: bool) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        profile = qos.RELIABLE if is_reliable else qos.BEST_EFFORT
        if not self._is_lossless:
            profile = QoSProfile(depth=1, reliability=profile.reliability)
        self._subscription = self._node.listen(
            message_class(kind), self._topic, self._take, profile
        )

    def _take_info(self, info: CameraInfo) -> None:
        self._info = info
        self._finder.take_camera_info(info)

    def _take(self, message: Message) -> None:
        try:
            frame = self._finder.in_message(read_stamp(message.header.stamp), message)
        except RelnavError as problem:
            self._reason = str(problem)
            raise
        self._reason = self._finder.reason
        if frame is not None:
            self._node.publish_record(frame)
