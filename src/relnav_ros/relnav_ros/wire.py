"""Unpacks the most frequent messages from their bytes, several times faster than rclpy does.

Each result has the message's fields, and so serves `relnav.messages` in its place.
"""

import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message

from relnav.errors import InputError
from relnav.messages import Message
from relnav_ros.conversions import message_class

_PLAIN_LITTLE_ENDIAN = b"\x00\x01"
_BODY = 4  # bytes of the name of the encoding; what follows is aligned from there


class _Time(NamedTuple):
    sec: int
    nanosec: int


class _Vector(NamedTuple):
    x: float
    y: float
    z: float
    w: float = 0.0
    """Of a quaternion."""


class _Cursor:
    """Reads CDR, in which each number is aligned to its own size."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, _BODY

    def numbers(self, count: int, code: str, size: int) -> tuple[Any, ...]:
        start = self._at + (_BODY - self._at) % size
        self._at = start + count * size
        return struct.unpack_from(f"<{count}{code}", self._data, start)

    def doubles(self, count: int) -> tuple[float, ...]:
        return self.numbers(count, "d", 8)

    def length(self) -> int:
        return int(self.numbers(1, "I", 4)[0])

    def text(self) -> str:
        length = self.length()  # with a closing zero
        start, self._at = self._at, self._at + length
        return self._data[start : self._at - 1].decode()

    def header(self) -> Message:
        seconds, nanoseconds = self.numbers(2, "i", 4)
        return SimpleNamespace(stamp=_Time(seconds, nanoseconds % 2**32), frame_id=self.text())


def _imu(cursor: _Cursor) -> Message:
    header, values = cursor.header(), cursor.doubles(37)
    return SimpleNamespace(
        header=header,
        orientation=_Vector(*values[0:4]),
        orientation_covariance=values[4:13],
        angular_velocity=_Vector(*values[13:16]),
        angular_velocity_covariance=values[16:25],
        linear_acceleration=_Vector(*values[25:28]),
        linear_acceleration_covariance=values[28:37],
    )


def _pose(values: tuple[float, ...]) -> Message:
    return SimpleNamespace(position=_Vector(*values[0:3]), orientation=_Vector(*values[3:7]))


def _pose_stamped(cursor: _Cursor) -> Message:
    return SimpleNamespace(header=cursor.header(), pose=_pose(cursor.doubles(7)))


def _sighting(cursor: _Cursor) -> Message:
    target, values = cursor.text(), cursor.doubles(15)
    return SimpleNamespace(
        target=target,
        direction=_Vector(*values[0:3]),
        covariance=np.array(values[3:12]),
        origin=_Vector(*values[12:15]),
    )


def _sighting_frame(cursor: _Cursor) -> Message:
    header = cursor.header()
    return SimpleNamespace(
        header=header, sightings=[_sighting(cursor) for _ in range(cursor.length())]
    )


def _estimate(cursor: _Cursor) -> Message:
    header, (has_position,), values = cursor.header(), cursor.numbers(1, "?", 1), cursor.doubles(43)
    names, count = [cursor.text() for _ in range(cursor.length())], cursor.length()
    return SimpleNamespace(
        header=header,
        has_position=has_position,
        pose=SimpleNamespace(pose=_pose(values), covariance=values[7:]),
        detail_names=names,
        detail_values=cursor.doubles(count) if count else (),
    )


_READERS: dict[str, Callable[[_Cursor], Message]] = {
    "sensor_msgs/msg/Imu": _imu,
    "geometry_msgs/msg/PoseStamped": _pose_stamped,
    "relnav_msgs/msg/SightingFrame": _sighting_frame,
    "relnav_msgs/msg/Estimate": _estimate,
}


def unpack(data: bytes, type_name: str) -> Message:
    """A message of any type and encoding. Raises InputError."""
    try:
        if type_name in _READERS and data.startswith(_PLAIN_LITTLE_ENDIAN):
            return _READERS[type_name](_Cursor(data))
        return deserialize_message(data, message_class(type_name))
    except (struct.error, ValueError, RuntimeError) as error:
        raise InputError(f"a message that raised {type(error).__name__}") from None
