"""The package's executable."""

from relnav_ros.process import run


def los_node() -> int:
    return run("relnav_los.los_node:LosNode")
