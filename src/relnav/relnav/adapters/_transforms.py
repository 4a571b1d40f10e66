"""The messages of tf."""

from types import SimpleNamespace

from relnav.messages import Message

TF_MESSAGE = "tf2_msgs/msg/TFMessage"
TRANSFORM = "geometry_msgs/msg/TransformStamped"


def plain_frame(frame: str) -> str:
    """A frame's name without ROS 1's leading slash, which tf2 drops too."""
    return frame.removeprefix("/")


def as_pose(transform: Message) -> Message:
    """A geometry_msgs/Transform as a Pose."""
    return SimpleNamespace(position=transform.translation, orientation=transform.rotation)
