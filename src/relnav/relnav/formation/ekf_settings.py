"""The settings of a pair's relative INS filter."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from relnav._settings.schema import Check
from relnav._settings.values import NonNegative, Pose, Positive, Vector
from relnav.errors import InputError


@dataclass(frozen=True)
class Guess:
    """Where the follower is thought to be when the filter first starts, and after a reset."""

    pose: Pose
    """The follower's b in the leader's."""
    velocity: Vector = field(default_factory=lambda: np.zeros(3))
    """m/s; the rate of change of that position."""
    position_sigma: Positive = 0.5
    """m per axis"""
    attitude_sigma_deg: Positive = 10.0
    velocity_sigma: Positive = 1.0
    """m/s per axis"""
    verify: bool = True
    """Give no estimate until sightings have borne the guess out."""


@dataclass(frozen=True)
class EkfSettings:
    """A pair's relative pose from two IMUs and sightings of beacons."""

    enabled: bool = True
    max_age: Positive = 0.5
    """s; data up to this late is applied at its own time, and later data is dropped."""
    max_imu_gap: Positive = 0.5
    """s; the longest that the filter carries on without one of the IMUs."""
    max_blind: Positive = 4.0
    """s; the longest that it carries on without accepting a sighting."""
    max_sigma_deg: Positive = 5.0
    """No estimate is given whose standard deviation about any axis is larger."""
    max_position_sigma: Positive | None = None
    """m; nor one whose standard deviation along any axis is larger. By default, set by range."""
    extrapolate: bool = True
    """Carry the live estimate to the newer IMU's time; otherwise it stays at the older one's."""
    gate_probability: Annotated[float, Check(lambda p: 0.9 <= p <= 1, "from 0.9 to 1")] = 0.999
    """The share of good sightings that pass the gate; 1 turns it off."""
    max_iterations: Annotated[int, Check(lambda n: 1 <= n <= 100, "from 1 to 100")] = 10
    """Of an update that moves the estimate far; 1 is the plain EKF."""
    clock_offset: float = 0.0
    """s; the follower's clock minus the leader's, as far as it is known beforehand."""
    clock_offset_sigma: NonNegative = 0.1
    """s; how far off that may be. Zero fixes the offset."""
    clock_random_walk: NonNegative = 2e-4
    """s/sqrt(s); how fast the offset wanders."""
    known_leader: bool = False
    """Take the leader's IMU as exact and ignore what the follower sees, as the paper does."""
    guess: Guess | None = None
    joint: bool = True
    """Share one filter with the other pairs that have this leader and this computer."""

    def __post_init__(self) -> None:
        if abs(self.clock_offset) >= self.max_age:
            raise InputError(
                f"a clock_offset of {self.clock_offset:g} s makes one vehicle's data look older "
                f"than max_age ({self.max_age:g} s); synchronise the clocks or raise max_age"
            )
