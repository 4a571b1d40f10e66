"""Times relnav: ./run python test/benchmarks [ROW...]

Run it on an idle machine. All the rows take several minutes.
"""

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

# Each row is a module whose `measure(options)` yields results.
ROWS = ("replay", "first_run", "latency", "follower", "respawn", "cameras", "fleet")

_BUSY = 0.15  # cores


def main():
    options = _parse_arguments()
    # One thread on both sides, as in the nodes. The libraries read these on import.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ[variable] = "1"
    import results
    from timing import others_cpu_time

    from relnav.errors import RelnavError

    machine, found = results.describe_machine(), []
    for row in options.rows or ROWS:
        print(f"measuring {row}", file=sys.stderr)
        began, others_before = time.monotonic(), others_cpu_time()
        try:
            for result in importlib.import_module(row).measure(options):
                found.append((row, result))
        except ModuleNotFoundError as missing:
            if missing.name != "rclpy":
                raise
            found.append((row, results.Remark("not run", "ROS 2 is not installed")))
        except (RelnavError, results.InvalidRunError) as error:
            found.append((row, results.Remark("failed", str(error))))
        if (cores := (others_cpu_time() - others_before) / (time.monotonic() - began)) > _BUSY:
            warning = f"other programs used {cores:.1f} cores meanwhile; measure again when idle"
            found.append((row, results.Remark("disturbed", warning)))
    print((results.as_json if options.json else results.as_text)(machine, found))
    return int(any(result.verdict == "failed" for _, result in found))


def _parse_arguments():
    parser = argparse.ArgumentParser(prog="python test/benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--log", type=Path, help="to replay; by default the scenario `rough`")
    parser.add_argument("--json", action="store_true", help="print JSON in place of tables")
    parser.add_argument("--quick", action="store_true", help="too short to trust the figures")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no row {min(unknown)!r}; choose from {', '.join(ROWS)}")
    return options


if __name__ == "__main__":
    sys.exit(main())
