"""The settings of the two attitude estimators."""

from dataclasses import dataclass
from typing import Literal

from relnav._settings.values import Fraction, NonNegative, Positive, Vector


@dataclass(frozen=True)
class AttitudeSettings:
    """A pair's relative attitude from both vehicles' sightings."""

    enabled: bool = True
    max_age: Positive = 0.5
    """s; how long one vehicle's sightings wait for the other's."""
    max_sigma_deg: Positive = 10.0
    """No estimate is given whose standard deviation about any axis is larger."""
    range: Positive = 3.0
    """m; the usual distance between the two, for parallax where nothing measures it."""
    max_angular_acceleration: Positive = 8.0
    """rad/s^2; a lone sighting that swerves harder than this is taken to be wrong."""


@dataclass(frozen=True)
class RequestSettings:
    """A vehicle's attitude in f from its gyro and sightings of landmarks."""

    enabled: bool = True
    position: Literal["pose"] | Vector = "pose"
    """Where the vehicle is in f: `pose` follows VICON or the ZED; or a fixed point."""
    position_sigma: NonNegative = 0.0
    """m per axis, of the position and the landmarks' survey together."""
    rho: Fraction | None = None
    """A fixed fading factor gives the paper's form, 0 being QUEST."""
    max_age: Positive = 0.5
    """s; later data is dropped."""
    max_sigma_deg: Positive = 15.0
    """No estimate is given whose standard deviation about any axis is larger."""
