"""The formation file's entries for cameras and for the patterns that they recognise."""

from dataclasses import dataclass, field

from relnav._settings.values import (
    Label,
    NonNegative,
    Pose,
    Positive,
    StatedOrNot,
    Unstated,
    Vector,
)
from relnav.errors import InputError
from relnav.formation.devices import PixartDevice
from relnav.formation.optics import NOMINAL_PIXART, Optics, OpticsOrFile
from relnav.formation.sources import Delay
from relnav.geometry import Transform


@dataclass(frozen=True)
class Camera:
    """A camera that reports blobs."""

    mount: Pose = field(default_factory=Transform)
    """The camera in b, as forward, right, down: the default looks ahead."""
    pixart: PixartDevice | None = None
    optics: OpticsOrFile | None = None
    """Its model, or the path of a ROS calibration file; without it, its CameraInfo is used."""
    sees: tuple[Label, ...] | None = None
    """The only vehicles, references or landmarks that ever come into its view."""
    latency: Delay = 0.0
    """s by which its blobs' stamps are late, after whatever their driver takes off."""
    mirrored: bool = False
    """Whether its blobs' u runs to the left."""

    def __post_init__(self) -> None:
        if self.mirrored and self.known_optics is None:
            raise InputError("mirrored needs the width of the image; give this camera's `optics`")

    @property
    def known_optics(self) -> Optics | None:
        """`optics`, or for a PixArt that has none, the nominal ones."""
        return self.optics or (NOMINAL_PIXART if self.pixart else None)


@dataclass(frozen=True)
class Reference:
    """A pattern of LEDs that vehicles use as their common object."""

    beacons: dict[Label, Vector]
    """m, in the pattern's own frame."""
    pose: Pose | None = None
    """The pattern in f, if surveyed; its beacons are then landmarks too."""

    def __post_init__(self) -> None:
        if not self.beacons:
            raise InputError("beacons: list at least one")


@dataclass(frozen=True)
class NamingSettings:
    """What a vehicle may assume when it names the blobs that its cameras see."""

    range: tuple[Positive, Positive] = (0.7, 10.0)
    """m; a pattern is acquired only between these distances."""
    max_tilt_deg: Positive = 50.0
    """And only if its down is this near the observer's; 180 allows any attitude."""
    beacon_sigma: StatedOrNot = field(default=Unstated(0.001))
    """m per axis; if stated, the `beacon_position` of `Formation.tolerances_of`."""
    mount_sigma_deg: StatedOrNot = field(default=Unstated(0.3))
    """If stated, the `camera_mount_deg` of `Formation.tolerances_of`."""
    confirm_time: NonNegative = 0.2
    """s; how long a new pattern must fit before it is named."""
    coast_time: Positive = 0.3
    """s; how long a pattern may go unseen before it has to be acquired again."""
    agility: Positive = 1.5
    """The density of unforeseen acceleration, in rad/s^2/sqrt(Hz) and m/s^2/sqrt(Hz) alike."""

    def __post_init__(self) -> None:
        if self.range[0] >= self.range[1]:
            raise InputError("range: give the nearest distance first, then the furthest")
