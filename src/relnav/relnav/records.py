"""What sensors produce and estimators return. Stamps are integer nanoseconds."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from relnav.errors import InputError
from relnav.geometry import Array
from relnav.peer_records import PEER_KINDS, PeerSample
from relnav.peer_records import RangeSample as RangeSample

NANOSECONDS = 1_000_000_000
"""Nanoseconds in a second."""
MAX_STAMP = 2**62
"""No true stamp is this large, and the difference of two smaller ones fits 64 bits."""


def to_stamp(seconds: float) -> int:
    """A time or duration in nanoseconds."""
    return round(seconds * NANOSECONDS)


def _array(values: object, shape: tuple[int, ...], name: str) -> Array:
    # A copy, since kernels accept only writable C arrays and drivers reuse their buffers.
    array = np.array(values, np.float64, order="C")
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array


@dataclass(slots=True, eq=False)
class ImuSample:
    """One IMU reading in its own frame i."""

    vehicle: str
    stamp: int
    rate: Array
    """Angular velocity, rad/s."""
    force: Array | None = None
    """Specific force, m/s^2; None for a gyro alone."""
    attitude: Array | None = None
    """The IMU's own attitude (3, 3) as reported: against ENU or NED, as the formation says."""
    doubt: Array | None = field(default=None, kw_only=True)
    """(6,): how wrong each reading may be, such as while it is clipped. The input check sets it."""

    def __post_init__(self) -> None:
        self.rate = _array(self.rate, (3,), "rate")
        if self.force is not None:
            self.force = _array(self.force, (3,), "force")
        if self.attitude is not None:
            self.attitude = _array(self.attitude, (3, 3), "attitude")


@dataclass(slots=True, eq=False)
class Sighting:
    """The line of sight to a target, in the observer's b frame."""

    target: str
    """What was seen: `uav2`, its LED `uav2/led1`, a landmark, or some object unknown to relnav."""
    direction: Array
    """A unit vector."""
    covariance: Array
    """Of `direction`, (3, 3), rad^2. Only its part across the direction matters."""
    origin: Array = field(default_factory=lambda: np.zeros(3))
    """Where the ray starts, m."""

    def __post_init__(self) -> None:
        self.direction = _array(self.direction, (3,), "direction")
        self.covariance = _array(self.covariance, (3, 3), "covariance")
        self.origin = _array(self.origin, (3,), "origin")


@dataclass(slots=True, eq=False)
class SightingFrame:
    """All that one vehicle saw at one instant. Treat it as read-only once made."""

    vehicle: str
    stamp: int
    sightings: tuple[Sighting, ...]
    targets: tuple[str, ...] = field(init=False, repr=False)
    rays: Array = field(init=False, repr=False)
    """The sightings packed for kernels, (n, 15): direction, origin, covariance row by row."""

    def __post_init__(self) -> None:
        self.sightings = tuple(self.sightings)
        self.targets = tuple([sighting.target for sighting in self.sightings])
        parts = [p for s in self.sightings for p in (s.direction, s.origin, s.covariance.ravel())]
        self.rays = np.concatenate(parts).reshape(-1, 15) if parts else np.empty((0, 15))


@dataclass(slots=True, eq=False)
class PoseSample:
    """The pose of a vehicle's b in f, from an outside source such as VICON or the ZED."""

    vehicle: str
    stamp: int
    position: Array
    rotation: Array | None = None

    def __post_init__(self) -> None:
        self.position = _array(self.position, (3,), "position")
        if self.rotation is not None:
            self.rotation = _array(self.rotation, (3, 3), "rotation")


@dataclass(slots=True, eq=False)
class BlobFrame:
    """The anonymous bright spots in one camera's image."""

    vehicle: str
    stamp: int
    camera: str
    pixels: Array
    """Centroids (n, 2): u to the right and v down, in no particular order."""

    def __post_init__(self) -> None:
        self.pixels = _array(np.reshape(self.pixels, (-1, 2)), (len(self.pixels), 2), "pixels")


Record: TypeAlias = ImuSample | SightingFrame | PoseSample | BlobFrame | PeerSample
Stream: TypeAlias = tuple[str, type]
"""A vehicle's name and a type of record."""
RECORD_NAMES: dict[type, str] = {
    ImuSample: "imu",
    SightingFrame: "sightings",
    PoseSample: "pose",
    BlobFrame: "blobs",
} | {record_type: kind.name for record_type, kind in PEER_KINDS.items()}
"""What each type of record is called in messages, and its key in a vehicle's `topics`."""


def stream_name(stream: Stream) -> str:
    """Such as `uav1 imu`."""
    return f"{stream[0]} {RECORD_NAMES[stream[1]]}"


@dataclass(slots=True, eq=False)
class Estimate:
    """A child frame in its parent: the follower's b in the leader's, or a vehicle's b in f."""

    stamp: int
    rotation: Array
    covariance: Array
    """(3, 3) of the rotation, or with a position (6, 6), position first; in the parent's axes."""
    position: Array | None = None
    details: dict[str, float] = field(default_factory=dict)
    """Further figures by name, such as biases and innovations; replay writes them as columns."""


@dataclass(frozen=True, slots=True)
class Event:
    """Something that was dropped, rejected or restarted, and why."""

    stamp: int
    reason: str
    """One of a few fixed phrases, so that events can be counted by it."""
    subject: str = ""
    """What it happened to, such as `uav1 imu` or `uav1 sees uav2/led1`."""
