"""Replay of a log through all its estimators, beside the time that the flight took."""

import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from results import Comparison, InvalidRunError

from relnav.analysis import replay
from relnav.logs import open_log, write_log
from relnav.records import NANOSECONDS
from relnav.simulation import Flight, load_scenario


def measure(options):
    with tempfile.TemporaryDirectory() as folder:
        path = options.log or _simulate(Path(folder, "log"), 3.0 if options.quick else 60.0)
        times = []
        for _ in range(2 if options.quick else 8):
            began = time.perf_counter()
            log = open_log(path)
            summary = replay(log, Path(folder, "out"), report=False)
            times.append(time.perf_counter() - began)
        first, last = log.span()
    ran = [result for result in summary.estimators if result.ran]
    for result in ran:
        if not result.estimates:
            raise InvalidRunError(f"{result.kind} {result.name} gave nothing: {result.reason}")
    name = options.log.resolve().name if options.log else "the simulated scenario `rough`"
    yield Comparison(
        f"replay of {name}",
        "the flight",
        statistics.median(times[1:]),  # the first includes imports
        (last - first) / NANOSECONDS,
        50.0,
        f"Wall time to read the log, run {len(ran)} estimators, write their "
        f"{sum(result.estimates for result in ran):,} rows as CSV, and compare them with truth "
        "for summary.json; without start-up and report.html.",
    )


def _simulate(path, duration):
    flight = Flight(replace(load_scenario("rough"), duration=duration))
    write_log(path, flight.formation, flight.records())
    return path
