"""The package's executable."""

from relnav_ros.process import run


def ekf_node() -> int:
    return run("relnav_ekf.ekf_node:EkfNode")
