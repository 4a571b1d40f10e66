"""The package's executable."""

from relnav_ros.process import run


def attitude_node() -> int:
    return run("relnav_attitude.attitude_node:AttitudeNode")
