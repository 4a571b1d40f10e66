"""`relnav calibrate`: solves R(t) = X Q(t + time_offset) Y for two files of poses."""

import argparse
import json
import logging
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from relnav.calibration import PoseReading, PoseStream, calibrate
from relnav.errors import InputError, NoSolutionError
from relnav.formation.sources import LENGTH_UNITS, read_axes, read_unit
from relnav.logs import read_poses

_ORDERS = ("xyzw", "wxyz")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.epilog = (
        "Each file holds the poses of one sensor in its own fixed frame: CSV with or without a "
        "header, TUM, EuRoC, Vicon's export, what `ros2 topic echo --csv` or `rostopic echo -p` "
        "printed, a PX4 ULog, or a bag. X relates the fixed frames, Y the sensors."
    )
    parser.add_argument("r_file", metavar="R_FILE", type=Path, help="the poses R")
    parser.add_argument("q_file", metavar="Q_FILE", type=Path, help="the poses Q")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--quaternion-order", choices=_ORDERS, help="for files that do not say (default: xyzw)"
    )
    parser.add_argument(
        "--time-offset",
        type=float,
        metavar="S",
        help="Q's clock minus R's, if known; by default it is found from the motion",
    )
    parser.add_argument(
        "--within",
        type=float,
        metavar="S",
        help="seek the offset only this far from --time-offset, or from zero",
    )
    for side in "rq":
        group = parser.add_argument_group(f"{side.upper()}_FILE alone")
        group.add_argument(
            f"--{side}-name",
            f"--{side}-object",
            f"--{side}-topic",
            metavar="NAME",
            help="the object, or the topic of a bag or ULog, to read",
        )
        group.add_argument(f"--{side}-order", choices=_ORDERS, help="its quaternion order")
        group.add_argument(
            f"--{side}-invert", action="store_true", help="it holds the fixed frame in the sensor's"
        )
        group.add_argument(
            f"--{side}-position-axes",
            default="x,y,z",
            metavar="AXES",
            help="the position's columns that give x, y and z, such as x,z,y or x,-y,-z",
        )
        group.add_argument(
            f"--{side}-quaternion-axes",
            default="x,y,z,w",
            metavar="AXES",
            help="the quaternion's columns that give x, y, z and w, such as x,z,y,w",
        )
        group.add_argument(
            f"--{side}-unit",
            default="m",
            metavar="UNIT",
            help=f"of its positions: {', '.join(LENGTH_UNITS)}, or a length in m",
        )


def run(arguments: argparse.Namespace) -> int:
    """Solve, and print the result with what was assumed about the files."""
    readings = _reading(arguments, "r"), _reading(arguments, "q")
    (r, about_r), (q, about_q) = (_read(arguments, side) for side in "rq")
    assumed, within = about_r + about_q, arguments.within
    if within is None:
        within = math.inf if arguments.time_offset is None else 0.0
    try:
        result = calibrate(r, q, arguments.time_offset or 0.0, within, readings)
    except NoSolutionError as problem:
        files = f"R is {arguments.r_file} and Q is {arguments.q_file}"
        raise NoSolutionError(f"{problem} ({'; '.join([files, *assumed])})") from None
    for warning in result.warnings:
        logging.warning("%s", warning)
    if arguments.json:
        print(json.dumps(result.as_dict() | {"assumed": assumed}, allow_nan=False))
    else:
        print("R(t) = X Q(t + time offset) Y", result.summary(), sep="\n")
        for assumption in assumed:
            print(f"assumed for {assumption}")
    return 0


def _read(arguments: argparse.Namespace, side: str) -> tuple[PoseStream, list[str]]:
    given = vars(arguments)
    order = given[f"{side}_order"] or arguments.quaternion_order
    poses = read_poses(given[f"{side}_file"], name=given[f"{side}_name"], quaternion_order=order)
    stream = PoseStream(poses.stamps, poses.quaternions, poses.positions)
    assumed = [f"{side.upper()}: {assumption}" for assumption in poses.assumed]
    return stream, assumed


def _reading(arguments: argparse.Namespace, side: str) -> PoseReading:
    usual, given = PoseReading(), vars(arguments)
    readers: dict[str, Callable[[str], Any]] = {
        "position_axes": lambda text: read_axes(tuple(text.split(","))),
        "quaternion_axes": lambda text: read_axes(tuple(text.split(",")), usual.quaternion_axes),
        "unit": partial(read_unit, LENGTH_UNITS),
    }
    values = {}
    for key, read in readers.items():
        try:
            values[key] = read(given[f"{side}_{key}"])
        except InputError as problem:
            raise InputError(f"--{side}-{key.replace('_', '-')}: {problem}") from None
    return PoseReading(**values, inverted=given[f"{side}_invert"])
