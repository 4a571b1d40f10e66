"""Replay of a log through all its estimators, beside the time that the flight took."""

import io
import json
import statistics
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

from results import Comparison, InvalidRunError

from relnav.cli.main import main
from relnav.logs import open_log
from relnav.records import NANOSECONDS


def measure(options):
    with tempfile.TemporaryDirectory() as folder:
        log, out = options.log or Path(folder, "log"), Path(folder, "out")
        if not options.log:
            _relnav("simulate", "rough", "--duration", 3 if options.quick else 60, "--out", log)
        times = []
        for _ in range(2 if options.quick else 10):
            began = time.perf_counter()
            _relnav("replay", log, "--no-report", "--out", out)
            times.append(time.perf_counter() - began)
        first, last = open_log(log).span()
        summary = json.loads((out / "summary.json").read_text("utf-8"))
    ran = [result for result in summary["estimators"] if result["ran"]]
    if idle := [result for result in ran if not result["estimates"]]:
        raise InvalidRunError("{kind} {name} gave nothing: {reason}".format(**idle[0]))
    name = log.resolve().name if options.log else "the simulated scenario `rough`"
    yield Comparison(
        f"replay of {name}",
        "the flight",
        statistics.median(times[1:]),  # the first includes imports
        (last - first) / NANOSECONDS,
        25.0,
        "Median wall time of `relnav replay --no-report` in a process that has started already: "
        f"reading the log, running {len(ran)} estimators, writing their "
        f"{sum(result['estimates'] for result in ran):,} rows as CSV, and comparing them with "
        "truth for summary.json.",
    )


def _relnav(*arguments):
    with redirect_stdout(io.StringIO()):
        if main([str(word) for word in arguments]):
            raise InvalidRunError(f"relnav {arguments[0]} failed")
