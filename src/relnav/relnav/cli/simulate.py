"""`relnav simulate`: writes a simulated flight, with its truth, as a log folder or a bag."""

import argparse
from dataclasses import astuple, replace
from pathlib import Path

from relnav.cli._progress import with_progress
from relnav.errors import InputError
from relnav.formation import Formation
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
        "--as-built",
        action=argparse.BooleanOptionalAction,
        help="draw each rig's errors from the formation's tolerances; in place of the scenario's",
    )
    parser.add_argument(
        "--bag",
        nargs="?",
        const=BAG_FORMATS[0],
        choices=BAG_FORMATS,
        help=f"write a rosbag2 in place of tables, with any images; by default {BAG_FORMATS[0]}",
    )


def run(arguments: argparse.Namespace) -> int:
    """Fly the scenario and write the log."""
    scenario = load_scenario(arguments.scenario)
    seed = scenario.seed if arguments.seed is None else arguments.seed
    duration = scenario.duration if arguments.duration is None else arguments.duration
    as_built = scenario.as_built if arguments.as_built is None else arguments.as_built
    if seed < 0:
        raise InputError(f"--seed must be zero or more, not {seed}")
    if not 0 < duration <= _MAX_DURATION:
        raise InputError(
            f"the duration must be above zero and at most {_MAX_DURATION:,.0f} s, not {duration:g}"
        )
    flight = Flight(replace(scenario, seed=seed, duration=duration, as_built=as_built))
    end = flight.start + to_stamp(duration)
    made = flight.records_and_images() if arguments.bag else flight.records()
    records = with_progress(made, flight.start, end, "simulating")
    inputs = [] if arguments.scenario in built_in_scenarios() else [arguments.scenario]
    write_log(arguments.out, flight.formation, records, arguments.bag or "folder", inputs)
    vehicles = ", ".join(flight.formation.vehicles)
    print(f"Wrote {duration:g} s of simulated flight ({vehicles}; seed {seed}) to {arguments.out}")
    if arguments.as_built and _is_exact(flight.formation):
        print("The formation has `tolerances: exact`, so --as-built had no errors to draw.")
    return 0


def _is_exact(formation: Formation) -> bool:
    parts = [(name, c) for name, own in formation.vehicles.items() for c in (None, *own.cameras)]
    return not any(any(astuple(formation.tolerances_of(*part))) for part in parts)
