"""The formation file: one description of a fleet, for nodes, simulation and replay alike."""

from relnav.formation._calibration_files import (
    calibration_path,
    dump_calibrations,
    load_calibrations,
    parse_calibrations,
    save_calibrations,
)
from relnav.formation._calibration_overlay import apply_calibrations, with_mounts
from relnav.formation._calibrations import Calibrations, LearntFlight, MountFit, Pairing
from relnav.formation._files import dump_formation, load_formation, parse_formation
from relnav.formation._fleet import FORMAT_VERSION, Formation, Pair
from relnav.formation._imu import Imu
from relnav.formation._learnt import LearntPart, LearntRig
from relnav.formation._tolerances import Tolerances
from relnav.formation._vehicle import Vehicle

__all__ = [
    "FORMAT_VERSION",
    "Calibrations",
    "Formation",
    "Imu",
    "LearntFlight",
    "LearntPart",
    "LearntRig",
    "MountFit",
    "Pair",
    "Pairing",
    "Tolerances",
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
    "with_mounts",
]
