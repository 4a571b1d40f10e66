"""What happened when: counts in bins of time, which widen as a flight grows."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from relnav.geometry import Array
from relnav.records import to_stamp

_FIRST_SHIFT = 28  # bins of 2**28 ns, about a quarter of a second
_MAX_BINS = 1200
_MAX_LANES = 150  # of one owner and kind, since names can come from the wire

# Stamps this far from all the rest, and this few, are faults and not part of the flight.
_STRAY_DISTANCE = to_stamp(60)
_STRAY_SHARE = 0.01

LaneKind = Literal["input", "sighting", "estimate", "start", "reason", "event"]
_DATA = ("input", "sighting", "estimate")


class Lane(NamedTuple):
    """One row of the timeline."""

    owner: str
    """A vehicle, or an estimator's label."""
    kind: LaneKind
    label: str
    subject: str = ""


class Timeline:
    """Counts for each lane."""

    def __init__(self) -> None:
        self._lanes: dict[Lane, Counter[int]] = {}
        self._lane_counts: Counter[tuple[str, str]] = Counter()
        self._shift = _FIRST_SHIFT
        self._extremes: list[int] = []

    @property
    def bin_width(self) -> int:
        """In nanoseconds."""
        return 1 << self._shift

    def mark(self, lane: Lane, stamps: Sequence[int]) -> None:
        """Count one or more occurrences."""
        bins = self._lanes.get(lane) or self._open(lane)
        shift = self._shift
        bins.update([stamp >> shift for stamp in stamps])
        if lane.kind in _DATA:
            self._extremes = [min([*stamps, *self._extremes]), max([*stamps, *self._extremes])]
        while len(bins) > _MAX_BINS:
            self._widen()

    def owners(self) -> set[str]:
        """Of all the lanes."""
        return {lane.owner for lane in self._lanes}

    def lanes(self, owner: str, kind: LaneKind) -> list[Lane]:
        """In alphabetical order."""
        return sorted(lane for lane in self._lanes if lane[:2] == (owner, kind))

    def count(self, lane: Lane, between: tuple[int, int] | None = None) -> int:
        """In all, or in the bins from one stamp's to another's."""
        if between is None:
            return self._lanes[lane].total()
        first, last = (stamp >> self._shift for stamp in between)
        return sum(count for index, count in self._lanes[lane].items() if first <= index <= last)

    def span(self) -> tuple[int, int]:
        """The flight's first and last stamp."""
        totals: Counter[int] = Counter()
        for lane, bins in self._lanes.items():
            if lane.kind in _DATA:
                totals.update(bins)
        if not totals:
            return 0, 0
        indices = sorted(totals)
        distance = max(_STRAY_DISTANCE >> self._shift, 1)
        breaks = [i + 1 for i, (a, b) in enumerate(pairwise(indices)) if b - a > distance]
        runs = [indices[a:b] for a, b in pairwise([0, *breaks, len(indices)])]
        sizes = [sum(totals[index] for index in run) for run in runs]
        kept = [run for run, n in zip(runs, sizes, strict=True) if n >= _STRAY_SHARE * max(sizes)]
        first, last = kept[0][0] << self._shift, kept[-1][-1] + 1 << self._shift
        return max(first, self._extremes[0]), min(last, self._extremes[1])

    def grid(self, lanes: Sequence[Lane], span: tuple[int, int]) -> tuple[int, int, Array]:
        """The first column's stamp, the columns' width, and the counts (lanes, columns)."""
        shift = self._shift
        while (span[1] >> shift) - (span[0] >> shift) > _MAX_BINS:
            shift += 1
        first, last = span[0] >> shift, span[1] >> shift
        counts = np.zeros((len(lanes), last - first + 1))
        for row, lane in zip(counts, lanes, strict=True):
            for index, count in self._lanes[lane].items():
                if first <= (column := index >> shift - self._shift) <= last:
                    row[column - first] += count
        return first << shift, 1 << shift, counts

    def _open(self, lane: Lane) -> Counter[int]:
        self._lane_counts[lane[:2]] += 1
        if self._lane_counts[lane[:2]] > _MAX_LANES:
            lane = Lane(lane.owner, lane.kind, "others")
        return self._lanes.setdefault(lane, Counter())

    def _widen(self) -> None:
        self._shift += 1
        for bins in self._lanes.values():
            narrow = list(bins.items())
            bins.clear()
            for index, count in narrow:
                bins[index >> 1] += count
