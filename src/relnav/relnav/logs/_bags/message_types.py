"""Finds the definitions of a bag's message types, and decodes and makes their messages."""

import os
from functools import cache
from pathlib import Path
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
from relnav.logs._bags.foreign_types import LAYOUTS, MessageLayout
from relnav.logs._bags.scanning import Topic
from relnav.messages import Message

_OWN_DEFINITIONS = Path(__file__).parents[1] / "definitions"
_MAX_DEFINITION = 1_000_000
_IDL_HEADING = "=" * 80 + "\nIDL: "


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
        self._store, self._layout = get_typestore(Stores.EMPTY), MessageLayout(())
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
        if 0 < len(data) - self._layout.size <= self._layout.tail:
            data = data[: self._layout.size]
        try:
            return self._deserialise(data, self._topic.type)
        except (SerdeError, AssertionError, IndexError, OverflowError, MemoryError):
            raise InputError(f"does not match the definition of {self._topic.type}") from None

    def fields(self, name: str) -> dict[str, str]:
        """The `Fields` of the topic's type, or of one of its parts."""
        return {field: _type_name(*form) for field, form in self._definitions[name][1]}

    def _complete(self, name: str, folder: Path) -> None:
        """Add the definitions of a type and of its parts that the bag does not carry."""
        if name not in self._definitions:
            known = known_types().fielddefs
            self._definitions |= {name: known[name]} if name in known else self._find(name, folder)
        for part in (part for part in self.fields(name).values() if "/" in part):
            self._complete(part.removesuffix("[]"), folder)

    def _find(self, name: str, folder: Path) -> dict[str, Any]:
        if beside := _read_definition(name, folder):
            return beside
        if name in LAYOUTS:  # before the workspace's, which may be of another version
            self._layout = LAYOUTS[name] if name == self._topic.type else self._layout
            return _parse("\n".join(LAYOUTS[name].fields), name)
        for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
            if installed := _read_definition(name, Path(prefix, "share")):
                return installed
        raise InputError(
            f"{self._where}: the bag does not carry the definition of the custom type {name} (bags "
            f"from Humble and earlier carry none); copy its .msg file to {folder / name}.msg, or "
            f"source the workspace that has the package {name.partition('/')[0]}"
        )


def _read_definition(name: str, root: Path) -> dict[str, Any]:
    """Empty unless `root` has the type's .msg file."""
    if not (all(map(str.isidentifier, name.split("/"))) and (root / f"{name}.msg").is_file()):
        return {}
    with open_text(root / f"{name}.msg") as file:
        return _parse(file.read(_MAX_DEFINITION + 1), name)


def _parse(text: str, name: str) -> dict[str, Any]:
    if len(text) > _MAX_DEFINITION:
        raise TypesysError(f"beyond the limit of {_MAX_DEFINITION:,} characters")
    if not text.startswith(_IDL_HEADING):
        return get_types_from_msg(text, name) if text.strip() else {}
    definitions: dict[str, Any] = {}
    for section in text.split(_IDL_HEADING)[1:]:
        definitions |= get_types_from_idl(section.partition("\n")[2])
    return definitions


def _type_name(node: Nodetype, description: Any) -> str:
    if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
        return f"{_type_name(*description[0])}[]"
    return str(description if node == Nodetype.NAME else description[0])
