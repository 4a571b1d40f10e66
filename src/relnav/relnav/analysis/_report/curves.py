"""Thins long series to what a screen can show, keeping their spikes and their gaps."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relnav.geometry import Array

_BUCKETS = 800
_SHORTEST_GAP = 0.5  # s
_MAX_GAPS = 2000


class Curve(NamedTuple):
    """Points to draw. A gap is a NaN at each of its ends."""

    times: Array
    values: Array

    def peaks(self, count: int) -> "Curve":
        """The greatest of each few points, about `count` of them, and the gaps."""
        unknown = np.isnan(self.values)
        edges = np.flatnonzero(unknown[1:] != unknown[:-1]) + 1
        starts = np.union1d(np.arange(0, len(unknown), -(-len(unknown) // count)), edges)
        rows = _extremes(self.values, starts)[1]
        return Curve(self.times[rows], self.values[rows])


class Curves:
    """Named series that share their times, taken a stretch at a time."""

    def __init__(self, rows: int, duration: float) -> None:
        self._bucket = 1 if rows <= 3 * _BUCKETS else -(-rows // _BUCKETS)
        self._gap = max(_SHORTEST_GAP, duration / _MAX_GAPS)
        self._parts: defaultdict[str, list[Array]] = defaultdict(list)
        self._newest: float | None = None

    @property
    def thinned(self) -> bool:
        """Whether points are left out."""
        return self._bucket > 1

    def extend(
        self, times: Array, series: Mapping[str, Array], bounds: Mapping[str, Array]
    ) -> None:
        """Of each few successive values keep the extremes; of `bounds` the largest alone."""
        previous = np.append(times[0] if self._newest is None else self._newest, times[:-1])
        after_gaps = np.flatnonzero(np.abs(times - previous) > self._gap)
        self._newest = times[-1]
        # Buckets begin anew after each gap, so that none reaches across one.
        starts = np.union1d(np.arange(0, len(times), self._bucket), after_gaps)
        edges = np.unique(np.concatenate((after_gaps, after_gaps - 1, [0, len(times) - 1])))
        edges = edges[edges >= 0]
        gap_ends = np.column_stack((previous[after_gaps], times[after_gaps])).ravel()
        for name, values in {**series, **bounds}.items():
            rows = np.arange(len(times))
            if self.thinned and name in bounds:
                values = np.repeat(
                    np.fmax.reduceat(values, starts), np.diff(starts, append=len(times))
                )
                rows = np.union1d(starts, edges)
            elif self.thinned:
                rows = np.union1d(np.concatenate(_extremes(values, starts)), edges)
            places = np.repeat(np.searchsorted(rows, after_gaps), 2)
            kept = np.insert(times[rows], places, gap_ends), np.insert(values[rows], places, np.nan)
            self._parts[name].append(np.array(kept))

    def __contains__(self, name: str) -> bool:
        """Whether a series has any known value."""
        return any(np.isfinite(part[1]).any() for part in self._parts.get(name, ()))

    def __getitem__(self, name: str) -> Curve:
        return Curve(*np.hstack(self._parts[name]))


def _extremes(values: Array, starts: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """The rows of each bucket's least and of its greatest known value."""
    ends = np.append(starts[1:], len(values)) - 1
    rows = starts[:, None] + np.arange((ends - starts).max() + 1)
    buckets = values[np.minimum(rows, ends[:, None])]
    unknown = np.isnan(buckets)
    least = np.where(unknown, np.inf, buckets).argmin(axis=1)
    greatest = np.where(unknown, -np.inf, buckets).argmax(axis=1)
    return [starts + least, starts + greatest]
