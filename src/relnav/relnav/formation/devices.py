"""The formation file's entries for PixArt cameras, the ZED and VICON."""

from dataclasses import dataclass, field

from relnav.formation._values import Pose
from relnav.geometry import Transform
from relnav.geometry.frames import R_B_OPTICAL


@dataclass(frozen=True)
class PixartDevice:
    """Where a PixArt camera is wired."""

    bus: int = 1


@dataclass(frozen=True)
class Zed:
    """A vehicle's ZED camera."""

    mount: Pose = field(default_factory=lambda: Transform(R_B_OPTICAL))
    """T_bz; z has image axes."""
    world: Pose = field(default_factory=lambda: Transform(R_B_OPTICAL))
    """T_fw"""


@dataclass(frozen=True)
class ViconObject:
    """A vehicle's markers."""

    object: str | None = None
    """Its name in Tracker; by default the vehicle's."""
    mount: Pose = field(default_factory=Transform)
    """T_bm"""


@dataclass(frozen=True)
class ViconServer:
    """The lab's VRPN server."""

    address: str
