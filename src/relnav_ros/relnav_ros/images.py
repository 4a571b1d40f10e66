"""Publishes a camera's images on the topics that the formation gives it."""

import array
from typing import Any

from numpy.typing import NDArray
from rclpy.qos import QoSProfile

from relnav.sensors.tags import CameraImage
from relnav.sensors.tags.drivers import ImageMessages
from relnav_ros.conversions import message_class, new_message
from relnav_ros.node import RelnavNode

_FEW = QoSProfile(depth=20)  # reliable; a history of images takes memory


class ImageOutput:
    """For one of a vehicle's cameras with `images`. Its `optics`, if any, go out as CameraInfo."""

    def __init__(self, node: RelnavNode, vehicle: str, camera: str) -> None:
        self._messages = ImageMessages(node.formation, vehicle, camera, new_message, _sequence)
        self._outputs = {
            topic: node.advertise(message_class(kind), topic, _FEW)
            for topic, kind in self._messages.types.items()
        }

    def publish(self, image: CameraImage) -> None:
        """Send an image, unchanged."""
        for topic, message in self._messages.of(image).items():
            self._outputs[topic].publish(message)


def _sequence(values: NDArray[Any]) -> Any:
    """rclpy would check a NumPy array item by item."""
    return array.array(values.dtype.char, values.tobytes())
