"""rclpy's messages from the library's records; `relnav.messages` does the filling and reading."""

import importlib
from functools import cache
from typing import Any

from geometry_msgs.msg import PoseStamped

from relnav.formation import Formation
from relnav.geometry import Transform
from relnav.messages import MESSAGE_TYPES, Message, fill_header, fill_pose, fill_record
from relnav.records import Record


@cache
def message_class(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Imu`."""
    module, _, kind = name.replace("/", ".").rpartition(".")
    return getattr(importlib.import_module(module), kind)


def record_message(record: Record, formation: Formation, reuse: Message = None) -> Message:
    """The message for a record. Filling an earlier one, `reuse`, costs far less than making one."""
    message = reuse or _new(MESSAGE_TYPES[type(record)])
    fill_record(message, record, formation, _new)
    return message


def pose_message(stamp: int, frame: str, pose: Transform) -> PoseStamped:
    """A pose in `frame`."""
    message = PoseStamped()
    fill_header(message.header, stamp, frame)
    fill_pose(message.pose, pose)
    return message


def _new(name: str) -> Message:
    return message_class(name)()
