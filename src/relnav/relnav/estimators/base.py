"""What every estimator offers to its two callers, a node and replay."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from typing import ClassVar

from relnav.estimators._admission import Admission, Stream, stream_name
from relnav.records import Estimate, Event, Record

__all__ = ["Estimator", "Stream"]


class Estimator(ABC):
    """Takes records in the order they arrive and returns estimates. It has no clock and no I/O.

    Subclasses see only records with sane values, at most `max_age` behind the newest one.
    """

    kind: ClassVar[str]
    """`attitude`, `ekf` or `request`: the name of replay's folder."""

    def __init__(
        self, parent: str | None, child: str, inputs: Iterable[Stream], max_age: float
    ) -> None:
        self.parent = parent
        """The vehicle in whose b frame estimates are given, or None for f."""
        self.child = child
        self.inputs = frozenset(inputs)
        """The (vehicle, record type) streams that it takes."""
        self.reason = "waiting for data"
        """Why there is no estimate now; empty while there is one."""
        self.counts: Counter[tuple[str, str]] = Counter()
        """Events so far, by (reason, subject)."""
        self.on_event: Callable[[Event], None] | None = None
        self._admission = Admission(max_age, self._note, self._reset)

    @property
    def name(self) -> str:
        """`leader__follower`, or the vehicle's name."""
        return self.child if self.parent is None else f"{self.parent}__{self.child}"

    @property
    def late_ages(self) -> dict[str, float]:
        """For each input that has had records dropped as late, the last one's age in seconds."""
        return {stream_name(stream): age for stream, age in self._admission.late_ages.items()}

    def add(self, record: Record) -> list[Estimate]:
        """Take a record, and return the estimates that have become final, in rising time.

        Never raises over a record's content: a bad one is dropped and counted.
        """
        estimates: list[Estimate] = []
        if (record.vehicle, type(record)) in self.inputs:
            for admitted in self._admission.admit(record):
                estimates += self._add(admitted)
        return estimates

    def flush(self) -> list[Estimate]:
        """At the end of the data: the estimates that were still waiting for more."""
        estimates = [e for record in self._admission.flush() for e in self._add(record)]
        return estimates + self._flush()

    def reset(self) -> None:
        """Forget all data, as if newly made; the counts stay."""
        self._admission.reset()
        self.reason = "waiting for data"
        self._reset()

    @abstractmethod
    def latest(self) -> Estimate | None:
        """The best estimate at the newest time it can be given for; None while `reason` is set."""

    @abstractmethod
    def _add(self, record: Record) -> list[Estimate]: ...

    @abstractmethod
    def _flush(self) -> list[Estimate]: ...

    @abstractmethod
    def _reset(self) -> None: ...

    def _note(self, stamp: int, reason: str, subject: str = "") -> None:
        # Subjects can hold names from the wire, which must not grow the counter without end.
        known = (reason, subject) in self.counts or len(self.counts) < 1000
        self.counts[reason, subject if known else ""] += 1
        if self.on_event is not None:
            self.on_event(Event(stamp, reason, subject))
