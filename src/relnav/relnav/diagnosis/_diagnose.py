"""From a log to its diagnosis."""

import copy
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from relnav.diagnosis import _limits, _tuning, _verdict
from relnav.diagnosis._blobs import unnamed
from relnav.diagnosis._epochs import epoch_mistakes, refined
from relnav.diagnosis._faults import Inspection
from relnav.diagnosis._reading import ByStream, excerpt_of, liveliest
from relnav.diagnosis._result import Diagnosis
from relnav.diagnosis._search import investigate
from relnav.formation.mending import mended_formation
from relnav.logs import Log
from relnav.records import NANOSECONDS, ImuSample, PoseSample, Record, to_stamp

_READ, _INSPECTED = 0.15, 0.25  # of the progress
_RECORDS_PER_UPDATE = 4096


def diagnose(log: Log, progress: Callable[[float], None] | None = None) -> Diagnosis:
    """What is wrong with the rig that made a log. `progress` is told the fraction that is done."""
    show, original = _rising(progress), log.formation
    if shifts := list(epoch_mistakes(log)):
        log = copy.copy(log)
        log.formation = mended_formation(
            original, {k: v for s in shifts for k, v in s.edits.items()}
        )
    first, end = log.span()
    last = min(end, first + to_stamp(_tuning.LONGEST_SCAN))
    streams = liveliest(
        _until(last, log.records(), first, lambda share: show(_READ * share)), first
    )
    with np.errstate(all="ignore"):  # NaN marks what is not known, all the way through
        inspection = _inspect(log, streams, first, last)
        excerpt, shares = excerpt_of(log.formation, streams, first)
        show(_INSPECTED)
        case = investigate(excerpt, lambda share: show(_INSPECTED + (1 - _INSPECTED) * share))
        found = _verdict.findings(case) or list(unnamed(shares))
        notes = [*inspection.notes, *_limits.notes(case), *_extent(streams, first, last, end)]
        checked, unchecked = tuple(_verdict.agreed(case)), tuple(_limits.unchecked(case))
    show(1.0)
    findings = [*inspection.findings, *refined(shifts, found)]
    return Diagnosis(original, tuple(findings), tuple(notes), checked, unchecked)


def _rising(progress: Callable[[float], None] | None) -> Callable[[float], None]:
    """A round of the search can start over, but a bar should not."""
    most = 0.0

    def show(fraction: float) -> None:
        nonlocal most
        most = max(most, fraction)
        if progress:
            progress(most)

    return show


def _inspect(log: Log, streams: ByStream, first: int, last: int) -> Inspection:
    """Find the faults of single streams, and take the faulty records out of `streams`."""
    inspection = Inspection(first)
    inspection.note_clock_steps(log)
    for name, vehicle in log.formation.vehicles.items():
        if (imu := (name, ImuSample)) in streams:
            scanned = _until(last, log.records([imu]), first, lambda share: None)
            streams[imu] = inspection.sound_samples(
                streams[imu], scanned, vehicle.imu.feels_gravity
            )
    for stream in sorted(stream for stream in streams if stream[1] is PoseSample):
        streams[stream] = inspection.possible_poses(streams[stream])
    return inspection


def _until(
    last: int, records: Iterable[Record], first: int, show: Callable[[float], None]
) -> Iterator[Record]:
    for count, record in enumerate(records):
        if record.stamp > last:
            return
        if count % _RECORDS_PER_UPDATE == 0:
            show((record.stamp - first) / max(last - first, 1))
        yield record


def _extent(streams: ByStream, first: int, last: int, end: int) -> Iterator[str]:
    """Which part of a long log was used."""
    if stamps := [record.stamp for own in streams.values() for record in (*own[:1], *own[-1:])]:
        start, stop, scan, whole = (
            (s - first) / NANOSECONDS for s in (min(stamps), max(stamps), last, end)
        )
        if whole > _tuning.CHUNK * _tuning.STRETCH_CHUNKS:
            yield (
                f"The sensors were compared from {start:.0f} to {stop:.0f} s into the log, where "
                f"they move most, and the IMUs' faults were looked for up to {scan:.0f} s."
            )
