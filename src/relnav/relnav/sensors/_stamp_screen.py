"""Spots a stamp that is wrong by too little to be impossible, in a stream that is usually even."""

from collections.abc import Callable
from dataclasses import dataclass

from relnav.records import Record, Stream, to_stamp

_LEAP = to_stamp(0.1)
_DISORDER = to_stamp(0.02)  # such as between a vehicle's cameras
_STEPS_TO_BE_EVEN = 30


@dataclass(slots=True)
class _Rhythm:
    stamp: int
    even_steps: int = 0


class StampScreen:
    """Holds a record that leaps ahead of all inputs, until its stream's next one bears it out.

    A sparse or shuffled stream has no rhythm to break, and passes untouched.
    """

    def __init__(self, drop: Callable[[Record], None]) -> None:
        self._drop = drop
        self._rhythms: dict[Stream, _Rhythm] = {}
        self._held: dict[Stream, Record] = {}

    def screen(self, record: Record, newest: int) -> list[Record]:
        """The records to pass on now, given the newest stamp passed so far."""
        stream, stamp = (record.vehicle, type(record)), record.stamp
        passed = self._settled(stream, stamp) if self._held else []
        rhythm = self._rhythms.get(stream) or self._rhythms.setdefault(stream, _Rhythm(stamp))
        if rhythm.even_steps >= _STEPS_TO_BE_EVEN and stamp > newest + _LEAP:
            self._held[stream] = record
        else:
            passed.append(record)
        is_even = -_DISORDER <= stamp - rhythm.stamp <= _LEAP
        rhythm.stamp, rhythm.even_steps = stamp, rhythm.even_steps + 1 if is_even else 0
        return passed

    def flush(self) -> list[Record]:
        """At the end of the data, nothing can contradict what is held."""
        held, self._held = self._held, {}
        return sorted(held.values(), key=lambda record: record.stamp)

    def _settled(self, stream: Stream, stamp: int) -> list[Record]:
        """The held records that time has now reached; one that its own stream belies is dropped."""
        reached = [key for key, held in self._held.items() if held.stamp <= stamp + _DISORDER]
        passed = [self._held.pop(key) for key in reached]
        if stream in self._held:
            self._drop(self._held.pop(stream))
        return passed
