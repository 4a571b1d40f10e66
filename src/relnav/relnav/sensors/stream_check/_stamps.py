"""Judges each stamp by its own stream's rhythm and by the other streams.

One stamp cannot tell a fault from a gap or a clock that was set. So a record that breaks the rhythm
is held until the following ones either bear it out or carry on as before.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

from relnav.records import NANOSECONDS, ImuSample, Record, SightingFrame, Stream, to_stamp
from relnav.sensors.stream_check._faults import Fault

LEAP = to_stamp(0.1)
"""A steady stream's stamps never move further than this, either way."""
STEPS_TO_BE_STEADY = 30
SAME_STEP = to_stamp(0.05)
"""Two steps of one clock that differ by less are one, or undo each other."""

_DISORDER = to_stamp(0.02)  # such as between a vehicle's cameras
_MIN_HORIZON = to_stamp(0.5)
# What bears a step back out: so long a run of so many records, but no more than the most.
_PROOF, _FEWEST_HELD, _MOST_HELD = to_stamp(0.08), 3, 256


@dataclass(slots=True)
class _Rhythm:
    """Of the records that one stream has passed."""

    last: int
    newest: int
    even_steps: int = 0
    period: float = 0.0
    gap: int = 0
    """Its last interval that was too long."""
    shift: int = 0
    """What is added to its stamps, to undo the steps of its clock."""

    @property
    def is_steady(self) -> bool:
        return self.even_steps >= STEPS_TO_BE_STEADY


@dataclass(slots=True)
class _Setback:
    """Records that lie behind their own stream, and how far each stream had come by the first."""

    witnesses: dict[Stream, int]
    records: list[Record] = field(default_factory=list)

    @property
    def span(self) -> int:
        return self.records[-1].stamp - self.records[0].stamp


class StampCheck:
    """Passes on records that are at most `max_age` seconds behind the newest."""

    def __init__(
        self, max_age: float, note: Callable[[Stream, Fault], None], restart: Callable[[int], None]
    ) -> None:
        self._max_age = to_stamp(max_age)
        self._horizon = max(self._max_age, _MIN_HORIZON)
        self._note, self._restart = note, restart
        self.late_ages: dict[Stream, float] = {}
        self.window = -math.inf, math.inf
        """The stamps that the caller's clock allows, if it has one."""
        self.reset()

    def reset(self) -> None:
        self.newest = 0
        self._rhythms: dict[Stream, _Rhythm] = {}
        self._ahead: dict[Stream, Record] = {}
        self._behind: dict[Stream, _Setback] = {}

    def place(self, stream: Stream, record: Record) -> Sequence[Record]:
        """The records to process now: usually just this one."""
        rhythm = self._rhythms.get(stream)
        if rhythm is not None and (shift := self._shift(stream, rhythm, record.stamp)):
            record = replace(record, stamp=record.stamp + shift)
        if not self.window[0] <= record.stamp <= self.window[1]:
            self._note(stream, Fault.FOREIGN)
            return ()
        released = self._settle(stream, record.stamp) if self._ahead or self._behind else []
        leeway = LEAP if rhythm is not None and rhythm.is_steady else self._horizon
        if stream in self._behind or (rhythm is not None and record.stamp < rhythm.newest - leeway):
            return released + self._set_back(stream, record)
        if self._rhythms and record.stamp > self.newest + leeway:
            self._ahead[stream] = record
            return released
        return released + self._pass(stream, record)

    def flush(self) -> Sequence[Record]:
        """At the end of the data, nothing can contradict what is held."""
        held = [*self._ahead.values(), *self._take_setbacks(list(self._behind))]
        self._ahead.clear()
        return [p for r in sorted(held, key=attrgetter("stamp")) for p in self._pass(_of(r), r)]

    def _shift(self, stream: Stream, rhythm: _Rhythm, stamp: int) -> int:
        if stream[1] is SightingFrame and not rhythm.is_steady:
            # Sparse sightings cannot show a step, but they share their clock with the IMU.
            imu = self._rhythms.get((stream[0], ImuSample), rhythm)
            rhythm.shift = min(rhythm.shift, imu.shift, key=lambda s: abs(stamp + s - imu.last))
        if rhythm.shift:
            is_put_right = abs(stamp - rhythm.last - rhythm.period) < SAME_STEP
            if is_put_right or stamp + rhythm.shift > self.window[1]:
                rhythm.shift = 0
        return rhythm.shift

    def _settle(self, stream: Stream, stamp: int) -> list[Record]:
        """Judge what is held by a new stamp, and give the records that it releases."""
        released: list[Record] = []
        for key, held in sorted(self._ahead.items(), key=lambda item: item[1].stamp):
            is_far = held.stamp > self.newest + self._horizon
            # In a fleet, one vehicle's clock must not make all the others late.
            is_alone = is_far and key[0] == stream[0] and len({v for v, _ in self._rhythms}) > 2
            if held.stamp <= stamp + (self._horizon if is_far else _DISORDER) and not is_alone:
                released += self._pass(key, self._ahead.pop(key))
            elif is_far or key == stream:
                del self._ahead[key]
                self._note(key, Fault.AHEAD)
        if (setback := self._behind.get(stream)) is not None:
            rhythm, last = self._rhythms[stream], setback.records[-1].stamp
            goes_on = -_DISORDER <= stamp - last <= LEAP or stamp < rhythm.newest - self._horizon
            if stamp > rhythm.newest or not goes_on:
                released += [
                    p for r in self._take_setbacks([stream]) for p in self._pass(stream, r)
                ]
        return released

    def _set_back(self, stream: Stream, record: Record) -> list[Record]:
        if stream not in self._behind:
            self._behind[stream] = _Setback({key: r.newest for key, r in self._rhythms.items()})
        setback, rhythm = self._behind[stream], self._rhythms[stream]
        setback.records.append(record)
        count = len(setback.records)
        if count < _MOST_HELD and (count < _FEWEST_HELD or abs(setback.span) < _PROOF):
            return []
        # If another stream has gone on meanwhile, time has too, and this clock alone was set.
        progress = max(self._rhythms[key].newest - then for key, then in setback.witnesses.items())
        step = round(rhythm.last + rhythm.period - setback.records[0].stamp)
        is_put_right = abs(step + rhythm.period - rhythm.gap) < SAME_STEP  # after a step forward
        if progress >= _PROOF / 2 and not is_put_right:
            is_step = rhythm.is_steady and 0 < setback.span <= 3 * progress
            return self._undo(stream, step if is_step else 0)
        steady = [key for key, each in self._rhythms.items() if each.is_steady]
        if step < self._horizon and not (is_put_right or self._behind.keys() >= {*steady}):
            return self._undo(stream, 0)
        held = sorted(self._take_setbacks(list(self._behind)), key=attrgetter("stamp"))
        self._restart(record.stamp)
        self.reset()
        return [placed for each in held for placed in self.place(_of(each), each)]

    def _undo(self, stream: Stream, step: int) -> list[Record]:
        """Pass on a stream's held records, moved by the step of its clock if there was one."""
        held, rhythm = self._take_setbacks([stream]), self._rhythms[stream]
        if step:
            imu = self._rhythms.get((stream[0], ImuSample))  # which has measured it best
            if imu is not None and abs(imu.shift - rhythm.shift - step) < SAME_STEP:
                step = imu.shift - rhythm.shift
            rhythm.shift += step
            self._note(stream, Fault.CLOCK_STEP)
        return [p for r in held for p in self._pass(stream, replace(r, stamp=r.stamp + step))]

    def _take_setbacks(self, streams: list[Stream]) -> list[Record]:
        return [record for stream in streams for record in self._behind.pop(stream).records]

    def _pass(self, stream: Stream, record: Record) -> list[Record]:
        stamp = record.stamp
        if self._rhythms and self.newest - stamp > self._max_age:
            self.late_ages[stream] = (self.newest - stamp) / NANOSECONDS
            self._note(stream, Fault.LATE)
            return []
        if stamp > self.newest or not self._rhythms:
            self.newest = stamp
        if (rhythm := self._rhythms.get(stream)) is None:
            self._rhythms[stream] = _Rhythm(stamp, stamp)
            return [record]
        if -_DISORDER <= (interval := stamp - rhythm.last) <= LEAP:
            rhythm.even_steps += 1
            rhythm.period += (interval - rhythm.period) / min(rhythm.even_steps, STEPS_TO_BE_STEADY)
        else:
            rhythm.even_steps, rhythm.gap = 0, interval
        rhythm.last = stamp
        if stamp > rhythm.newest:
            rhythm.newest = stamp
        return [record]


def _of(record: Record) -> Stream:
    return record.vehicle, type(record)
