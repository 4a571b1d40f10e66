"""`relnav up`: a formation's nodes, without ros2 launch."""

import argparse

from relnav.cli._arguments import add_rate_argument, non_negative
from relnav.cli._ros import ros_command
from relnav.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("formation", metavar="FORMATION", help="the formation file; with --sim, or a scenario")
    add(
        "--host",
        "--vehicle",
        default="all",
        help="whose nodes to start: a vehicle's name, ground, or all (the default)",
    )
    add_mode = parser.add_mutually_exclusive_group().add_argument
    add_mode("--sim-time", action="store_true", help="no drivers; wait for `relnav play` or a bag")
    add_mode("--play", metavar="LOG", nargs="+", help="no drivers; play this log to the nodes")
    add_mode("--sim", action="store_true", help="simulate the vehicles and their devices")
    add_rate_argument(parser)
    add("--loop", action="store_true", help="with --play: start again at the end")
    add("--duration", metavar="S", type=non_negative, default=0.0, help="with --sim: of the flight")
    add("--respawn", action="store_true", help="start a node again if it dies, instead of ending")
    add("--separate", action="store_true", help="give every node a process of its own")
    add("--rviz", action="store_true", help="show the formation in rviz")
    add("--record", metavar="BAG", nargs="?", const="", help="record with ros2 bag record")
    add("--list", action="store_true", help="print the nodes, and start none")


def run(arguments: argparse.Namespace) -> int:
    """Run the nodes until Ctrl-C, or the end of the simulation or log."""
    if arguments.host != "all" and (arguments.sim or arguments.play):
        raise InputError("--sim and --play run the whole formation here; leave out --host")
    try:
        return int(ros_command("up")(arguments))
    except KeyboardInterrupt:  # the usual way to end it, however early
        return 0
