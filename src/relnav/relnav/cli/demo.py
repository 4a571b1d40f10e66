"""`relnav demo`: a simulated formation flown through the real nodes, and how well it did."""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from relnav.analysis import Assessment, Summary, replay
from relnav.cli._arguments import add_rate_argument, non_negative
from relnav.cli._confinement import MIDDLEWARE, can_confine, confined
from relnav.cli._progress import progress
from relnav.cli._ros import has_ros, ros_command
from relnav.cli.compile import compile_kernels, ready_kernels
from relnav.errors import RelnavError
from relnav.logs import open_log, output_folder, write_log
from relnav.ros_releases import TOO_OLD, sourced_release
from relnav.simulation import Flight, load_scenario

_LIVE = "The nodes run on this computer only, and the figures come from the messages received."
_OFFLINE = "This demo is offline: {}, so the estimators run in this process, without nodes."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        default=Path("relnav-demo"),
        help="for the report (default: %(default)s)",
    )
    add("--scenario", default="demo", help="a built-in scenario, or a scenario or formation file")
    add("--duration", metavar="S", type=non_negative, default=20.0, help="of flight (default: 20)")
    add_rate_argument(parser)
    add("--offline", action="store_true", help="run the estimators without ROS")


def run(arguments: argparse.Namespace) -> int:
    """Fly, print the errors against truth, and write the report."""
    scenario = load_scenario(arguments.scenario)
    flight = Flight(replace(scenario, duration=arguments.duration or scenario.duration))
    why_offline = "as asked" if arguments.offline else _obstacle_to_nodes()
    live = not why_offline
    vehicles = ", ".join(flight.formation.vehicles)
    print(f"Simulating {flight.scenario.duration:g} s of flight of {vehicles}.")
    print(_LIVE if live else _OFFLINE.format(why_offline), flush=True)
    with output_folder(arguments.out, "demo") as folder:
        summary = _fly_live(arguments, flight, folder) if live else _fly_offline(flight, folder)
    print(f"\n{summary.table()}\n\nSee {arguments.out / 'report.html'}")
    if silent := [r.label for r in summary.estimators if r.ran and not r.estimates]:
        raise RelnavError(f"no estimate from {', '.join(silent)}; the report says why")
    return 0


def _obstacle_to_nodes() -> str:
    if sourced_release() in TOO_OLD:
        return f"ROS 2 {sourced_release().title()} is not supported (see docs/installation.md)"
    if not has_ros():
        return "ROS 2 or relnav's nodes are not installed"
    if not can_confine():
        return f"{MIDDLEWARE}, which would keep its messages on this computer, is not installed"
    return ""


def _fly_live(arguments: argparse.Namespace, flight: Flight, folder: Path) -> Summary:
    assessment = Assessment(
        "simulated flight, through the nodes", formation=flight.formation, live=True
    )
    compile_kernels()
    with confined(), progress("flying") as show:
        ros_command("demo")(arguments.scenario, flight, arguments.rate, assessment, show)
    return assessment.conclude(folder)


def _fly_offline(flight: Flight, folder: Path) -> Summary:
    ready_kernels(flight.scenario.duration * len(flight.formation.vehicles))
    with TemporaryDirectory(prefix="relnav-") as scratch:
        log, out = Path(scratch, "simulated flight, offline"), Path(scratch, "replay")
        write_log(log, flight.formation, flight.records())
        summary = replay(open_log(log), out, progress=progress)
        for name in ("summary.json", "report.html"):
            shutil.move(out / name, folder)
    return summary
