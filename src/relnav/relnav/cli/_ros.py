"""How commands reach the ROS packages, which the library does not import."""

import argparse
import math
from collections.abc import Callable
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import Any

from relnav.errors import RelnavError


def has_ros() -> bool:
    """Whether ROS 2 and relnav's nodes are at hand."""
    return bool(entry_points(group="relnav.ros")) and find_spec("rclpy") is not None


def ros_command(name: str) -> Callable[..., Any]:
    """The function that relnav_bringup offers under this name."""
    if not has_ros():
        raise RelnavError(
            f"`relnav {name}` needs ROS 2 and relnav's nodes; use `./run relnav {name}` in the "
            "checkout, or source a workspace in which they are built"
        )
    return entry_points(group="relnav.ros")[name].load()


def add_rate_argument(parser: argparse.ArgumentParser) -> None:
    """`--rate`, for commands that publish /clock."""
    parser.add_argument(
        "--rate",
        type=non_negative,
        default=1.0,
        help="times real time, at most; 0 goes as fast as the nodes can follow (default: 1)",
    )


def non_negative(text: str) -> float:
    """An argument that is a finite number, zero or more."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0.0 <= number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of zero or more")
    return number
