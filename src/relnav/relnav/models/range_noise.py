"""How noisy a radio's ranges are, measured on the ranges alone, as a camera's noise is."""

from bisect import bisect_left, insort

import numpy as np

from relnav.records import NANOSECONDS, RangeSample, to_stamp

_JUDGED_EVERY = to_stamp(1.0)
_RANGES = 60  # by which a link is judged, however long ago they were
_LONGEST_SPAN = 0.45  # s for three ranges; over more, the vehicles' acceleration would show
_FEWEST = 12
_MEDIAN_CHI_SQUARE = 0.4549  # of one degree of freedom
_SIGNIFICANT = 2.0  # a smaller ratio to a radio's own figure may be chance
_LEAST_SHARE = 0.25  # of the formation's figure, since part of a range's error changes slowly


class RangeNoise:
    """Keeps each link's last ranges. `memory` is how many ns late a question may come."""

    def __init__(self, usual_sigma: float, memory: int) -> None:
        self._usual, self._memory = usual_sigma**2, memory + _JUDGED_EVERY
        self._links: dict[object, list[tuple[int, float]]] = {}
        self._judged: dict[object, tuple[int, float | None]] = {}

    def add(self, sample: RangeSample) -> None:
        """Take a range, in any order."""
        link = sample.antenna, sample.target
        ranges = self._links.setdefault(link, [])
        insort(ranges, (sample.stamp, sample.distance))
        del ranges[: max(bisect_left(ranges, (ranges[-1][0] - self._memory,)) - _RANGES, 0)]
        if sample.stamp < self._judged.get(link, (sample.stamp,))[0]:
            del self._judged[link]

    def variance(self, sample: RangeSample) -> float:
        """What the ranges before this one show, unless its radio's own figure holds."""
        link, end = (sample.antenna, sample.target), sample.stamp - sample.stamp % _JUDGED_EVERY
        if link not in self._judged or self._judged[link][0] != end:
            ranges = self._links.get(link, [])
            self._judged[link] = end, _variance(ranges[: bisect_left(ranges, (end,))][-_RANGES:])
        stated, shown = sample.sigma**2, self._judged[link][1]
        if shown is None:
            return stated
        if stated == self._usual:
            return max(shown, _LEAST_SHARE * self._usual)
        return shown if shown > _SIGNIFICANT * stated else stated


def _variance(ranges: list[tuple[int, float]]) -> float | None:
    """From how far each lies off the line through its neighbours. A median ignores reflections."""
    t = np.array([stamp - ranges[0][0] for stamp, _ in ranges]) / NANOSECONDS
    x, spans = np.array([distance for _, distance in ranges]), t[2:] - t[:-2]
    is_close = (spans > 0.0) & (spans < _LONGEST_SPAN)
    if is_close.sum() < _FEWEST:
        return None
    w = (t[1:-1] - t[:-2]) / np.maximum(spans, 1e-9)
    squares = (x[1:-1] - (1 - w) * x[:-2] - w * x[2:]) ** 2 / (1 + w**2 + (1 - w) ** 2)
    return float(np.median(squares[is_close])) / _MEDIAN_CHI_SQUARE
