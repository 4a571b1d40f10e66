"""The package's executable."""

from relnav_ros.process import run


def zed_node() -> int:
    """Run the driver."""
    return run("relnav_zed.zed_node:ZedNode")
