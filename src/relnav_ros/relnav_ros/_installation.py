"""Ends a node's process with one message if it cannot run on what is installed."""

import importlib
import sys

from relnav.dependencies import explaining_imports
from relnav.errors import RelnavError
from relnav.ros_releases import check_release


def import_or_exit(module: str, program: str) -> None:
    """Check ROS's release, and then that the packages which `module` imports are sound."""
    try:
        check_release()
        with explaining_imports():
            importlib.import_module(module)
    except RelnavError as error:
        sys.exit(f"{program}: error: {error}")
