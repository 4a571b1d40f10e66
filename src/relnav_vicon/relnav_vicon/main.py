"""The package's executable."""

from relnav_ros.process import run


def vicon_node() -> int:
    """Run the driver."""
    return run("relnav_vicon.vicon_node:ViconNode")
