"""Finds the poses in the messages of motion capture systems, odometry and tf."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeAlias

from relnav.adapters._fields import HEADER, Fields, sole_field
from relnav.adapters._transforms import TRANSFORM, as_pose
from relnav.messages import Message

_POSE = "geometry_msgs/msg/Pose"


class NamedPose(NamedTuple):
    """A PoseStamped, and what it is the pose of."""

    name: str
    header: Message
    pose: Message


FindPoses: TypeAlias = Callable[[Message], Iterable[NamedPose]]


def _of_transform(edge: Message) -> NamedPose:
    return NamedPose(edge.child_frame_id, edge.header, as_pose(edge.transform))


SINGLE_POSES: dict[str, FindPoses] = {
    TRANSFORM: lambda m: [_of_transform(m)],
    "nav_msgs/msg/Odometry": lambda m: [NamedPose(m.child_frame_id, m.header, m.pose.pose)],
}
"""The types that hold one pose, with the name of its frame."""


def pose_list(type_name: str, fields: Fields) -> FindPoses | None:
    """For a type with one list of transforms, or with a header and one list of named poses."""
    found: list[FindPoses] = []
    for field, own in fields(type_name).items():
        if own == f"{TRANSFORM}[]":
            found.append(partial(_transforms, field))
        elif own.endswith("[]") and "/" in own and fields(type_name).get("header") == HEADER:
            item = fields(own.removesuffix("[]"))
            name = "name" if item.get("name") == "string" else sole_field(item, "string")
            if name and (pose := sole_field(item, _POSE)):
                found.append(partial(_named_poses, field, name, pose))
    return found[0] if len(found) == 1 else None


def is_pose_list(type_name: str, fields: Fields) -> bool:
    """Whether a type holds the poses of several bodies."""
    return pose_list(type_name, fields) is not None


def _transforms(field: str, message: Message) -> Iterable[NamedPose]:
    return map(_of_transform, getattr(message, field))


def _named_poses(field: str, name: str, pose: str, message: Message) -> Iterable[NamedPose]:
    return (
        NamedPose(getattr(item, name), message.header, getattr(item, pose))
        for item in getattr(message, field)
    )
