"""Message types are recognised by their fields, since every lab has a package of its own."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

Fields: TypeAlias = Callable[[str], Mapping[str, str]]
"""The type of each field of a message type: `string`, `std_msgs/msg/Header`, or a list, `…[]`."""

HEADER = "std_msgs/msg/Header"


def sole_field(fields: Mapping[str, str], type_name: str) -> str | None:
    """The name of the field of this type, unless there is none or a choice."""
    names = [name for name, own in fields.items() if own == type_name]
    return names[0] if len(names) == 1 else None
