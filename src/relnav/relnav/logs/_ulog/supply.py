"""Which vehicle a ULog belongs to, and its IMU as one of a log's streams."""

import logging
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from relnav.errors import InputError, suggest
from relnav.formation import Formation, Imu
from relnav.formation.sources import axes_matrix
from relnav.geometry import Array
from relnav.logs._folder import find_entry
from relnav.logs._kinds import first_of_each_stamp
from relnav.logs._sieve import Sieve
from relnav.logs._spool import Spool
from relnav.logs._ulog.reading import IMU, ULog, is_ulog
from relnav.records import ImuSample, PoseSample, Record, Stream, to_stamp

if TYPE_CHECKING:
    from relnav.logs._ulog.clock import Witness

_log = logging.getLogger(__name__)


class GivenULog(NamedTuple):
    """One among a log's paths."""

    path: Path
    vehicle: str | None


class Recorded(Protocol):
    """A log, as far as a ULog needs it."""

    formation: Formation
    streams: frozenset[Stream]

    def records(self, streams: Iterable[Stream] | None = None) -> Iterator[Record]: ...

    def span(self, streams: Iterable[Stream] | None = None) -> tuple[int, int]: ...


def given_ulog(path: Path) -> GivenULog | None:
    """What `FILE` or `VEHICLE=FILE` stands for, if it is a ULog."""
    if path.exists():
        return GivenULog(path, None) if is_ulog(path) else None
    vehicle, _, file = str(path).partition("=")
    if not (vehicle.isidentifier() and file):
        return None
    if not is_ulog(path := Path(file).expanduser()):
        problem = "is not a ULog, which alone can be given to a vehicle"
        raise InputError(f"{path}: {problem if path.exists() else 'no such ULog'}")
    return GivenULog(path, vehicle)


def stored_ulogs(folder: Path, formation: Formation) -> dict[str, list[Path]]:
    """Those that each vehicle has in a log folder."""
    folders = {name: own for name in formation.vehicles if (own := find_entry(folder, name))}
    files = {name: sorted(own.glob("[!.]*.[uU][lL][gG]")) for name, own in folders.items()}
    return {name: own for name, own in files.items() if own}


def assign(
    given: Collection[GivenULog],
    stored: dict[str, list[Path]],
    formation: Formation,
    streams: Collection[Stream],
) -> dict[str, Path]:
    """Each vehicle's ULog. Only one that is given by name replaces an IMU that the log has."""
    moving = [name for name, vehicle in formation.vehicles.items() if vehicle.stationary is None]
    chosen: dict[str, Path] = {}
    for path, vehicle in given:
        if vehicle is not None and vehicle not in moving:
            advice = suggest(vehicle, moving)
            raise InputError(f"{path}: the formation has no moving vehicle {vehicle!r}; {advice}")
        if vehicle is not None and chosen.setdefault(vehicle, path) != path:
            raise InputError(f"{path}: {vehicle} has {chosen[vehicle]} already; give it one ULog")
    for vehicle, (path, *others) in stored.items():
        if vehicle in chosen or vehicle not in moving:
            continue
        if (vehicle, ImuSample) in streams:
            advice = f"add {vehicle}={path} to the log's paths to use it in its place"
            _log.warning("%s: not read, as the log has %s's IMU; %s", path, vehicle, advice)
        elif others:
            raise InputError(f"{path.parent}: holds several ULogs; name one, as {vehicle}={path}")
        else:
            chosen[vehicle] = path
    for path, vehicle in given:
        if vehicle is None and not any(map(path.samefile, chosen.values())):
            lacking = [n for n in moving if n not in chosen and (n, ImuSample) not in streams]
            if len(lacking) != 1:
                example = next(iter(lacking + moving), "VEHICLE")
                raise InputError(f"{path}: say which vehicle it belongs to, as {example}={path}")
            chosen[lacking[0]] = path
    return chosen


def read_imu(path: Path, name: str, log: Recorded) -> Spool:
    """A vehicle's IMU samples from a ULog, on the clock of the log's other streams."""
    from relnav.logs._ulog.clock import ClockMapping, Setting  # scipy.signal is slow to import

    ulog, vehicle = ULog(path, IMU), log.formation.vehicles[name]
    sieve = Sieve.of(f"{path}: {IMU}", log.formation, (name, ImuSample), place=", message ")
    sieve.add(ulog.imu())
    unmapped = sieve.finish()
    rows = np.concatenate([first_of_each_stamp(block) for block in unmapped.blocks()])
    own = [stream for stream in log.streams if stream[0] == name]
    spans = [span for s in own or log.streams if (span := log.span([s])) != (0, 0)]
    setting = Setting(name, vehicle, spans, partial(_witnesses, log, name))
    spool = unmapped.empty_like()
    mapping = ClockMapping(ulog, rows["stamp"], rows["values"][:, :3], setting)
    spool.append(mapping.stamps(), rows["values"])
    if _is_turned(vehicle.imu):
        _log.warning(
            "%s: PX4 gives forward, right and down, which %s's `imu` turns to other axes; "
            "remove its mount's rotation and its axes if they describe another source",
            path,
            name,
        )
    return spool


def _witnesses(log: Recorded, name: str) -> Iterator["Witness"]:
    """Each is put back on the vehicle's own clock, which `Log.records` has corrected."""
    from relnav.logs._ulog.clock import Witness

    vehicle = log.formation.vehicles[name]
    offset, latency = to_stamp(vehicle.clock_offset), to_stamp(vehicle.imu.latency)
    records = log.records([(name, ImuSample), (name, PoseSample)])
    series: dict[str, list[tuple[int, Array]]] = {"other IMU": [], "poses": []}
    for record in records:
        if isinstance(record, ImuSample):
            series["other IMU"].append((record.stamp + offset + latency, record.rate))
        elif isinstance(record, PoseSample) and record.rotation is not None:
            series["poses"].append((record.stamp + offset, record.rotation))
    for what, samples in series.items():
        if samples:
            stamps, values = zip(*samples, strict=True)
            yield Witness(what, np.array(stamps), np.array(values))


def _is_turned(imu: Imu) -> bool:
    """By more than 45 degrees or so, or mirrored."""
    axes = (imu.gyroscope_axes, imu.accelerometer_axes)
    return any(np.trace(imu.mount.rotation @ axes_matrix(each)) < 2.4 for each in axes)
