"""The formation file's entries for cameras and for the patterns that they recognise."""

from dataclasses import dataclass, field

from relnav.formation._values import Label, Pose, Vector
from relnav.formation.devices import PixartDevice
from relnav.geometry import Transform


@dataclass(frozen=True)
class Camera:
    """A camera that reports blobs."""

    mount: Pose = field(default_factory=Transform)
    """The camera in b, as forward, right, down: the default looks ahead."""
    pixart: PixartDevice | None = None


@dataclass(frozen=True)
class Reference:
    """A pattern of LEDs that vehicles use as their common object."""

    beacons: dict[Label, Vector]
    """m, in the pattern's own frame."""
    pose: Pose | None = None
    """The pattern in f, if surveyed; its beacons are then landmarks too."""
