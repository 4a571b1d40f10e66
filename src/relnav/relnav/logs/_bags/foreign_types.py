"""Other projects' types that relnav reads even from a bag that does not define them."""

from typing import NamedTuple


class MessageLayout(NamedTuple):
    """The fields that all versions of a type begin with."""

    fields: tuple[str, ...]
    size: int = 0
    """If versions differ: the bytes of those fields, with the four that name the encoding."""
    tail: int = 0
    """The most bytes that any version adds."""


_CRAZYSWARM = "motion_capture_tracking_interfaces/msg"

LAYOUTS = {
    # Later versions add up to four one-byte fields, for clipping and calibration counts.
    "px4_msgs/msg/SensorCombined": MessageLayout(
        (
            "uint64 timestamp",
            "float32[3] gyro_rad",
            "uint32 gyro_integral_dt",
            "int32 accelerometer_timestamp_relative",
            "float32[3] accelerometer_m_s2",
            "uint32 accelerometer_integral_dt",
        ),
        size=48,
        tail=4,
    ),
    f"{_CRAZYSWARM}/NamedPoseArray": MessageLayout(("std_msgs/Header header", "NamedPose[] poses")),
    f"{_CRAZYSWARM}/NamedPose": MessageLayout(("string name", "geometry_msgs/Pose pose")),
    "apriltag_msgs/msg/AprilTagDetectionArray": MessageLayout(
        ("std_msgs/Header header", "AprilTagDetection[] detections")
    ),
    "apriltag_msgs/msg/AprilTagDetection": MessageLayout(
        (
            "string family",
            "int32 id",
            "int32 hamming",
            "float32 goodness",
            "float32 decision_margin",
            "Point centre",
            "Point[4] corners",
            "float64[9] homography",
        )
    ),
    "apriltag_msgs/msg/Point": MessageLayout(("float64 x", "float64 y")),
}
