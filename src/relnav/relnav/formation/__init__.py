"""The formation file: one description of a fleet, for nodes, simulation and replay alike."""

from relnav.formation.files import dump_formation, load_formation, parse_formation
from relnav.formation.fleet import Formation, Pair, Vehicle
from relnav.formation.imu import Imu

__all__ = [
    "Formation",
    "Imu",
    "Pair",
    "Vehicle",
    "dump_formation",
    "load_formation",
    "parse_formation",
]
