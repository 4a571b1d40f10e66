"""The formation file's entries for cameras and for the patterns that they recognise."""

import re
from dataclasses import KW_ONLY, dataclass, field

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
from relnav.formation.mounts import Mount
from relnav.formation.optics import NOMINAL_PIXART, Optics, OpticsOrFile
from relnav.formation.sources import Delay
from relnav.formation.tags import Tag, with_corners
from relnav.formation.topics import TopicName
from relnav.geometry import Array, Transform

_RECTIFIED = re.compile(r"(?<![a-z])rect(ified)?(?![a-z])")


@dataclass(frozen=True)
class Camera:
    """A camera that reports blobs, or one in whose images tags are found."""

    mount: Mount = field(default_factory=Transform)
    """The camera in b, as forward, right, down: the default looks ahead."""
    pixart: PixartDevice | None = None
    optics: OpticsOrFile | None = None
    """Its model, or the path of a ROS calibration file; without it, its CameraInfo is used."""
    sees: tuple[Label, ...] | None = None
    """The only vehicles, references or landmarks that ever come into its view."""
    latency: Delay = 0.0
    """s by which its stamps are late, after whatever its driver takes off."""
    mirrored: bool = False
    """Whether its u runs to the left."""
    _: KW_ONLY
    images: TopicName | None = None
    """The topic of its Image or CompressedImage, in which relnav is to find tags."""
    detections: TopicName | None = None
    """The topic on which apriltag_ros gives the tags that it has found in them."""
    camera_info: TopicName | None = None
    """Of either; by default the `camera_info` beside that topic."""
    rectified: bool | None = None
    """Whether those images are free of distortion; see `is_rectified` for the default."""
    corner_sigma: Positive = 0.2
    """px per axis; the noise of a tag's corner."""

    def __post_init__(self) -> None:
        sources = [key for key in ("pixart", "images", "detections") if getattr(self, key)]
        if len(sources) > 1:
            raise InputError(f"give either {sources[0]} or {sources[1]}, not both")
        if self.tag_topic:
            self._check_tag_settings()
        elif self.camera_info or self.rectified is not None:
            raise InputError("camera_info and rectified are for a camera with images or detections")
        elif self.mirrored and self.known_optics is None:
            raise InputError("mirrored needs the width of the image; give this camera's `optics`")

    @property
    def tag_topic(self) -> str | None:
        """`images` or `detections`; None for a camera that reports blobs."""
        return self.images or self.detections

    @property
    def is_rectified(self) -> bool:
        """Unless stated, it goes by ROS's custom: `image_rect` is, and apriltag_ros takes that."""
        if self.rectified is not None:
            return self.rectified
        return bool(self.detections or _RECTIFIED.search(self.images or ""))

    @property
    def known_optics(self) -> Optics | None:
        """`optics`, or for a PixArt that has none, the nominal ones."""
        return self.optics or (NOMINAL_PIXART if self.pixart else None)

    def _check_tag_settings(self) -> None:
        if self.mirrored and self.detections:
            raise InputError(
                "apriltag_ros reads no mirrored tag; give `images`, or drop `mirrored`"
            )
        lens = self.optics.pinhole if self.optics else None
        if self.is_rectified and lens and (any(lens.distortion) or lens.is_fisheye):
            raise InputError(
                f"`optics` has distortion, but {self.tag_topic} counts as rectified; leave "
                "`optics` out so that the CameraInfo is used, or say `rectified: false`"
            )


@dataclass(frozen=True)
class Reference:
    """A pattern of LEDs or tags that vehicles use as their common object."""

    beacons: dict[Label, Vector] = field(default_factory=dict)
    """m, in the pattern's own frame."""
    pose: Pose | None = None
    """The pattern in f, if surveyed; its beacons are then landmarks too."""
    tags: tuple[Tag, ...] = ()

    def __post_init__(self) -> None:
        if not self.points:
            raise InputError("beacons: list at least one, or list `tags`")

    @property
    def points(self) -> dict[str, Array]:
        """Its LEDs and its tags' corners, by name."""
        return with_corners(self.beacons, self.tags)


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
