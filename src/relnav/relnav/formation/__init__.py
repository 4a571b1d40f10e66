"""The formation file: one description of a fleet, for nodes, simulation and replay alike."""

from relnav.formation.calibration_files import (
    calibration_path,
    dump_calibrations,
    load_calibrations,
    parse_calibrations,
    save_calibrations,
)
from relnav.formation.calibration_overlay import apply_calibrations
from relnav.formation.calibrations import Calibrations, MountFit
from relnav.formation.files import dump_formation, load_formation, parse_formation
from relnav.formation.fleet import Formation, Pair, Vehicle
from relnav.formation.imu import Imu

__all__ = [
    "Calibrations",
    "Formation",
    "Imu",
    "MountFit",
    "Pair",
    "Vehicle",
    "apply_calibrations",
    "calibration_path",
    "dump_calibrations",
    "dump_formation",
    "load_calibrations",
    "load_formation",
    "parse_calibrations",
    "parse_formation",
    "save_calibrations",
]
