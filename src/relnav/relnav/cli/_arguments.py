"""Arguments that several commands take."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path


def non_negative(text: str) -> float:
    """An argument that is a finite number, zero or more."""
    return _number(text, lambda number: 0.0 <= number < math.inf, "of zero or more")


def angle_deg(text: str) -> float:
    """An argument that is an angle of at most half a turn."""
    return _number(text, lambda number: 0.0 <= number <= 180.0, "from 0 to 180")


def add_log_argument(parser: argparse.ArgumentParser) -> None:
    """The paths that `open_log` takes."""
    parser.add_argument(
        "log",
        metavar="LOG",
        nargs="+",
        type=Path,
        help="a log folder, or the bags of one flight; VEHICLE=FILE.ulg adds a PX4 ULog's IMU",
    )


def add_rate_argument(parser: argparse.ArgumentParser) -> None:
    """`--rate`, for commands that publish /clock."""
    parser.add_argument(
        "--rate",
        type=non_negative,
        default=1.0,
        help="times real time, at most; 0 goes as fast as the nodes can follow (default: 1)",
    )


def _number(text: str, is_allowed: Callable[[float], bool], wording: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not is_allowed(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number {wording}")
    return number
