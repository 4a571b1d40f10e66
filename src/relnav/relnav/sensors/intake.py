"""What the estimators and the blob namer share: taking records, and counting what they drop."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from relnav.records import Event, Record, Stream, stream_name
from relnav.sensors._admission import Admission

_Output = TypeVar("_Output")


class Intake(ABC, Generic[_Output]):
    """Takes records in the order they arrive and returns outputs. It has no clock and no I/O.

    Subclasses see only records with sane values, at most `max_age` behind the newest one.
    """

    def __init__(self, inputs: Iterable[Stream], max_age: float) -> None:
        self.inputs = frozenset(inputs)
        """The (vehicle, record type) streams that it takes."""
        self.reason = "waiting for data"
        """Why there is no output now; empty while there is."""
        self.counts: Counter[tuple[str, str]] = Counter()
        """Events so far, by (reason, subject)."""
        self.on_event: Callable[[Event], None] | None = None
        self._admission = Admission(max_age, self._note, self._reset)

    @property
    def late_ages(self) -> dict[str, float]:
        """For each input that has had records dropped as late, the last one's age in seconds."""
        return {stream_name(stream): age for stream, age in self._admission.late_ages.items()}

    def add(self, record: Record) -> list[_Output]:
        """Take a record, and return the outputs that have become final.

        Never raises over a record's content: a bad one is dropped and counted.
        """
        outputs: list[_Output] = []
        if (record.vehicle, type(record)) in self.inputs:
            for admitted in self._admission.admit(record):
                outputs += self._add(admitted)
        return outputs

    def flush(self) -> list[_Output]:
        """At the end of the data: the outputs that were still waiting for more."""
        outputs = [e for record in self._admission.flush() for e in self._add(record)]
        return outputs + self._flush()

    def reset(self) -> None:
        """Forget all data, as if newly made; the counts stay."""
        self._admission.reset()
        self.reason = "waiting for data"
        self._reset()

    @abstractmethod
    def _add(self, record: Record) -> list[_Output]: ...

    @abstractmethod
    def _flush(self) -> list[_Output]: ...

    @abstractmethod
    def _reset(self) -> None: ...

    def _note(self, stamp: int, reason: str, subject: str = "") -> None:
        # Subjects can hold names from the wire, which must not grow the counter without end.
        known = (reason, subject) in self.counts or len(self.counts) < 1000
        self.counts[reason, subject if known else ""] += 1
        if self.on_event is not None:
            self.on_event(Event(stamp, reason, subject))
