"""The kinds of value that settings are made of, each with its check and its written form."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from relnav._settings.schema import Check, Via
from relnav.errors import InputError
from relnav.geometry import Array, Transform
from relnav.geometry.frames import rotation_from_ypr_deg

Positive: TypeAlias = Annotated[float, Check(lambda value: value > 0, "above zero")]
NonNegative: TypeAlias = Annotated[float, Check(lambda value: value >= 0, "zero or more")]
Fraction: TypeAlias = Annotated[float, Check(lambda value: 0 <= value <= 1, "from 0 to 1")]
Vector: TypeAlias = Annotated[Array, Via(tuple[float, float, float], np.array, tuple)]


class Unstated(float):
    """A default that can be told from the same number in a file."""


def _write_if_stated(value: float) -> float | None:
    return None if isinstance(value, Unstated) else value


StatedOrNot: TypeAlias = Annotated[float, Via(NonNegative, float, _write_if_stated)]
"""Zero or more, for a field whose default is `Unstated`. A stated value is always written."""

RosName: TypeAlias = Annotated[
    str,
    Check(
        re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,63}").fullmatch,
        "a name that can go in a topic (a letter, then letters, digits and single underscores)",
    ),
]
Label: TypeAlias = Annotated[
    str,
    Check(
        lambda text: text and text == text.strip() and text.isprintable() and "/" not in text,
        "printable text without a slash or outer spaces",
    ),
]

_FARTHEST = 1e8  # m; well beyond Earth-centred coordinates


@dataclass(frozen=True)
class WrittenPose:
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    quaternion: tuple[float, float, float, float] | None = None
    ypr_deg: tuple[float, float, float] | None = None


def read_pose(pose: WrittenPose) -> Transform:
    if math.hypot(*pose.position) > _FARTHEST:
        raise InputError("the position is impossibly far away; it is in metres")
    if pose.quaternion is None:
        return Transform(rotation_from_ypr_deg(*pose.ypr_deg or (0, 0, 0)), np.array(pose.position))
    if pose.ypr_deg is not None:
        raise InputError("give either quaternion or ypr_deg, not both")
    if abs(math.hypot(*pose.quaternion) - 1.0) > 0.01:
        raise InputError(f"the quaternion {list(pose.quaternion)} (x y z w) is not of length one")
    return Transform.from_quaternion(pose.quaternion, pose.position)


def write_pose(pose: Transform) -> WrittenPose:
    turned = not np.array_equal(pose.rotation, np.eye(3))
    return WrittenPose(tuple(pose.position), tuple(pose.quaternion) if turned else None)


Pose: TypeAlias = Annotated[Transform, Via(WrittenPose, read_pose, write_pose)]
"""Written as `{position: [x, y, z], quaternion: [x, y, z, w]}`, or with `ypr_deg` instead."""


@dataclass(frozen=True)
class _WrittenRotation:
    quaternion: tuple[float, float, float, float] | None = None
    ypr_deg: tuple[float, float, float] | None = None


def _read_rotation(written: _WrittenRotation) -> Array:
    return read_pose(WrittenPose(quaternion=written.quaternion, ypr_deg=written.ypr_deg)).rotation


def _write_rotation(rotation: Array) -> _WrittenRotation:
    return _WrittenRotation(write_pose(Transform(rotation)).quaternion)


RotationMatrix: TypeAlias = Annotated[Array, Via(_WrittenRotation, _read_rotation, _write_rotation)]
"""A matrix, written as a pose without a position."""
