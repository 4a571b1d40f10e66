"""Rejects sightings that leap off their own smooth track.

Geometry cannot catch every wrong sighting: with one or two common objects, an error in the line
between the vehicles fits as well as the truth does.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relnav._jit import Integers, Matrix, kernel
from relnav.geometry import Array
from relnav.records import NANOSECONDS, SightingFrame

_MAX_TRACKS = 256
_MEMORY = 0.6  # s; an older sighting says nothing about the next
_GATE = 4.5
_MAX_REJECTIONS = 3
_INITIAL_RATE = 0.5  # rad/s per axis
_RATE_SMOOTHING = 0.05

# A track's row: its last two sightings as (time, direction, variance), then two counters.
_OLD, _NEW, _SMOOTH, _REJECTIONS = 0, 5, 10, 11


class Continuity:
    """The tracks of everything that one vehicle sees."""

    def __init__(self, max_acceleration: float) -> None:
        self.rate_variance = _INITIAL_RATE**2
        """The recent mean square of how fast sightings move, (rad/s)^2 per axis."""
        self._max_acceleration = max_acceleration
        self._rows: dict[str, int] = {}
        self._tracks = np.zeros((_MAX_TRACKS, 12))
        self._epoch = 0

    def screen(self, frame: SightingFrame) -> tuple[list[bool], Array]:
        """Follow a frame. Gives whether to trust each sighting, and its sweep or else zero."""
        if len(frame.targets) > _MAX_TRACKS:
            return [True] * len(frame.targets), np.zeros((len(frame.targets), 3))
        if not self._rows or len(self._rows) + len(frame.targets) > _MAX_TRACKS:
            self._rows, self._epoch = {}, frame.stamp
            self._tracks[:] = 0.0
            self._tracks[:, (_OLD, _NEW)] = -math.inf
        rows = np.array([self._rows.setdefault(t, len(self._rows)) for t in frame.targets], int)
        time = (frame.stamp - self._epoch) / NANOSECONDS
        trusted, sweeps, rate_variance = _screen(
            self._tracks, rows, frame.rays, time, self._max_acceleration
        )
        if rate_variance >= 0.0:
            self.rate_variance += _RATE_SMOOTHING * (rate_variance - self.rate_variance)
        return list(trusted.tolist()), sweeps


def _miss(track: Array, ray: Array, time: float, max_acceleration: float) -> tuple[float, float]:
    """How far a ray is from its track's straight continuation, and how far it may be."""
    earlier, later = track[_NEW] - track[_OLD], time - track[_NEW]
    reach = later / earlier
    miss = 0.0
    for i in range(3):
        expected = track[_NEW + 1 + i] + reach * (track[_NEW + 1 + i] - track[_OLD + 1 + i])
        miss += (ray[i] - expected) ** 2
    variance = _variance(ray) + (1 + reach) ** 2 * track[_NEW + 4] + reach**2 * track[_OLD + 4]
    bend = 0.5 * max_acceleration * later * (earlier + later)
    return math.sqrt(miss), _GATE * math.sqrt(variance) + bend


def _variance(ray: Array) -> float:
    return float(0.5 * (ray[6] + ray[10] + ray[14]))


def _lower_median(values: Array) -> float:
    for value in values:
        below, up_to = 0, 0
        for other in values:
            below, up_to = below + int(other < value), up_to + int(other <= value)
        if below <= (len(values) - 1) // 2 < up_to:
            return float(value)
    return 0.0


@kernel
def _screen(
    tracks: Matrix, rows: Integers, rays: Matrix, time: float, max_acceleration: float
) -> tuple[NDArray[np.bool_], Array, float]:
    misses, allowed = np.zeros(len(rows)), np.full(len(rows), -1.0)
    for i in range(len(rows)):
        track = tracks[rows[i]]
        if track[_NEW] < time < track[_OLD] + _MEMORY:
            misses[i], allowed[i] = _miss(track, rays[i], time, max_acceleration)
    # A jolt of the vehicle moves every sighting at once, and none of them is wrong.
    jolt = 2.0 * _lower_median(misses) if len(rows) > 1 else 0.0

    trusted, sweeps = np.ones(len(rows), np.bool_), np.zeros((len(rows), 3))
    moved, movers = 0.0, 0
    for i in range(len(rows)):
        track, smooth = tracks[rows[i]], misses[i] <= allowed[i]
        if time <= track[_NEW]:
            continue
        leapt = allowed[i] >= 0.0 and misses[i] > allowed[i] + jolt
        if leapt and track[_SMOOTH] and track[_REJECTIONS] < _MAX_REJECTIONS:
            trusted[i] = False
            track[_REJECTIONS] += 1.0
            continue
        for j in range(5):
            track[_OLD + j] = track[_NEW + j]
        track[_NEW], track[_NEW + 4] = time, _variance(rays[i])
        track[_SMOOTH], track[_REJECTIONS] = smooth, 0.0
        movers += int(smooth)
        for j in range(1, 4):
            track[_NEW + j] = rays[i, j - 1]
            if smooth:
                sweeps[i, j - 1] = (track[_NEW + j] - track[_OLD + j]) / (time - track[_OLD])
                moved += 0.5 * sweeps[i, j - 1] ** 2
    return trusted, sweeps, moved / movers if movers else -1.0
