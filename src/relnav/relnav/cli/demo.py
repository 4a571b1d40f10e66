"""`relnav demo`: a simulated formation flown through the real nodes, and how well it did."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from relnav.analysis import Assessment, Pipeline
from relnav.cli._progress import progress
from relnav.cli._ros import add_rate_argument, has_ros, non_negative, ros_command
from relnav.errors import RelnavError
from relnav.logs import output_folder
from relnav.records import BlobFrame, ImuSample, PoseSample, SightingFrame, to_stamp
from relnav.simulation import Flight, load_scenario

_LIVE = (
    "Each node runs in a process of its own, on this computer only, and the figures come from the "
    "messages received.\nThe first run also compiles the kernels, which takes a while."
)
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
    live = has_ros() and not arguments.offline
    why_offline = "as asked" if arguments.offline else "ROS 2 or relnav's nodes are not installed"
    vehicles = ", ".join(flight.formation.vehicles)
    print(f"Simulating {flight.scenario.duration:g} s of flight of {vehicles}.")
    print(_LIVE if live else _OFFLINE.format(why_offline), flush=True)
    assessment = Assessment(f"simulated flight, {'through the nodes' if live else 'offline'}")
    with output_folder(arguments.out, "demo") as folder:
        with progress("flying") as show:
            if live:
                ros_command("demo")(arguments.scenario, flight, arguments.rate, assessment, show)
            else:
                _fly_offline(flight, assessment, show)
        summary = assessment.conclude(folder)
    print(f"\n{summary.table()}\n\nSee {arguments.out / 'report.html'}")
    if silent := [result.label for result in summary.estimators if not result.estimates]:
        raise RelnavError(f"no estimate from {', '.join(silent)}; the report says why")
    return 0


def _fly_offline(flight: Flight, assessment: Assessment, show: Callable[[float], None]) -> None:
    streams = [
        (name, kind)
        for name, vehicle in flight.formation.vehicles.items()
        for kind in (ImuSample, PoseSample, BlobFrame if vehicle.cameras else SightingFrame)
    ]
    pipeline = Pipeline(flight.formation, streams)
    pipeline.on_record = assessment.add
    recorders = {e: assessment.recorder(e.kind, e.parent, e.child) for e in pipeline.estimators}
    for estimator, recorder in recorders.items():
        estimator.on_event = recorder.add_event
    for estimator, estimates in pipeline.run(flight.records()):
        recorders[estimator].add(estimates)
        show((estimates[-1].stamp - flight.start) / to_stamp(flight.scenario.duration))
