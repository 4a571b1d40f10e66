"""The names of topics and tf frames, shared by the nodes and the bag reader."""

import re
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from relnav._settings.schema import Check
from relnav.errors import InputError

CALIBRATIONS = "/calibrations"
"""Latched: the calibrations in force, as YAML."""
FORMATION = "/formation"
"""Latched: the formation file's text, so that a bag describes itself."""
SCENE_MARKERS = "/markers/scene"
"""Latched: vehicles, beacons and landmarks, for rviz."""
RAY_MARKERS = "/markers/rays"
TF_STATIC = "/tf_static"
IMU_FRAME = "i"
"""In a vehicle's namespace, as each camera's frame is by its name."""
COMPRESSED = "/compressed"
"""What image_transport adds to an image topic's name for its CompressedImage."""

# The drivers' topics, in a vehicle's namespace.
VICON_POSE = "vicon/pose"
"""m in v."""
VICON_TWIST = "vicon/twist"
VICON_BODY = "vicon/body"
"""b in f."""
ZED_POSE = "zed/pose"
"""z in w."""
ZED_IMU = "zed/imu"
ZED_BODY = "zed/body"
"""b in f."""

TopicName: TypeAlias = Annotated[
    str,
    Check(
        re.compile(r"(?=.{1,200}$)/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII).fullmatch,
        "a topic name (letters, digits and underscores between slashes, no part led by a digit)",
    ),
]


@dataclass(frozen=True)
class Topics:
    """A vehicle's input topics. A name without a leading slash is in the vehicle's namespace."""

    imu: TopicName = "imu"
    sightings: TopicName = "sightings"
    pose: TopicName = "pose"
    blobs: TopicName = "blobs"
    """Of all its cameras; each message names its own."""
    ranges: TopicName | None = None
    """By default `ranges`, unless that is the topic of something else."""

    def __post_init__(self) -> None:
        if len(set(self.stated)) < len(self.stated):
            raise InputError("each kind of message needs a topic of its own")

    @property
    def stated(self) -> list[str]:
        """All of them, but for ranges that are left to their default."""
        return [topic for topic in vars(self).values() if topic]


def absolute_topic(vehicle: str, topic: str) -> str:
    """The full name of one of a vehicle's topics."""
    return topic if topic.startswith("/") else f"/{vehicle}/{topic}"


def camera_info_topic(vehicle: str, camera: str) -> str:
    """Where a camera's driver latches its intrinsics."""
    return f"/{vehicle}/{camera}/camera_info"


def camera_info_beside(topic: str) -> str:
    """Where ROS's custom puts the intrinsics of an image topic, or of its `compressed` form."""
    return topic.removesuffix(COMPRESSED).rpartition("/")[0] + "/camera_info"


def path_topic(vehicle: str) -> str:
    """A vehicle's recent track, for rviz."""
    return f"/{vehicle}/path"


def estimator_topic(kind: str, parent: str | None, child: str, output: str = "") -> str:
    """One of an estimator's topics or services; by default its live estimate.

    Such as `/uav1/ekf/uav2/odometry`, `/uav1/attitude/uav2/pose` and `/uav1/request/status`.
    """
    prefix = f"/{child}/{kind}" if parent is None else f"/{parent}/{kind}/{child}"
    return f"{prefix}/{output or ('odometry' if kind == 'ekf' else 'pose')}"


def rig_topic(leader: str, follower: str, vehicle: str) -> str:
    """Latched: what a pair's filter has learnt of one of its two vehicles."""
    role = "leader" if vehicle == leader else "follower"
    return estimator_topic("ekf", leader, follower, f"{role}_rig")


def body_frame(vehicle: str | None) -> str:
    """A vehicle's b frame, or f for None."""
    return "f" if vehicle is None else f"{vehicle}/b"


def estimate_frame(kind: str, parent: str | None, child: str) -> str:
    """The leaf frame of an estimate that does not place its vehicle in the tree."""
    return f"{child}/{kind}/b" if parent is None else f"{parent}/{kind}/{child}"
