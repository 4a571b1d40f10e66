"""Learnt rigs on the wire: their messages, and which of them can be believed."""

import math
from array import array
from itertools import chain

import numpy as np
from relnav_msgs import msg

from relnav.errors import InputError
from relnav.formation import LearntPart, LearntRig
from relnav.formation.topics import body_frame
from relnav.messages import Message, fill_header

# In rad, m, s and shares. Each is far beyond what a workshop leaves, or a filter could learn.
_LARGEST_ERRORS = {
    "mount": 0.35,
    "position": 0.2,
    "place": 0.2,
    "latency": 0.5,
    "scale": 0.2,
    "bias": 2.0,
}
_LARGEST_SIGMA = 10.0  # in the same units; a generous tolerance is no fault
_MOST_VALUES = 400  # twenty cameras and seventy LEDs; more would stall a node
_DECIMALS = 6  # of a correlation, as the filter gives it; single precision holds that many


def rig_message(stamp: int, vehicle: str, rig: LearntRig) -> Message:
    """The LearntRig message for a vehicle's rig."""
    message = msg.LearntRig(correlations=array("f", chain.from_iterable(rig.correlations)))
    fill_header(message.header, stamp, body_frame(vehicle))
    message.parts = [
        msg.LearntPart(name=name, **{key: array("d", values) for key, values in vars(part).items()})
        for name, part in rig.parts.items()
    ]
    return message


def read_rig(message: Message) -> LearntRig:
    """The rig in a message, or an InputError if it cannot be believed."""
    parts = {
        part.name: LearntPart(tuple(part.error), tuple(part.sigma), tuple(part.drawn))
        for part in message.parts
    }
    check_parts(parts)
    size, below = sum(len(part.error) for part in parts.values()), np.array(message.correlations)
    if not len(below):
        return LearntRig(parts)
    if len(below) != size * (size - 1) // 2 or not (np.abs(below) <= 1.0).all():
        raise InputError("impossible correlations in a rig")
    rows = np.split(below.astype(float).round(_DECIMALS), np.cumsum(range(1, size - 1), dtype=int))
    return LearntRig(parts, tuple(tuple(row.tolist()) for row in rows))


def check_parts(parts: dict[str, LearntPart]) -> None:
    """Raise InputError unless a vehicle could have these errors."""
    if sum(len(part.error) for part in parts.values()) > _MOST_VALUES:
        raise InputError(f"more than {_MOST_VALUES} values in a rig")
    for name, part in parts.items():
        kind = name.rpartition(" ")[2]
        if kind not in _LARGEST_ERRORS:
            raise InputError("unknown part in a rig")
        if not (
            all(abs(error) <= _LARGEST_ERRORS[kind] for error in part.error)
            and all(0.0 <= sigma <= _LARGEST_SIGMA for sigma in part.sigma)
            and all(map(math.isfinite, part.drawn))
        ):
            raise InputError(f"impossible {kind} in a rig")
