"""`relnav simulate`: writes a simulated flight, with its truth, as a log folder or a bag."""

import argparse
from dataclasses import replace
from pathlib import Path

from relnav.cli._progress import with_progress
from relnav.errors import InputError
from relnav.logs import BAG_FORMATS, write_log
from relnav.records import to_stamp
from relnav.simulation import Flight, built_in_scenarios, load_scenario

_MAX_DURATION = 86_400.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    built_in = ", ".join(built_in_scenarios())
    parser.add_argument(
        "scenario", metavar="SCENARIO", help=f"a scenario or formation file, or one of: {built_in}"
    )
    parser.add_argument(
        "--out", metavar="LOG", type=Path, required=True, help="the folder to write"
    )
    parser.add_argument("--seed", type=int, help="in place of the scenario's")
    parser.add_argument(
        "--duration", metavar="SECONDS", type=float, help="in place of the scenario's"
    )
    parser.add_argument(
        "--bag",
        nargs="?",
        const=BAG_FORMATS[0],
        choices=BAG_FORMATS,
        help=f"write a rosbag2 in place of tables; by default {BAG_FORMATS[0]}",
    )


def run(arguments: argparse.Namespace) -> int:
    """Fly the scenario and write the log."""
    scenario = load_scenario(arguments.scenario)
    seed = scenario.seed if arguments.seed is None else arguments.seed
    duration = scenario.duration if arguments.duration is None else arguments.duration
    if seed < 0:
        raise InputError(f"--seed must be zero or more, not {seed}")
    if not 0 < duration <= _MAX_DURATION:
        raise InputError(
            f"the duration must be above zero and at most {_MAX_DURATION:,.0f} s, not {duration:g}"
        )
    flight = Flight(replace(scenario, seed=seed, duration=duration))
    end = flight.start + to_stamp(duration)
    records = with_progress(flight.records(), flight.start, end, "simulating")
    inputs = [] if arguments.scenario in built_in_scenarios() else [arguments.scenario]
    write_log(arguments.out, flight.formation, records, arguments.bag or "folder", inputs)
    vehicles = ", ".join(flight.formation.vehicles)
    print(f"Wrote {duration:g} s of simulated flight ({vehicles}; seed {seed}) to {arguments.out}")
    return 0
