"""Calibration between rigidly joined sensors: R(t) = X Q(t + time_offset) Y."""

from relnav.calibration.result import Calibration
from relnav.calibration.session import PAIRINGS, MountSession
from relnav.calibration.solve import calibrate, fit_pairs
from relnav.calibration.streams import PoseStream

__all__ = ["PAIRINGS", "Calibration", "MountSession", "PoseStream", "calibrate", "fit_pairs"]
