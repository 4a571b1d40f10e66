"""Converts what zed-ros2-wrapper publishes, in REP 103's axes, to the frames z and w."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relnav.errors import InputError
from relnav.geometry import Array, Transform, exp_rotation
from relnav.geometry.frames import R_B_BASE_LINK, R_B_OPTICAL
from relnav.messages import read_image_rows
from relnav.records import ImuSample

_R_FLU_OPTICAL = R_B_BASE_LINK.T @ R_B_OPTICAL

# The left lens from the housing's centre (forward, left), the centre's height over the mounting
# screw, and the housing's pitch on its base: m and rad, from the wrapper's robot description.
_HOUSINGS = {
    "zed": (-0.01, 0.06, 0.015, 0.05),
    "zedm": (0.0, 0.0315, 0.01325, 0.0),
    "zed2": (-0.01, 0.06, 0.015, 0.05),
    "zed2i": (-0.01, 0.06, 0.015, 0.0),
    "zedx": (-0.01, 0.06, 0.016, 0.0),
    "zedxm": (-0.01, 0.025, 0.016, 0.0),
}
_LARGEST_READING = 1e4  # rad/s or m/s^2
_CHANNELS = {"mono8": 1, "bgr8": 3, "rgb8": 3, "bgra8": 4, "rgba8": 4}


def pose_from_wrapper(T_map_link: Transform, model: str) -> Transform:
    """T_wz from the wrapper's `pose`. As with the SDK, w is level, at the left lens's start."""
    forward, left, height, pitch = _HOUSINGS[model]
    T_link_centre = Transform(exp_rotation(np.array([0, pitch, 0])), np.array([0, 0, height]))
    T_link_z = T_link_centre @ Transform(_R_FLU_OPTICAL, np.array([forward, left, 0]))
    T_map_w = Transform(_R_FLU_OPTICAL, T_link_z.position)
    return T_map_w.inverse() @ T_map_link @ T_link_z


def imu_from_wrapper(vehicle: str, stamp: int, rate: Array, force: Array) -> ImuSample:
    """A sample of the wrapper's `imu/data` in z's axes."""
    if not math.hypot(*rate, *force) < _LARGEST_READING:
        raise InputError("impossible value")
    return ImuSample(vehicle, stamp, rate @ _R_FLU_OPTICAL, force @ _R_FLU_OPTICAL)


def read_image(message: Any) -> NDArray[np.uint8]:
    """The pixels (h, w, channels) of a `sensor_msgs/Image`, without a copy."""
    if message.encoding not in _CHANNELS:
        raise InputError(f"an image is in none of the encodings {', '.join(_CHANNELS)}")
    rows = read_image_rows(message, _CHANNELS[message.encoding], exact=True)
    return rows.reshape(message.height, message.width, -1)
