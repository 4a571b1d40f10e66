"""rclpy's messages from the library's records; `relnav.messages` does the filling and reading."""

import re
from functools import cache
from typing import Any

from geometry_msgs.msg import PoseStamped

from relnav.adapters import fill_published, published_type
from relnav.dependencies import require
from relnav.errors import InputError
from relnav.formation import Formation
from relnav.geometry import Transform
from relnav.messages import Message, fill_header, fill_pose
from relnav.records import Record


@cache
def message_class(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Imu`. Raises RelnavError."""
    parts = re.fullmatch(r"(\w+)/msg/(\w+)", name, re.ASCII)
    if kind := parts and getattr(require(f"{parts[1]}.msg"), parts[2], None):
        return kind
    raise InputError(f"no message type {name[:100]!r} is installed")


def new_message(name: str) -> Message:
    """A default-constructed message of such a type."""
    return message_class(name)()


def message_fields(name: str) -> dict[str, str]:
    """The type of each of a message's fields, as `relnav.adapters` takes them."""
    fields = {}
    for field, written in message_class(name).get_fields_and_field_types().items():
        item = re.split("[<>,[]", written.removeprefix("sequence<"))[0].replace("/", "/msg/")
        fields[field] = f"{item}[]" if written.startswith("sequence<") or "[" in written else item
    return fields


def record_message(record: Record, formation: Formation, reuse: Message = None) -> Message:
    """The message for a record. Filling an earlier one, `reuse`, costs far less than making one."""
    message = reuse or new_message(published_type(formation, (record.vehicle, type(record))))
    fill_published(message, record, formation, new_message)
    return message


def pose_message(stamp: int, frame: str, pose: Transform) -> PoseStamped:
    """A pose in `frame`."""
    message = PoseStamped()
    fill_header(message.header, stamp, frame)
    fill_pose(message.pose, pose)
    return message
