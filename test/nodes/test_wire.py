"""Unpacking bytes, against what rclpy makes of the same bytes."""

import numpy as np
import pytest
from rclpy.serialization import serialize_message

from relnav.errors import InputError
from relnav_ros.conversions import message_class
from relnav_ros.wire import _READERS, unpack


def filled(kind, rng):
    """A message with every field random, and text of lengths that try each alignment."""
    message = kind()

    def value(type_name):
        if "/" in type_name:
            return filled(message_class(type_name.replace("/", "/msg/")), rng)
        return {
            "double": float(rng.normal()),
            "int32": int(rng.integers(-(2**31), 2**31)),
            "uint32": int(rng.integers(2**32)),
            "boolean": bool(rng.integers(2)),
            "string": "é" + "x" * rng.integers(9),
        }[type_name]

    for name, type_name in kind.get_fields_and_field_types().items():
        if type_name.startswith("sequence<"):
            setattr(message, name, [value(type_name[9:-1]) for _ in range(rng.integers(3))])
        elif type_name.endswith("]"):
            getattr(message, name)[:] = rng.normal(size=len(getattr(message, name)))
        else:
            setattr(message, name, value(type_name))
    return message


def assert_same(ours, theirs):
    if hasattr(theirs, "get_fields_and_field_types"):
        for name in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, name), getattr(theirs, name))
    elif np.iterable(theirs) and not isinstance(theirs, str):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        assert ours == theirs


@pytest.mark.parametrize("type_name", [*_READERS, "relnav_msgs/msg/BlobFrame"])
def test_every_field_comes_back(type_name):
    rng = np.random.default_rng(0)
    for _ in range(40):
        message = filled(message_class(type_name), rng)
        assert_same(unpack(serialize_message(message), type_name), message)


@pytest.mark.parametrize("type_name", _READERS)
def test_a_message_that_is_cut_short_is_bad_input(type_name):
    data = serialize_message(filled(message_class(type_name), np.random.default_rng(1)))
    for length in range(2, len(data) - 7):  # the last bytes may be padding
        with pytest.raises(InputError):
            unpack(data[:length], type_name)
