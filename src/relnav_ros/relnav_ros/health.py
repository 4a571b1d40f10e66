"""What a node reports on /diagnostics: rates, ages, drops and the reason it gives no output."""

from collections import Counter
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from relnav.records import NANOSECONDS

_MAX_KINDS_OF_EVENT = 200


@dataclass(slots=True)
class Traffic:
    """The messages on one topic."""

    messages: int = 0
    age: float | None = None
    """s from the last message's stamp to its arrival."""


class Health:
    """A node's state. The node sets `reason` and `values`, and counts what it drops."""

    def __init__(self) -> None:
        self.reason = ""
        """Why the node gives no output, or what else is amiss; empty while all is well."""
        self.values: dict[str, object] = {}
        """Further figures to show."""
        self.counts: Counter[str] = Counter()
        self.traffic: dict[str, Traffic] = {}
        self.parts: dict[str, Health] = {}
        """For a node that does the work of several: what is reported in its place, by name."""
        self._reported: dict[str, int] = {}
        self._new_drop = ""

    def count(self, reason: str, subject: str = "") -> None:
        """Count an event. One whose reason starts with `dropped` makes the next report warn.

        It also goes to the parts that have `subject` among their topics, or else to all.
        """
        parts = self.parts.values()
        for part in [part for part in parts if subject in part.traffic] or parts:
            part.count(reason, subject)
        key = f"{reason} ({subject[:100]})" if subject else reason
        # Subjects can hold names from the wire, which must not grow the counter without end.
        if key not in self.counts and len(self.counts) >= _MAX_KINDS_OF_EVENT:
            key = "other events"
        self.counts[key] += 1
        if reason.startswith("dropped"):
            self._new_drop = key

    def report(self, name: str, elapsed: int) -> DiagnosticStatus:
        """The status, with rates over the `elapsed` nanoseconds since the last one."""
        values: dict[str, object] = {}
        for topic, traffic in self.traffic.items():
            new = traffic.messages - self._reported.get(topic, 0)
            self._reported[topic] = traffic.messages
            rate = new * NANOSECONDS / elapsed if elapsed > 0 else 0.0
            values[f"{topic} rate (Hz)"] = f"{rate:.1f}"
            values[f"{topic} messages"] = traffic.messages
            if traffic.age is not None:
                values[f"{topic} age (s)"] = f"{traffic.age:.3f}"
        problem, self._new_drop = self.reason or self._new_drop, ""
        shown = (values | self.values | dict(self.counts)).items()
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if problem else DiagnosticStatus.OK,
            name=name,
            message=problem or "ok",
            hardware_id="relnav",
            values=[KeyValue(key=key, value=str(value)) for key, value in shown],
        )
