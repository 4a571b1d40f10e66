"""Calibration between rigidly joined sensors: R(t) = X Q(t + time_offset) Y."""

from relnav.calibration._reading import PoseReading
from relnav.calibration._result import Calibration
from relnav.calibration._session import PAIRINGS, MountSession, Sensor
from relnav.calibration._solve import calibrate, fit_pairs
from relnav.calibration._streams import PoseStream

__all__ = [
    "PAIRINGS",
    "Calibration",
    "MountSession",
    "PoseReading",
    "PoseStream",
    "Sensor",
    "calibrate",
    "fit_pairs",
]
