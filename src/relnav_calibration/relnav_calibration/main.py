"""The package's executable."""

from relnav_ros.process import run


def calibration_node() -> int:
    return run("relnav_calibration.calibration_node:CalibrationNode")
