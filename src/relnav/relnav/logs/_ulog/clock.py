"""Moves a ULog's IMU samples to the clock that the vehicle's other streams have in a log."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relnav.errors import InputError, NoSolutionError
from relnav.formation import Vehicle
from relnav.geometry import Array
from relnav.logs._stamps import format_stamp
from relnav.logs._ulog.matching import Match, RateRecord, match
from relnav.logs._ulog.reading import Stamps, ULog
from relnav.records import NANOSECONDS, to_stamp

_log = logging.getLogger(__name__)

_NEAR = 1.0  # s; a rough clock is this close, and no real latency is this long
_LONGEST_PAUSE = 600 * NANOSECONDS  # what lies beyond is a wrong stamp or another recording
_SYNC_JUMP = to_stamp(0.1)
_FEWEST_SAMPLES = 10


@dataclass(frozen=True)
class Witness:
    """A stream that saw the vehicle turn."""

    name: str
    stamps: Stamps
    """On the clock that the ULog is to have."""
    values: Array
    """Rates (n, 3), or attitudes (n, 3, 3)."""


@dataclass(frozen=True)
class Setting:
    """What a log knows of the vehicle that a ULog belongs to."""

    name: str
    vehicle: Vehicle
    spans: list[tuple[int, int]]
    """Of the streams that the ULog should share time with, on the common clock."""
    witnesses: Callable[[], Iterator[Witness]]


class ClockMapping:
    """The first way of finding the clock that puts the ULog's samples among the log's."""

    def __init__(self, ulog: ULog, stamps: Stamps, rates: Array, setting: Setting) -> None:
        self._ulog, self._stamps, self._rates, self._setting = ulog, stamps, rates, setting
        self._doubts: dict[str, str] = {}

    def stamps(self) -> Stamps:
        """As the vehicle would have stamped them: `clock_offset` and `latency` still apply."""
        own, setting = self._stamps, self._setting
        if not setting.spans:
            return own
        for stamps, offsets in self._ulog.companion_offsets():
            if self._overlaps(synchronised := own + _followed(own, stamps, offsets)):
                return synchronised
        if abs(setting.vehicle.imu.latency) > _NEAR and self._overlaps(own):
            return own
        utc = self._ulog.utc_offset()
        rough = {"its stamps are taken to be on the log's clock already": 0}
        if utc is not None and abs(utc) > to_stamp(_NEAR):
            rough = {"its stamps are moved to its GPS's UTC, which is somewhat late": utc} | rough
        rough = {how: offset for how, offset in rough.items() if self._overlaps(own + offset)}
        for near in (None, *rough.values()):
            if (matched := self._by_turning(near)) is not None:
                return matched
        doubts = "; ".join(self._doubts.values()) or "the log has no attitude or other IMU of it"
        unmatched = f"{setting.name}'s turning cannot tell ({doubts})"
        for how, offset in rough.items():
            self._say(f"{how}, since {unmatched}; run `relnav check` to see whether that holds")
            return own + offset
        first, last = (format_stamp(int(stamp))[:-6] for stamp in own[[0, -1]])
        raise InputError(
            f"{self._ulog.path}: its stamps ({first} to {last} s) cannot be placed on the log's "
            f"clock: no time synchronisation or GPS time in it falls within the log, and "
            f"{unmatched}; if this is the right file, give PX4's clock minus the log's in seconds "
            f"as `vehicles.{setting.name}.imu.latency`"
        )

    def _overlaps(self, stamps: Stamps) -> bool:
        vehicle = self._setting.vehicle
        first, last = stamps[[0, -1]] - to_stamp(vehicle.clock_offset + vehicle.imu.latency)
        return any(max(first, start) <= min(last, end) for start, end in self._setting.spans)

    @cached_property
    def _turnings(self) -> list[tuple[str, int, RateRecord]]:
        """Each witness's name, the stamp that its times count from, and its turning."""
        return [(w.name, *_turning(w.stamps, w.values)) for w in self._setting.witnesses()]

    def _by_turning(self, near: int | None) -> Stamps | None:
        """With any offset, or with one that is `near` so many ns."""
        start, gyro = _turning(self._stamps, self._rates)
        for name, other_start, other in self._turnings:
            around = ((near or 0) + start - other_start) / NANOSECONDS
            try:
                found = match(gyro, other, around, np.inf if near is None else _NEAR)
            except NoSolutionError as doubt:
                self._doubts.setdefault(name, f"in its {name}, {doubt}")
                continue
            self._say_match(name, found, other_start - start)
            ahead = found.ahead((self._stamps - start) / NANOSECONDS)
            return self._stamps + (other_start - start) + (NANOSECONDS * ahead).astype(np.int64)
        return None

    def _say_match(self, name: str, found: Match, base: int) -> None:
        self._say(
            f"its stamps are moved by {format_stamp(base + to_stamp(found.shift))[:-5]} s "
            f"(sigma {1e3 * found.sigma:.1f} ms, drift {1e6 * found.drift:.0f} ppm), "
            f"where its gyro agrees with {self._setting.name}'s {name}"
        )

    def _say(self, text: str) -> None:
        _log.warning("%s: %s", self._ulog.path, text)


def _followed(at: Stamps, stamps: Stamps, offsets: Stamps) -> Stamps:
    """Offsets between those given, from the longest stretch in which the far clock was not set."""
    jumps = np.flatnonzero(np.abs(np.diff(offsets)) > _SYNC_JUMP) + 1
    rows = max(np.split(np.arange(len(stamps)), jumps), key=len)
    base = offsets[rows[0]]
    return base + np.interp(at - at[0], stamps[rows] - at[0], offsets[rows] - base).astype(np.int64)


def _turning(stamps: Stamps, values: Array) -> tuple[int, RateRecord]:
    pauses = np.flatnonzero(np.diff(stamps) > _LONGEST_PAUSE) + 1
    rows = max(np.split(np.arange(len(stamps)), pauses), key=len)
    start = int(stamps[rows[0]])
    if len(rows) < _FEWEST_SAMPLES:
        return start, RateRecord(0.0, np.empty((0, 3)))
    make = RateRecord.of_gyro if values.ndim == 2 else RateRecord.of_attitudes
    return start, make((stamps[rows] - start) / NANOSECONDS, values[rows])
