"""What the estimators and the blob namer share: taking records, and counting what they drop."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from typing import Generic, TypeVar

from relnav.formation.mounts import AWAITS_MOUNTS
from relnav.records import Event, Record, Stream, stream_name
from relnav.sensors.stream_check import StreamCheck

_Output = TypeVar("_Output")


class Intake(ABC, Generic[_Output]):
    """Takes records in the order they arrive and returns outputs. It has no clock and no I/O.

    Subclasses see only records with sane values, at most `max_age` behind the newest one.
    The IMUs of the `weightless` vehicles need not feel gravity, and nothing that comes from the
    `unmounted` ones is used.
    """

    def __init__(
        self,
        inputs: Iterable[Stream],
        max_age: float,
        *,
        weightless: Collection[str] = (),
        unmounted: Collection[str] = (),
    ) -> None:
        self.inputs = frozenset(inputs)
        """The (vehicle, record type) streams that it takes."""
        self._unmounted = sorted({name for name, _ in self.inputs if name in unmounted})
        self._reason = "waiting for data"
        self.counts: Counter[tuple[str, str]] = Counter()
        """Events so far, by (reason, subject)."""
        self.on_event: Callable[[Event], None] | None = None
        self._check = StreamCheck(max_age, self._report, self._reset, weightless)

    @property
    def reason(self) -> str:
        """Why there is no output now, led by any sensor that is faulty; empty while there is."""
        return self._with_complaint(self._reason)

    @reason.setter
    def reason(self, reason: str) -> None:
        self._reason = reason

    @property
    def late_ages(self) -> dict[str, float]:
        """For each input that has had records dropped as late, the last one's age in seconds."""
        return {stream_name(stream): age for stream, age in self._check.stamps.late_ages.items()}

    def expect_stamps(self, earliest: float, latest: float) -> None:
        """For a caller with a clock: drop the coming records whose stamps lie outside these."""
        self._check.stamps.window = earliest, latest

    def add(self, record: Record) -> list[_Output]:
        """Take a record, and return the outputs that have become final.

        Never raises over a record's content: a bad one is dropped and counted.
        """
        outputs: list[_Output] = []
        if (record.vehicle, type(record)) in self.inputs and record.vehicle not in self._unmounted:
            for admitted in self._check.admit(record):
                outputs += self._add(admitted)
        return outputs

    def flush(self) -> list[_Output]:
        """At the end of the data: the outputs that were still waiting for more."""
        outputs = [e for record in self._check.flush() for e in self._add(record)]
        return outputs + self._flush()

    def reset(self) -> None:
        """Forget all data, as if newly made; the counts stay."""
        self._check.reset()
        self.reason = "waiting for data"
        self._reset()

    @abstractmethod
    def _add(self, record: Record) -> list[_Output]: ...

    @abstractmethod
    def _flush(self) -> list[_Output]: ...

    @abstractmethod
    def _reset(self) -> None: ...

    def _with_complaint(self, reason: str) -> str:
        if reason and self._unmounted:
            return f"{self._unmounted[0]}: {AWAITS_MOUNTS}"
        complaint = reason and self._check.complaint
        return f"{complaint}; {reason}" if complaint else reason

    def _note(self, stamp: int, reason: str, subject: str = "") -> None:
        self._report(Event(stamp, reason, subject))

    def _report(self, event: Event) -> None:
        # Subjects can hold names from the wire, which must not grow the counter without end.
        known = (event.reason, event.subject) in self.counts or len(self.counts) < 1000
        self.counts[event.reason, event.subject if known else ""] += 1
        if self.on_event is not None:
            self.on_event(event)
