"""Puts each record through the checks of its stamp and of its values."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace

from relnav.peer_records import PEER_KINDS
from relnav.records import (
    MAX_STAMP,
    Event,
    ImuSample,
    PoseSample,
    Record,
    SightingFrame,
    Stream,
    stream_name,
    to_stamp,
)
from relnav.sensors.stream_check._bunching import Respacing
from relnav.sensors.stream_check._faults import Fault
from relnav.sensors.stream_check._imu import ImuCheck
from relnav.sensors.stream_check._sightings import possible_part
from relnav.sensors.stream_check._stamps import StampCheck

_MAX_POSITION = 1e7  # m; further than the Earth's centre
_LINGERS = to_stamp(1.0)  # for so long after its last record, a fault may explain a silence
_OF_THE_SENSOR = (Fault.FROZEN, Fault.ZERO_FILLED, Fault.GRAVITY, Fault.CLIPPED, Fault.STUCK)


class StreamCheck:
    """Passes on records whose values are possible, at most `max_age` seconds behind the newest.

    It calls `restart` when all clocks have gone back, as when a bag loops. The IMUs of the
    `weightless` vehicles need not feel gravity.
    """

    def __init__(
        self,
        max_age: float,
        report: Callable[[Event], None],
        restart: Callable[[], None],
        weightless: Collection[str] = (),
    ) -> None:
        self._report, self._restart, self._weightless = report, restart, weightless
        self.stamps = StampCheck(max_age, self._note, self._start_again)
        self.reset()

    @property
    def complaint(self) -> str:
        """Which sensor is faulty just now, and how; empty if none is."""
        for stream, (fault, stamp) in self._faults.items():
            if self.stamps.newest - stamp < _LINGERS:
                return f"{stream_name(stream)}: {fault.phrase}"
        return ""

    def reset(self) -> None:
        """Forget all data."""
        self.stamps.reset()
        self._imus: dict[str, ImuCheck] = {}
        self._respacings: defaultdict[str, Respacing] = defaultdict(Respacing)
        self._faults: dict[Stream, tuple[Fault, int]] = {}

    def admit(self, record: Record) -> list[Record]:
        """The records to process now: usually just this one."""
        stream = record.vehicle, type(record)
        if abs(record.stamp) >= MAX_STAMP:
            self._note(stream, Fault.IMPOSSIBLE)
            return []
        return [r for r in map(self._usable, self.stamps.place(stream, record)) if r is not None]

    def flush(self) -> list[Record]:
        """At the end of the data: the records that were still held."""
        return [r for r in map(self._usable, self.stamps.flush()) if r is not None]

    def _usable(self, record: Record) -> Record | None:
        if isinstance(record, ImuSample):
            return self._usable_sample(record)
        if isinstance(record, SightingFrame):
            record, left_out = possible_part(record)
            for target in left_out:
                subject = f"{record.vehicle} sees {target}"
                self._report(Event(self.stamps.newest, Fault.IMPOSSIBLE.value, subject))
        elif not _is_possible(record):
            self._note((record.vehicle, type(record)), Fault.IMPOSSIBLE)
            return None
        return record

    def _usable_sample(self, sample: ImuSample) -> ImuSample | None:
        vehicle = sample.vehicle
        if vehicle not in self._imus:
            self._imus[vehicle] = ImuCheck(feels_gravity=vehicle not in self._weightless)
        stamp = self._respacings[vehicle].stamp_for(sample.stamp)
        if stamp != sample.stamp:
            sample = replace(sample, stamp=stamp)
            self._note((vehicle, ImuSample), Fault.BUNCHED)
        usable, fault = self._imus[vehicle].judge(sample)
        if fault is not None:
            self._note((vehicle, ImuSample), fault)
        return usable

    def _note(self, stream: Stream, fault: Fault) -> None:
        if fault in _OF_THE_SENSOR:
            self._faults[stream] = fault, self.stamps.newest
        self._report(Event(self.stamps.newest, fault.value, stream_name(stream)))

    def _start_again(self, stamp: int) -> None:
        self._report(Event(stamp, "restarted: time jumped back"))
        self.reset()
        self._restart()


def _is_possible(record: Record) -> bool:
    if kind := PEER_KINDS.get(type(record)):
        return all(
            q.limits[0] <= getattr(record, f) <= q.limits[1] for f, q in kind.numbers.items()
        )
    return (
        not isinstance(record, PoseSample) or math.hypot(*record.position.tolist()) < _MAX_POSITION
    )
