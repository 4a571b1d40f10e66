"""Chooses how the messages on a stream's topic are read. A new type gets its branch here."""

from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import TypeAlias

from relnav.adapters._fields import HEADER, Fields, sole_field
from relnav.adapters._poses import SINGLE_POSES, FindPoses, pose_list
from relnav.adapters._publishing import pose_name, poses_need_name
from relnav.adapters._px4 import Px4Imu, is_sensor_combined
from relnav.adapters._transforms import plain_frame
from relnav.errors import InputError, suggest
from relnav.formation import Formation
from relnav.messages import MESSAGE_TYPES, Message, read_stamp
from relnav.records import ImuSample, PoseSample, Stream

Adapt: TypeAlias = Callable[[Message, int], Sequence[Message]]
"""Takes a message and when it arrived, and gives those of the stream's usual type in it."""

_MAX_NAMES = 256


class Adapter:
    """Makes `MESSAGE_TYPES[kind]` of whatever carries one stream."""

    def __init__(self, formation: Formation, stream: Stream) -> None:
        vehicle, self._kind = stream
        self.carrier = MESSAGE_TYPES[self._kind]
        self.others: set[str] = set()
        """The names of the other bodies whose poses were met."""
        self._name = plain_frame(pose_name(formation, vehicle))
        self._needs_name = poses_need_name(formation, vehicle)
        self._world: str | None = None
        self._px4 = Px4Imu(formation.vehicles[vehicle].imu)

    @property
    def absence(self) -> str:
        """What is wrong if there have been poses, but none of this vehicle; otherwise empty."""
        if self._world is not None or not self.others:
            return ""
        names = [name if name.isprintable() else repr(name) for name in sorted(self.others)]
        return f"has no pose of {self._name!r}; {suggest(self._name, names)}"

    def for_type(self, type_name: str, fields: Fields) -> Adapt | None:
        """None if that type holds nothing of this stream's kind."""
        if type_name == self.carrier:
            return lambda message, _: (message,)
        if self._kind is ImuSample and is_sensor_combined(fields(type_name)):
            return self._px4.adapt
        if self._kind is PoseSample and (adapt := self._for_poses(type_name, fields)):
            return adapt
        if holder := sole_field(fields(type_name), self.carrier):
            return partial(_unwrap, holder, fields(type_name).get("header") == HEADER)
        return None

    def _for_poses(self, type_name: str, fields: Fields) -> Adapt | None:
        if type_name == "geometry_msgs/msg/PoseWithCovarianceStamped":
            return lambda m, _: (SimpleNamespace(header=m.header, pose=m.pose.pose),)
        find = SINGLE_POSES.get(type_name)
        if find and not self._needs_name:
            return lambda message, _: list(find(message))
        find_all = find or pose_list(type_name, fields)
        return partial(self._pick, find_all) if find_all else None

    def _pick(self, find: FindPoses, message: Message, _arrival: int) -> list[Message]:
        own = []
        for pose in find(message):
            if (name := plain_frame(pose.name)) == self._name:
                self._check_world(plain_frame(pose.header.frame_id))
                own.append(pose)
            elif len(self.others) < _MAX_NAMES:
                self.others.add(name[:100])
        return own

    def _check_world(self, world: str) -> None:
        """Two publishers can give one frame two parents, whose poses must not be mixed."""
        if self._world is None:
            self._world = world
        if world != self._world:
            raise InputError(
                f"{self._name} is given in {world[:100]!r}, and was first in {self._world[:100]!r}"
            )


def _unwrap(holder: str, has_header: bool, message: Message, _arrival: int) -> list[Message]:
    inner = getattr(message, holder)
    if has_header:  # drivers with a type of their own often fill in only the outer header
        inner.header.frame_id = inner.header.frame_id or message.header.frame_id
        if not read_stamp(inner.header.stamp):
            inner.header.stamp = message.header.stamp
    return [inner]
