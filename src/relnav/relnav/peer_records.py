"""Readings that one vehicle takes of another, such as ranges, and the table of their kinds.

Logs, bags, nodes, the input check and the filter all work from that table, so a new kind needs only
its record and its entry here, and a model.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Quantity(NamedTuple):
    """One of a record's numbers."""

    column: str
    """Its heading in a log's file."""
    unit: str
    limits: tuple[float, float]
    """A value outside them cannot be true, and its record is dropped."""
    path: str
    """Its field in the message, such as `transform.translation.x`."""
    default: str = ""
    """The vehicle's key that stands in for a blank or a zero. Without one, a value is required."""


class PeerKind(NamedTuple):
    """How one kind of record is stored, sent and modelled."""

    name: str
    """Of its topic in a vehicle's namespace, and in events."""
    file: str
    """In a vehicle's folder of a log."""
    message: str
    """Any type with a header."""
    model: str
    """Its subclass of `PeerModel`, as `module:Class`."""
    names: dict[str, str]
    """The record's fields of text, `target` first, each with its field in the message."""
    numbers: dict[str, Quantity]
    """By the record's field."""
    parts: str = ""
    """The vehicle's key that lists the sensors which the names may refer to, if there is one."""


@dataclass(slots=True, eq=False)
class PeerSample:
    """What every such reading has."""

    vehicle: str
    stamp: int
    target: str
    """The other vehicle, as `uav2`, or one of its sensors, as `uav2/left`."""

    @property
    def owner(self) -> str:
        """The vehicle at the other end."""
        return self.target.partition("/")[0]


@dataclass(slots=True, eq=False)
class RangeSample(PeerSample):
    """The distance from one of a vehicle's ranging antennas to another vehicle's.

    A target that names only a vehicle is an antenna at its origin.
    """

    distance: float
    """m"""
    sigma: float
    """m"""
    antenna: str = ""
    """One of this vehicle's `antennas`; empty for one at its origin."""


PEER_KINDS: dict[type, PeerKind] = {}

PEER_KINDS[RangeSample] = PeerKind(
    name="ranges",
    file="range.csv",
    message="relnav_msgs/msg/RangeSample",
    model="relnav.models.ranging:RangeModel",
    names={"target": "target", "antenna": "antenna"},
    numbers={
        # The limits leave room to recognise millimetres.
        "distance": Quantity("range", "m", (1e-6, 1e6), "distance"),
        "sigma": Quantity("sigma", "m", (1e-9, 1e6), "sigma", default="range_sigma"),
    },
    parts="antennas",
)
