"""How commands reach the ROS packages, which the library does not import."""

from collections.abc import Callable
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import Any

from relnav.errors import RelnavError
from relnav.ros_releases import check_release


def has_ros() -> bool:
    """Whether ROS 2 and relnav's nodes are at hand."""
    return bool(entry_points(group="relnav.ros")) and find_spec("rclpy") is not None


def ros_command(name: str) -> Callable[..., Any]:
    """The function that relnav_bringup offers under this name."""
    check_release()
    if not has_ros():
        raise RelnavError(
            f"`relnav {name}` needs ROS 2 and relnav's nodes; use `./run relnav {name}` in the "
            "checkout, or source a workspace in which they are built"
        )
    return entry_points(group="relnav.ros")[name].load()
