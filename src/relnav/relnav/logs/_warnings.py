"""Warnings about data that can be read but is probably not what the user meant."""

import logging
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from relnav.formation import Formation
from relnav.geometry import Array
from relnav.logs import _kinds
from relnav.logs._kinds import KINDS, Kind
from relnav.logs._spool import Spool
from relnav.logs._stamps import format_stamp
from relnav.logs._table import ColumnGroup
from relnav.records import NANOSECONDS, Stream

_log = logging.getLogger(__name__)

_SAMPLE = 200
_RADIO_REACH = 300.0  # m; few ranging radios reach further, and few vehicles fly within 300 mm


def warn_of_units(spool: Spool, kind: Kind, feels_gravity: bool = True) -> None:
    """Say so if a stream looks like deg/s, g or millimetres."""
    rows = spool.sample(_SAMPLE)
    if len(rows):
        seconds = (rows["stamp"] - rows["stamp"][0]) / NANOSECONDS
        for doubt in _doubts(seconds, len(spool), kind.parts(rows["values"]), feels_gravity):
            _log.warning("%s: %s", spool.source, doubt)


def warn_of_formation_units(formation: Formation) -> None:
    """Say so if beacons, antennas or landmarks lie further apart than a camera is likely to see."""
    landmarks = np.array(list(formation.landmarks.values()))
    if len(landmarks) > 1 and (span := np.ptp(landmarks, axis=0).max()) > 1000:
        _log.warning(
            "formation: the landmarks lie %.0f m apart, which looks like millimetres; "
            "give positions in metres",
            span,
        )
    for name, vehicle in formation.vehicles.items():
        for part, places in (("a beacon", vehicle.beacons), ("an antenna", vehicle.antennas)):
            reach = max((float(np.linalg.norm(at)) for at in places.values()), default=0.0)
            if reach > 20:
                _log.warning(
                    "formation: %s has %s %.0f m from its origin, which looks like millimetres; "
                    "give positions in metres",
                    name,
                    part,
                    reach,
                )


def clock_problems(spans: Mapping[Stream, tuple[int, int]]) -> Iterator[str]:
    """Sentences about vehicles, and streams of one vehicle, that have no time in common."""
    by_vehicle: dict[str, dict[str, tuple[int, int]]] = {}
    for (vehicle, record_type), span in spans.items():
        name = f"{vehicle}'s {KINDS[record_type].file.removesuffix('.csv')}"
        by_vehicle.setdefault(vehicle, {})[name] = span
    fleet = {}
    for vehicle, own in by_vehicle.items():
        # Truth often has a clock of its own, which would hide that the sensors' differ.
        sensors = [span for name, span in own.items() if not name.endswith("pose")]
        firsts, lasts = zip(*(sensors or own.values()), strict=True)
        fleet[vehicle] = min(firsts), max(lasts)
    for group in (fleet, *by_vehicle.values()):
        for (one, a), (other, b) in combinations(group.items(), 2):
            if max(a[0], b[0]) > min(a[1], b[1]):
                yield (
                    f"the clocks of {one} ({_interval(a)}) and {other} ({_interval(b)}) do not "
                    "overlap; synchronise them, or shift one's stamps"
                )


def _interval(span: tuple[int, int]) -> str:
    return " to ".join(format_stamp(stamp)[:-6] for stamp in span) + " s"


def _doubts(
    seconds: Array, count: int, parts: Mapping[ColumnGroup, Array], feels_gravity: bool
) -> Iterator[str]:
    if _kinds.RATE in parts:
        rate, force = parts[_kinds.RATE], _size(parts[_kinds.FORCE], 50)
        if _size(rate, 50) > 4 or _size(rate, 90) > 9:
            yield (
                f"rates of {_size(rate, 90):.0f} look like deg/s; give them in rad/s, "
                "or set imu.gyroscope_unit"
            )
        if feels_gravity and 0.7 < force < 1.5:
            yield (
                f"a specific force of {force:.2f} looks like g; give it in m/s^2, "
                "or set imu.accelerometer_unit"
            )
        elif (feels_gravity and force < 3) or force > 50:
            yield f"the specific force is typically {force:.3g}; give it in m/s^2, gravity included"
        if count >= 20 and np.median(np.diff(seconds)) * len(seconds) > 0.9 * count:
            yield "samples are about a second or more apart; give t in seconds"
    if _kinds.POSITION in parts and (steps := np.diff(seconds)).any():
        velocities = np.diff(parts[_kinds.POSITION], axis=0)[steps > 0] / steps[steps > 0, None]
        if (speed := _size(velocities, 75)) > 45:
            yield (
                f"a speed of {speed:.0f} a second looks like millimetres; give x,y,z in m, "
                "or set poses.unit"
            )
    if _kinds.ORIGIN in parts and (reach := _size(parts[_kinds.ORIGIN], 50)) > 5:
        yield f"a lever arm of {reach:.0f} looks like millimetres; give ox,oy,oz in m"
    if _kinds.RANGE in parts and (reach := _size(parts[_kinds.RANGE], 50)) > _RADIO_REACH:
        yield f"a range of {reach:.0f} looks like millimetres; give ranges and their sigmas in m"


def _size(vectors: Array, percentile: float) -> float:
    """A percentile of the lengths of those vectors that are given, or NaN."""
    lengths = np.linalg.norm(vectors[~np.isnan(vectors[:, 0])], axis=1)
    return float(np.percentile(lengths, percentile)) if len(lengths) else np.nan
