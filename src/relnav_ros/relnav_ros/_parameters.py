"""Described, read-only parameters whose wrong values get a plain error."""

from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from relnav.errors import InputError, suggest

_WORDING = {str: "text", float: "a number", int: "a whole number", bool: "true or false"}


def declare(node: Node, name: str, default: Any, description: str, choices: Sequence[str]) -> Any:
    """The value of a new parameter, of the type of `default`."""
    # Dynamic typing, since rclpy would refuse `rate:=2` for not being 2.0.
    descriptor = ParameterDescriptor(
        description=description,
        additional_constraints=f"one of: {', '.join(choices)}" if choices else "",
        read_only=True,
        dynamic_typing=True,
    )
    value = node.declare_parameter(name, default, descriptor).value
    kind = type(default)
    if kind is float and type(value) is int:
        value = float(value)
    if kind is list and not isinstance(value, list):
        value = [value]
    if type(value) is not kind or (kind is list and {*map(type, value)} - {str}):
        raise InputError(f"parameter {name}: expected {_WORDING.get(kind, 'text')}, not {value!r}")
    if choices and value not in choices:
        raise InputError(f"parameter {name}: {value!r} is not allowed; {suggest(value, choices)}")
    return value
