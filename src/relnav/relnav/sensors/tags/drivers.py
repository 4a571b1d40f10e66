"""What a camera's driver publishes, and the same for simulators and bags that stand in for one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relnav.dependencies import deferred
from relnav.formation import Formation
from relnav.formation.cameras import Camera
from relnav.formation.optics import Optics
from relnav.formation.topics import COMPRESSED
from relnav.geometry import Array
from relnav.messages import fill_header
from relnav.records import Sighting, SightingFrame, to_stamp
from relnav.sensors.conventions import convention_of
from relnav.sensors.tags._images import CameraImage

cv2 = deferred("cv2")

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
DETECTIONS = "apriltag_msgs/msg/AprilTagDetectionArray"

_JPEG_QUALITY = 90


def message_types(camera: Camera) -> tuple[str, ...]:
    """Those that a camera's `images` or `detections` may have."""
    return (DETECTIONS,) if camera.detections else (IMAGE, COMPRESSED_IMAGE)


def declared_change(formation: Formation, vehicle: str, camera: str) -> tuple[Array, int]:
    """How `sightings` and `clock_offset` turn a camera's rays, and the ns that they take off."""
    convention = convention_of(formation, (vehicle, SightingFrame))
    if convention is None:
        return np.eye(3), 0
    origin = formation.vehicle(vehicle).ray_origin(camera)
    axes = tuple(Sighting("axis", axis, np.eye(3), origin) for axis in np.eye(3))
    (turned,) = convention.to_relnav(SightingFrame(vehicle, 0, axes))
    assert isinstance(turned, SightingFrame)
    return turned.rays[:, :3].T, -turned.stamp


def as_from_driver(formation: Formation, image: CameraImage) -> CameraImage:
    """An upright image on the common clock, as late and as mirrored as the formation says."""
    camera = formation.vehicle(image.vehicle).cameras[image.camera]
    delay = declared_change(formation, image.vehicle, image.camera)[1] + to_stamp(camera.latency)
    pixels = image.pixels[:, ::-1] if camera.mirrored else image.pixels
    return replace(image, stamp=image.stamp + delay, pixels=pixels)


def fill_camera_info(
    message: Any, optics: Optics, sequence: Callable[[NDArray[Any]], Any] = np.ndarray.tolist
) -> None:
    """Write a pinhole's optics. `sequence` turns an array into a field's value."""
    lens = optics.pinhole
    assert lens is not None
    (fx, fy), (cx, cy) = lens.focal, lens.centre or optics.middle
    message.width, message.height = optics.size
    message.distortion_model = lens.distortion_model
    message.d = sequence(np.array(lens.distortion, float))
    message.k[:] = fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0
    message.r[::4] = 1.0
    message.p.reshape(3, 4)[:, :3] = message.k.reshape(3, 3)


class ImageMessages:
    """Makes one camera's messages. A topic that ends in `/compressed` gets JPEGs.

    `new` makes a message of a named type, and `sequence` turns an array into a field's value.
    """

    def __init__(
        self,
        formation: Formation,
        vehicle: str,
        camera: str,
        new: Callable[[str], Any],
        sequence: Callable[[NDArray[Any]], Any] = np.asarray,
    ) -> None:
        self._topic, self._info_topic = formation.tag_topics(vehicle, camera)
        self._optics = formation.vehicle(vehicle).cameras[camera].optics
        self._new, self._sequence = new, sequence
        self.types = {self._topic: COMPRESSED_IMAGE if self._topic.endswith(COMPRESSED) else IMAGE}
        """Of its messages, by topic. Only a pinhole's optics fit into a CameraInfo."""
        if self._optics and self._optics.pinhole:
            self.types = {self._info_topic: CAMERA_INFO} | self.types

    def of(self, image: CameraImage) -> dict[str, Any]:
        """The messages for an image, by topic."""
        messages = {topic: self._new(kind) for topic, kind in self.types.items()}
        for topic, message in messages.items():
            fill_header(message.header, image.stamp, f"{image.vehicle}/{image.camera}")
            if topic == self._topic:
                self._fill_image(message, image.pixels)
            elif self._optics:
                fill_camera_info(message, self._optics, self._sequence)
        return messages

    def _fill_image(self, message: Any, pixels: NDArray[np.uint8]) -> None:
        if self.types[self._topic] == COMPRESSED_IMAGE:
            message.format = "mono8; jpeg compressed mono8"
            pixels = cv2.imencode(".jpg", pixels, (cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY))[1]
        else:
            message.height, message.width = pixels.shape
            message.encoding, message.step = "mono8", message.width
        message.data = self._sequence(pixels.ravel())
