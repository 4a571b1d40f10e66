"""Stereolabs ZED cameras, through the SDK's `pyzed.sl` or the messages of zed-ros2-wrapper."""

from relnav.devices.zed._driver import ZedDriver
from relnav.devices.zed._outputs import Intrinsics, ZedImage, ZedOutput, ZedPose
from relnav.devices.zed._spots import find_spots
from relnav.devices.zed._status import fault_from_wrapper
from relnav.devices.zed._wrapper import imu_from_wrapper, pose_from_wrapper, read_image

__all__ = [
    "Intrinsics",
    "ZedDriver",
    "ZedImage",
    "ZedOutput",
    "ZedPose",
    "fault_from_wrapper",
    "find_spots",
    "imu_from_wrapper",
    "pose_from_wrapper",
    "read_image",
]
