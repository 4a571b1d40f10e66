"""An IMU's entry in the formation file."""

from dataclasses import dataclass, field
from typing import Literal

from relnav._settings.values import NonNegative, Pose, Positive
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
    mount: Pose = field(default_factory=Transform)
    """T_bi"""
    attitude_frame: Literal["enu", "ned"] = "enu"
    """What the IMU's own attitude is measured against."""
    frame_id: str | None = None
    """Where several IMUs share a topic: take only messages with this frame."""
