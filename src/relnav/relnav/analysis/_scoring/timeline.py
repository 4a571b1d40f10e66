"""What happened when: counts in bins of time, which widen as a flight grows."""

from collections import Counter
from collections.abc import Collection, Sequence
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
_OTHER_CLOCK = to_stamp(86_400)  # stamps this far from the flight, however many, are on one

LaneKind = Literal["input", "sighting", "estimate", "start", "reason", "event"]
_DATA = ("input", "sighting", "estimate")
_OTHERS = "others"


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
        self._extremes: dict[Lane, list[int]] = {}

    @property
    def bin_width(self) -> int:
        """In nanoseconds."""
        return 1 << self._shift

    def mark(self, lane: Lane, stamps: Sequence[int]) -> None:
        """Count one or more occurrences."""
        bins = self._lanes.get(lane) or self._open(lane)
        shift = self._shift
        bins.update([stamp >> shift for stamp in stamps])
        if lane.kind in _DATA and stamps:
            own = lane if lane in self._lanes else Lane(lane.owner, lane.kind, _OTHERS)
            known = [*stamps, *self._extremes.get(own, ())]
            self._extremes[own] = [min(known), max(known)]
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
        totals, estimated = Counter[int](), Counter[int]()
        for lane, bins in self._lanes.items():
            totals.update(bins if lane.kind in _DATA else {})
            estimated.update(bins if lane.kind == "estimate" else {})
        if not totals:
            return 0, 0
        weights = estimated or totals
        era = max(self._runs(sorted(totals), _OTHER_CLOCK), key=lambda run: _sum(weights, run))
        runs = self._runs(era, _STRAY_DISTANCE)
        least = _STRAY_SHARE * max(_sum(totals, run) for run in runs)
        kept = [index for run in runs if _sum(totals, run) >= least for index in run]
        ends = [end for own in self._extremes.values() for end in own]
        firsts, lasts = ([e for e in ends if e >> self._shift == kept[at]] for at in (0, -1))
        return (
            min(firsts, default=kept[0] << self._shift),
            max(lasts, default=kept[-1] + 1 << self._shift),
        )

    def span_around(self, owners: Collection[str], stamps: tuple[int, int]) -> tuple[int, int]:
        """The part of the flight that has those of the owners' lanes which reach into `stamps`."""
        ends = [
            end
            for lane, (first, last) in self._extremes.items()
            if lane.owner in owners and first <= stamps[1] and stamps[0] <= last
            for end in (first, last)
        ]
        first, last = self.span()
        return max(first, min(*ends, *stamps)), min(last, max(*ends, *stamps))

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

    def _runs(self, indices: list[int], distance: int) -> list[list[int]]:
        """Sorted bins, split wherever more than `distance` ns lie between two."""
        bins = max(distance >> self._shift, 1)
        breaks = [i + 1 for i, (a, b) in enumerate(pairwise(indices)) if b - a > bins]
        return [indices[a:b] for a, b in pairwise([0, *breaks, len(indices)])]

    def _open(self, lane: Lane) -> Counter[int]:
        self._lane_counts[lane[:2]] += 1
        if self._lane_counts[lane[:2]] > _MAX_LANES:
            lane = Lane(lane.owner, lane.kind, _OTHERS)
        return self._lanes.setdefault(lane, Counter())

    def _widen(self) -> None:
        self._shift += 1
        for bins in self._lanes.values():
            narrow = list(bins.items())
            bins.clear()
            for index, count in narrow:
                bins[index >> 1] += count


def _sum(counts: Counter[int], indices: list[int]) -> int:
    return sum(counts[index] for index in indices)
