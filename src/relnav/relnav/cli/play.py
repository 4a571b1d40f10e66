"""`relnav play`: publishes a log, with /clock."""

import argparse

from relnav.cli._arguments import add_rate_argument
from relnav.cli._ros import ros_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("log", metavar="LOG", nargs="+", help="a log folder, or the bags of one flight")
    add("--formation", metavar="F", default="", help="the formation file (default: the log's own)")
    add_rate_argument(parser)
    add("--loop", action="store_true", help="start again at the end, setting /clock back")


def run(arguments: argparse.Namespace) -> int:
    """Play to the end of the log, or until Ctrl-C."""
    try:
        return int(ros_command("play")(arguments))
    except KeyboardInterrupt:
        return 0
