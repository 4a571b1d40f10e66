"""An IMU's entry in the formation file."""

from dataclasses import dataclass, field
from typing import Literal

from relnav._settings.values import NonNegative, Positive
from relnav.formation.mounts import Mount
from relnav.formation.sources import SAME_AXES, Axes, Delay, ForceUnit, RateUnit
from relnav.geometry import Transform


@dataclass(frozen=True)
class Imu:
    """Noise in Kalibr's names and units, by default that of a MEMS part, and the mounting."""

    gyroscope_noise_density: Positive = 1.7e-4
    """rad/s/sqrt(Hz)"""
    gyroscope_random_walk: NonNegative = 2.0e-5
    """rad/s^2/sqrt(Hz)"""
    accelerometer_noise_density: Positive = 2.0e-3
    """m/s^2/sqrt(Hz)"""
    accelerometer_random_walk: NonNegative = 3.0e-3
    """m/s^3/sqrt(Hz)"""
    gyroscope_bias_sigma: NonNegative = 0.01
    """rad/s, at switch-on"""
    accelerometer_bias_sigma: NonNegative = 0.1
    """m/s^2, at switch-on"""
    mount: Mount = field(default_factory=Transform)
    """T_bi"""
    attitude_frame: Literal["enu", "ned"] = "enu"
    """What the IMU's own attitude is measured against."""
    frame_id: str | None = None
    """Where several IMUs share a topic: take only messages with this frame."""
    gyroscope_unit: RateUnit = 1.0
    """The factor that turns the source's rates into rad/s."""
    accelerometer_unit: ForceUnit = 1.0
    """The factor that turns the source's specific forces into m/s^2."""
    gyroscope_axes: Axes = SAME_AXES
    accelerometer_axes: Axes = SAME_AXES
    latency: Delay = 0.0
    feels_gravity: bool = True
    """False for a vehicle in free fall, or an IMU that takes gravity out."""
    timestamps: Literal["auto", "as_given", "by_arrival"] = "auto"
    """Whether PX4's timestamps are ROS time already, or are mapped to it by when they arrive."""
    heed_minus_one: bool = True
    """False for a driver that begins the covariance of a reading that it does give with -1."""
