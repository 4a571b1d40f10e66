"""The `relnav` command: finds the subcommand, runs it, and reports its errors plainly."""

import argparse
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence

from relnav.dependencies import explaining_imports, use_one_thread
from relnav.errors import RelnavError

# Each command is the module of its name, with `add_arguments(parser)` and `run(arguments) -> int`.
_COMMANDS = {
    "demo": "fly a simulated formation through the real nodes and print the errors",
    "up": "start a formation's nodes without ros2 launch",
    "replay": "run the estimators over a log or bag and write the report",
    "check": "name what is wrong with a rig, and write the formation that mends it",
    "play": "publish a log, with /clock",
    "simulate": "write a simulated log with truth",
    "calibrate": "solve R(t) = X Q(t + time_offset) Y for two streams of poses",
    "calibrate-camera": "fit a camera's model from a beacon tracked by VICON",
    "tags": "write a sheet of the formation's tags, to print at true size",
    "probe": "show what a device sends, without ROS",
    "study": "repeat a paper's experiment",
    "compile": "compile the numerical kernels now, so that no flight has to wait for it",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    logging.basicConfig(format="relnav: %(levelname)s: %(message)s")
    use_one_thread()
    gc.set_threshold(50_000)  # records come by the thousand and form no cycles to look for
    try:
        with explaining_imports():
            arguments = _parser(argv[0] if argv else "").parse_args(argv)
            return int(arguments.run(arguments))
    except BrokenPipeError:
        # Python flushes again on exit, which would print a second complaint.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (RelnavError, OSError) as error:
        print(f"relnav: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="relnav", description="Relative navigation for vehicles in formation."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:  # importing them all would make every command slow to start
            module = importlib.import_module(f"relnav.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
