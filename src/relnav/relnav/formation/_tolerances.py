"""How far a rig may differ from its drawing."""

from dataclasses import dataclass, fields
from typing import Literal, TypeAlias

from relnav._settings.values import NonNegative


@dataclass(frozen=True)
class Tolerances:
    """One sigma per axis of each constant error. The defaults are those of a hand-built rig."""

    camera_mount_deg: float = 1.0
    camera_position: float = 0.005
    """m"""
    camera_scale: float = 0.01
    """Of a listed camera's focal length, as a share."""
    camera_latency: float = 0.03
    """s; of a camera's stamps against its own vehicle's IMU."""
    imu_mount_deg: float = 1.0
    """Of a stationary vehicle, how well its tilt is known."""
    imu_scale: float = 0.005
    beacon_position: float = 0.001
    """m"""
    landmark_position: float = 0.005
    """m"""
    range_bias: float = 0.05
    """m"""


_Key: TypeAlias = Literal[
    "camera_mount_deg",
    "camera_position",
    "camera_scale",
    "camera_latency",
    "imu_mount_deg",
    "imu_scale",
    "beacon_position",
    "landmark_position",
    "range_bias",
]
StatedTolerances: TypeAlias = Literal["exact"] | dict[_Key, NonNegative]
"""What a `tolerances` key holds: some of the values, or `exact` for all of them zero."""


def stated_values(stated: StatedTolerances) -> dict[str, float]:
    """The values that a `tolerances` key sets, by name."""
    if isinstance(stated, str):
        return {field.name: 0.0 for field in fields(Tolerances)}
    return {str(name): value for name, value in stated.items()}
