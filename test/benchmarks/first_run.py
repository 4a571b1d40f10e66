"""The first replay after installing, beside one whose kernels are in the cache."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from results import Comparison

from relnav._jit import kernels_are_compiled


def measure(options):
    if options.quick or not kernels_are_compiled():  # there is no quick way to compile
        return
    with tempfile.TemporaryDirectory() as folder:
        log, cache = options.log or Path(folder, "log"), str(Path(folder, "cache"))

        def relnav(*arguments):
            began, command = time.perf_counter(), [sys.executable, "-m", "relnav", *arguments]
            variables = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(command, env=variables, check=True, capture_output=True)
            return time.perf_counter() - began

        if not options.log:
            relnav("simulate", "rough", "--duration", "60", "--out", log)
        replay = "replay", log, "--out", Path(folder, "out")
        first, compiling, later = relnav(*replay), relnav("compile"), relnav(*replay)
    yield Comparison(
        "first replay after installing",
        "a later one",
        first,
        later,
        1 / 4,
        "Wall time of the whole command, report included, from an empty cache of kernels. Between "
        f"the two, `relnav compile` took {compiling:.0f} s to finish what the first had begun.",
    )
