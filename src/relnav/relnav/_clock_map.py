"""Maps the stamps of a server or a device to local time.

A report's lag, arrival minus stamp, is offset + drift * time + its delay on the way. Delay is never
negative, so the clocks' relation is the line under the least lags. The least delay itself cannot
be seen from one side, and stays in the offset.
"""

from collections import deque
from collections.abc import Sequence
from statistics import median_low

from relnav.records import NANOSECONDS, to_stamp

_WINDOW = 60  # seconds of least lags that the line rests on
_DRIFT_SECONDS = 10  # fewer give a slope that is mostly jitter
_MAX_DRIFT = 1e-3
_SETTLING = to_stamp(1.0)  # the offset steps at first, while ever quicker reports turn up
_SMOOTHING = to_stamp(2.0)  # then it glides, which keeps the spacing of stamps
_TOLERANCE = to_stamp(0.02)
_MAX_DELAY = to_stamp(2.0)
# How long all reports must miss the line before a clock counts as set. Late ones may be a backlog.
_PATIENCE_EARLY, _PATIENCE_LATE = to_stamp(0.2), to_stamp(2.0)


class ClockMap:
    """Show it each batch with `observe`, then map the batch's stamps with `local`."""

    def __init__(self) -> None:
        self.jumps = 0
        """How often either clock has been found set to another time."""
        self._least: deque[tuple[int, int]] = deque(maxlen=_WINDOW)  # (stamp, lag) per second
        self._anchor, self._lag, self._slope = 0, 0, 0.0
        self._started = 0
        self._missing_since: int | None = None

    @property
    def offset(self) -> float:
        """The server's clock minus ours, s."""
        return -self._lag / NANOSECONDS

    @property
    def drift(self) -> float:
        """How much faster the server's clock runs, s/s."""
        return 0.0 - self._slope

    def observe(self, stamps: Sequence[int], arrival: int) -> None:
        """Learn from the stamps of reports that arrived together."""
        if not self._least:
            self._start(median_low(stamps), arrival)
        settling = 0 <= arrival - self._started < _SETTLING
        tolerance = _MAX_DELAY if settling else _TOLERANCE
        fitting = [stamp for stamp in stamps if abs(arrival - self._line(stamp)) <= tolerance]
        if fitting:
            self._missing_since = None
            self._follow(max(fitting), arrival, settling)
        elif self._has_jumped(max(stamps), arrival):
            self.jumps += 1
            self._start(median_low(stamps), arrival)
            self.observe(stamps, arrival)

    def local(self, stamp: int, arrival: int) -> int | None:
        """The stamp in local time, or None if that is after its arrival or long before."""
        mapped = self._line(stamp)
        return mapped if -_TOLERANCE <= arrival - mapped <= _MAX_DELAY else None

    def _line(self, stamp: int) -> int:
        return stamp + self._lag + round(self._slope * (stamp - self._anchor))

    def _start(self, stamp: int, arrival: int) -> None:
        self._anchor, self._lag, self._slope = stamp, arrival - stamp, 0.0
        self._started, self._missing_since = arrival, None
        self._least.clear()
        self._least.append((stamp, self._lag))

    def _has_jumped(self, stamp: int, arrival: int) -> bool:
        if self._missing_since is None:
            self._missing_since = arrival
        patience = _PATIENCE_EARLY if arrival < self._line(stamp) else _PATIENCE_LATE
        return abs(arrival - self._missing_since) >= patience

    def _follow(self, stamp: int, arrival: int, settling: bool) -> None:
        lag, current = arrival - stamp, self._line(stamp) - stamp
        if stamp // NANOSECONDS > self._least[-1][0] // NANOSECONDS:
            if len(self._least) >= _DRIFT_SECONDS:
                self._slope = min(max(_supporting_slope(self._least), -_MAX_DRIFT), _MAX_DRIFT)
            self._least.append((stamp, lag))
        elif lag < self._least[-1][1] and stamp >= self._least[-1][0]:
            self._least[-1] = stamp, lag
        target = min(least + round(self._slope * (stamp - at)) for at, least in self._least)
        share = 1.0 if settling else min(max((stamp - self._anchor) / _SMOOTHING, 0.0), 1.0)
        self._anchor, self._lag = stamp, current + round(share * (target - current))


def _supporting_slope(points: Sequence[tuple[int, int]]) -> float:
    """The slope of the highest line under all points: their lower hull's edge at mid-span."""
    middle = (points[0][0] + points[-1][0]) // 2
    time, lag, slope = *points[0], 0.0
    while time <= middle:
        slope, time, lag = min(((y - lag) / (x - time), x, y) for x, y in points if x > time)
    return slope
