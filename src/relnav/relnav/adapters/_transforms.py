"""The messages of tf."""

from types import SimpleNamespace

from relnav.geometry import Transform
from relnav.messages import Message, read_pose

TF_MESSAGE = "tf2_msgs/msg/TFMessage"
TRANSFORM = "geometry_msgs/msg/TransformStamped"


def plain_frame(frame: str) -> str:
    """A frame's name without ROS 1's leading slash, which tf2 drops too."""
    return frame.removeprefix("/")


def read_edge(edge: Message) -> Transform:
    """The child's pose in the parent, from a TransformStamped. Raises InputError."""
    return read_pose(as_pose(edge.transform))


def as_pose(transform: Message) -> Message:
    """A geometry_msgs/Transform as a Pose."""
    return SimpleNamespace(position=transform.translation, orientation=transform.rotation)
