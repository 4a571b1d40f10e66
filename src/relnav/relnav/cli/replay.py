"""`relnav replay`: every estimator that a log has data for, at full speed."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from relnav.analysis import KINDS, replay
from relnav.cli._arguments import add_log_argument, angle_deg
from relnav.cli._progress import progress
from relnav.cli.compile import ready_kernels
from relnav.logs import BAG_FORMATS, open_log
from relnav.records import NANOSECONDS

_MAX_WARNINGS = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add_log_argument(parser)
    add("--out", required=True, type=Path, help="a new or empty folder, or an earlier replay's")
    add("--formation", metavar="F", type=Path, help="the formation file (default: the log's own)")
    add("--only", action="append", choices=KINDS, help="run this estimator alone; may be repeated")
    add("--every-step", action="store_true", help="ekf and request write a row per IMU sample")
    add("--live", action="store_true", help="write what a controller would have been sent")
    add(
        "--save",
        metavar="FILE",
        nargs="?",
        type=Path,
        const=True,
        default=False,
        help="store the learnt rigs as a calibration (default: in the formation's own file for it)",
    )
    add("--tum", action="store_true", help="also write the estimates in TUM format, for evo")
    add(
        "--bag",
        nargs="?",
        const=BAG_FORMATS[0],
        choices=BAG_FORMATS,
        help="also write the estimates as a rosbag2 (default: %(const)s)",
    )
    add("--no-report", action="store_true", help="leave out report.html")
    add("--no-diagnosis", action="store_true", help="do not look for the cause of bad estimates")
    add("--one-core", action="store_true", help="keep to one process; the results are the same")
    add(
        "--truth-sigma-deg",
        metavar="DEG",
        type=angle_deg,
        default=0.0,
        help="the true attitude's own noise per axis, for the track-to-track statistic",
    )


def run(arguments: argparse.Namespace) -> int:
    """Replay, and print how good the estimates were."""
    with _collected_warnings() as warnings:
        with progress("reading") as show:
            log = open_log(arguments.log, arguments.formation, show)
        first, last = log.span()
        ready_kernels(len(log.formation.vehicles) * (last - first) / NANOSECONDS)
        summary = replay(
            log,
            arguments.out,
            only=arguments.only or (),
            every_step=arguments.every_step,
            live=arguments.live,
            save=arguments.save,
            tum=arguments.tum,
            bag=arguments.bag,
            report=not arguments.no_report,
            diagnose=not arguments.no_diagnosis,
            two_cores=not arguments.one_core,
            truth_sigma_deg=arguments.truth_sigma_deg,
            other_inputs=[arguments.formation] if arguments.formation else [],
            warnings=warnings,
            progress=progress,
        )
    print(summary.table())
    print(f"\nSee {arguments.out / ('summary.json' if arguments.no_report else 'report.html')}")
    return 1 if summary.saved and not summary.saved.vehicles else 0


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if len(self.messages) < _MAX_WARNINGS:
            self.messages.append(record.getMessage())


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """Warnings still go to the terminal; the report's reader should see them too."""
    collector, logger = _Collector(), logging.getLogger("relnav")
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
