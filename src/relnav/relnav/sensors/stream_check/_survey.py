"""What the check makes of each stream of a recording, taken alone."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from relnav.records import Event, Record, Stream
from relnav.sensors.stream_check._check import StreamCheck
from relnav.sensors.stream_check._faults import Fault

_MAX_AGE = 0.5  # s
_OF_STAMPS = (Fault.BUNCHED, Fault.CLOCK_STEP, Fault.LATE, Fault.AHEAD)


@dataclass(frozen=True)
class StreamFault:
    """All the records of one stream that had one fault."""

    stream: Stream
    fault: Fault
    count: int
    first: int
    last: int

    @property
    def reason(self) -> str:
        """Such as `frozen readings`."""
        return self.fault.phrase

    @property
    def is_of_stamps(self) -> bool:
        """Rather than of values."""
        return self.fault in _OF_STAMPS


def stream_faults(records: Iterable[Record], weightless: Collection[str] = ()) -> list[StreamFault]:
    """The commonest first. The IMUs of the `weightless` vehicles need not feel gravity."""
    found: dict[tuple[Stream, Fault], StreamFault] = {}
    faults = {fault.value: fault for fault in Fault}

    def tally(stream: Stream, event: Event) -> None:
        if (fault := faults.get(event.reason)) is not None:
            none_yet = StreamFault(stream, fault, 0, event.stamp, event.stamp)
            before = found.get((stream, fault), none_yet)
            found[stream, fault] = replace(before, count=before.count + 1, last=event.stamp)

    for _ in _checked(records, weightless, tally):
        pass
    return sorted(found.values(), key=lambda each: -each.count)


def sound_records(records: Iterable[Record], weightless: Collection[str] = ()) -> Iterator[Record]:
    """As an estimator would get them: repaired, marked as doubtful, or left out."""
    return _checked(records, weightless, lambda stream, event: None)


def _checked(
    records: Iterable[Record], weightless: Collection[str], report: Callable[[Stream, Event], None]
) -> Iterator[Record]:
    checks: dict[Stream, StreamCheck] = {}
    for record in records:
        if (stream := (record.vehicle, type(record))) not in checks:
            checks[stream] = StreamCheck(
                _MAX_AGE, partial(report, stream), lambda: None, weightless
            )
        yield from checks[stream].admit(record)
    for check in checks.values():
        yield from check.flush()
