"""Collects what one estimator gave, and why it gave nothing."""

import re
from collections.abc import Iterable

from relnav.analysis._scoring.series import PoseSeries
from relnav.analysis._scoring.spool import SeriesSpool
from relnav.analysis._scoring.timeline import Lane, LaneKind, Timeline
from relnav.records import Estimate, Event

_MEASUREMENT = re.compile(r"(?<![\w/])-?\d+\.\d+")
_REFUSAL = "no estimate: "
_GOOD_NEWS = ("started", "acquired")


class Notes:
    """Takes the events and reasons of an estimator, or of a vehicle's naming of blobs."""

    def __init__(self, label: str, timeline: Timeline) -> None:
        self.label = label
        self._timeline = timeline

    def add_event(self, event: Event) -> None:
        """Take something that was dropped, rejected or restarted."""
        if event.reason.startswith(_REFUSAL):
            self.add_reason(event.stamp, event.reason.removeprefix(_REFUSAL))
        else:
            kind: LaneKind = "start" if event.reason in _GOOD_NEWS else "event"
            lane = Lane(self.label, kind, event.reason, event.subject)
            self._timeline.mark(lane, [event.stamp])

    def add_reason(self, stamp: int, reason: str) -> None:
        """Take why there is no output at this time, if there is none. Call it at a steady rate."""
        if reason:
            self._timeline.mark(Lane(self.label, "reason", _MEASUREMENT.sub("#", reason)), [stamp])


class Recorder(Notes):
    """Takes one estimator's estimates of `child` in `parent`, which is None for f."""

    def __init__(self, kind: str, parent: str | None, child: str, timeline: Timeline) -> None:
        self.kind, self.parent, self.child = kind, parent, child
        self.name = child if parent is None else f"{parent}__{child}"
        super().__init__(f"{kind} {self.name}", timeline)
        self._estimates: SeriesSpool[Estimate] = SeriesSpool(PoseSeries.of_estimates)

    def add(self, estimates: Iterable[Estimate]) -> None:
        """Take estimates, in rising time."""
        self._estimates.extend(estimates)
