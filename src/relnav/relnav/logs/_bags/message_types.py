"""Finds the definitions of a bag's message types, and decodes and makes their messages."""

import os
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from relnav._text import open_text
from relnav.errors import InputError
from relnav.logs._bags.scanning import Topic
from relnav.messages import MESSAGE_TYPES, Message, read_stamp
from relnav.records import PoseSample

_OWN_DEFINITIONS = Path(__file__).parents[1] / "definitions"
_MAX_DEFINITION = 1_000_000
_IDL_HEADING = "=" * 80 + "\nIDL: "


def _from_pose_with_covariance(message: Message) -> Message:
    return SimpleNamespace(header=message.header, pose=message.pose.pose)


def _from_transform(message: Message) -> Message:
    transform = message.transform
    pose = SimpleNamespace(position=transform.translation, orientation=transform.rotation)
    return SimpleNamespace(header=message.header, pose=pose)


_OTHER_POSES = {
    "nav_msgs/msg/Odometry": _from_pose_with_covariance,
    "geometry_msgs/msg/PoseWithCovarianceStamped": _from_pose_with_covariance,
    "geometry_msgs/msg/TransformStamped": _from_transform,
}


@cache
def known_types() -> Typestore:
    """Jazzy's standard messages, and those of relnav_msgs that go into bags."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in _OWN_DEFINITIONS.glob("*.msg"):
        store.register(get_types_from_msg(path.read_text("utf-8"), f"relnav_msgs/msg/{path.stem}"))
    return store


def new_message(name: str) -> Message:
    """A message of a known type with every field zero or empty."""
    store, values = known_types(), []
    description: Any
    for _, (node, description) in store.fielddefs[name][1]:
        if node == Nodetype.NAME:
            values.append(new_message(description))
        elif node == Nodetype.BASE:
            values.append("" if description[0] == "string" else 0)
        else:
            values.append(np.zeros(description[1]) if node == Nodetype.ARRAY else [])
    return store.types[name](*values)


class Decoder:
    """Decodes one topic of the file `path`."""

    def __init__(self, path: Path, topic: Topic) -> None:
        self._topic, self._where = topic, f"{path}: {topic.name}"
        if topic.encoding not in ("cdr", "ros1"):
            raise InputError(f"{self._where}: is encoded as {topic.encoding!r}, not as ROS does")
        self._store = get_typestore(Stores.EMPTY)
        try:
            self._definitions = _parse(topic.definition, topic.type)
            self._complete(topic.type, path.parent)
            self._store.register(self._definitions)
            self._store.get_msgdef(topic.type)
        except (TypesysError, RecursionError, SyntaxError) as error:
            raise InputError(
                f"{self._where}: the definition of {topic.type} is not valid: {str(error)[:200]!r}"
            ) from None
        is_ros1 = topic.encoding == "ros1"
        self._deserialise = self._store.deserialize_ros1 if is_ros1 else self._store.deserialize_cdr

    def decode(self, data: bytes) -> Message:
        """The message, or an InputError."""
        try:
            return self._deserialise(data, self._topic.type)
        except (SerdeError, AssertionError, IndexError, OverflowError, MemoryError):
            raise InputError(f"does not match the definition of {self._topic.type}") from None

    def adapter(self, record_type: type) -> Callable[[Message], Message] | None:
        """What turns this topic's messages into those that carry `record_type`, if anything."""
        carrier = MESSAGE_TYPES[record_type]
        if self._topic.type == carrier:
            return lambda message: message
        if record_type is PoseSample and self._topic.type in _OTHER_POSES:
            return _OTHER_POSES[self._topic.type]
        fields = self._definitions[self._topic.type][1]
        holders = [name for name, form in fields if form == (Nodetype.NAME, carrier)]
        if len(holders) != 1:
            return None
        has_header = ("header", (Nodetype.NAME, "std_msgs/msg/Header")) in fields

        def unwrap(message: Message) -> Message:
            inner = getattr(message, holders[0])
            if has_header:  # drivers with a type of their own often fill in only the outer header
                inner.header.frame_id = inner.header.frame_id or message.header.frame_id
                if not read_stamp(inner.header.stamp):
                    inner.header.stamp = message.header.stamp
            return inner

        return unwrap

    def _complete(self, name: str, folder: Path) -> None:
        """Add the definitions of a type and of its parts that the bag does not carry."""
        if name not in self._definitions:
            known = known_types().fielddefs
            self._definitions |= {name: known[name]} if name in known else self._find(name, folder)
        for part in _parts(self._definitions[name][1]):
            self._complete(part, folder)

    def _find(self, name: str, folder: Path) -> dict[str, Any]:
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        if all(part.isidentifier() for part in name.split("/")):
            for root in (folder, *(Path(prefix, "share") for prefix in prefixes)):
                if (root / f"{name}.msg").is_file():
                    with open_text(root / f"{name}.msg") as file:
                        return _parse(file.read(_MAX_DEFINITION + 1), name)
        raise InputError(
            f"{self._where}: the bag does not carry the definition of the custom type {name} (bags "
            f"from Humble and earlier carry none); copy its .msg file to {folder / name}.msg, or "
            f"source the workspace that has the package {name.partition('/')[0]}"
        )


def _parse(text: str, name: str) -> dict[str, Any]:
    if len(text) > _MAX_DEFINITION:
        raise TypesysError(f"beyond the limit of {_MAX_DEFINITION:,} characters")
    if not text.startswith(_IDL_HEADING):
        return get_types_from_msg(text, name) if text.strip() else {}
    definitions: dict[str, Any] = {}
    for section in text.split(_IDL_HEADING)[1:]:
        definitions |= get_types_from_idl(section.partition("\n")[2])
    return definitions


def _parts(fields: Any) -> Iterator[str]:
    """The names of the message types among a type's fields."""
    for _, (node, description) in fields:
        if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            node, description = description[0]
        if node == Nodetype.NAME:
            yield description
