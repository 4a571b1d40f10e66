"""Brings one vehicle's sightings to a chosen instant, since cameras are not triggered together."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from relnav._jit import Matrix, kernel
from relnav.geometry import Array
from relnav.records import NANOSECONDS

_USUAL_ACCELERATION = 1.0  # rad/s^2 per axis, for the error of a straight interpolation
_MAX_FRAMES = 2048
_WIDTH = 19  # of a ray, with its sweep and the number of its camera

_Seen: TypeAlias = dict[str, tuple[int, list[float]]]
"""By target, a sighting's stamp and its ray."""


@dataclass(slots=True)
class Snapshot:
    """What a vehicle saw at one instant."""

    rows: dict[str, int]
    """Each target's row in `rays`."""
    rays: Array
    """As they were added, the covariance widened by the error of moving them in time."""
    held_for: list[float]
    """s; how old each ray is that had no second sighting to be interpolated with."""


class FrameHistory:
    """A vehicle's recent frames. A view depends on them alone, not on when they arrived."""

    def __init__(self, tolerance: int, other_vehicle: Iterable[str]) -> None:
        self._tolerance = tolerance
        self._other_vehicle = frozenset(other_vehicle)
        self.reach = 2 * tolerance
        """How far from an instant a sighting can be and still bear on it."""
        self._stamps: list[int] = []
        self._frames: list[_Seen] = []

    def add(self, stamp: int, rays: dict[str, list[float]]) -> None:
        index, seen = bisect_right(self._stamps, stamp), {n: (stamp, r) for n, r in rays.items()}
        if index and self._stamps[index - 1] == stamp:
            self._frames[index - 1].update(seen)
        else:
            self._stamps.insert(index, stamp)
            self._frames.insert(index, seen)

    def forget_before(self, stamp: int) -> None:
        count = max(bisect_left(self._stamps, stamp - self.reach), len(self._stamps) - _MAX_FRAMES)
        del self._stamps[:count], self._frames[:count]

    def view(self, stamp: int, rate_variance: float, *, wait: bool) -> Snapshot | None:
        """The sightings at `stamp`; with `wait`, None while later frames could add to them."""
        if wait and (not self._stamps or self._stamps[-1] < stamp):
            return None
        split = bisect_right(self._stamps, stamp)
        before: _Seen = {}
        for seen in self._frames[bisect_left(self._stamps, stamp - self.reach) : split]:
            before |= seen
        after, complete = self._following(stamp, split, before)
        if wait and not complete:
            return None

        rows: dict[str, int] = {}
        pairs, held_for = [], []
        for name in before | after:
            first, second = before.get(name) or after[name], after.get(name) or before[name]
            if first[0] == stamp:
                second = first
            age, lead = abs(stamp - first[0]), abs(second[0] - stamp)
            if age <= self._tolerance or lead <= self._tolerance:
                rows[name] = len(rows)
                held_for.append(age / NANOSECONDS if first is second else 0.0)
                pairs += [age, *first[1], lead, *second[1], held_for[-1]]
        packed = np.fromiter(pairs, float, len(pairs)).reshape(-1, 2 * _WIDTH + 3)
        return Snapshot(rows, _blend(packed, rate_variance), held_for)

    def _following(self, stamp: int, split: int, before: _Seen) -> tuple[_Seen, bool]:
        """The next sightings, until they hold the other vehicle and all that was seen before."""
        recent = {name for name, (at, _) in before.items() if stamp - at <= self._tolerance}
        wanted = {name for name, (at, _) in before.items() if at < stamp}
        linked = not recent.isdisjoint(self._other_vehicle)
        after: _Seen = {}
        if linked and not wanted and self._stamps[split - 1] == stamp:
            return after, True
        for index in range(split, len(self._stamps)):
            if self._stamps[index] - stamp > self.reach:
                return after, True
            after = self._frames[index] | after
            if wanted <= after.keys() and (linked or not self._other_vehicle.isdisjoint(after)):
                return after, True
        return after, False


@kernel
def _blend(pairs: Matrix, rate_variance: float) -> Array:
    """Interpolate rows of (ns before, ray, ns after, ray, s held); a held ray is given twice."""
    rays = np.empty((len(pairs), _WIDTH))
    for n in range(len(pairs)):
        before, after, held = (
            pairs[n, 0] / NANOSECONDS,
            pairs[n, _WIDTH + 1] / NANOSECONDS,
            pairs[n, -1],
        )
        first, second, ray = pairs[n, 1 : _WIDTH + 1], pairs[n, _WIDTH + 2 : -1], rays[n]
        late = before / (before + after) if before > 0.0 and held == 0.0 else 0.0
        for i in range(6):
            ray[i] = (1.0 - late) * first[i] + late * second[i]
        for i in range(15, _WIDTH):
            ray[i] = first[i] if late < 0.5 else second[i]
        length = math.sqrt(ray[0] ** 2 + ray[1] ** 2 + ray[2] ** 2)
        for i in range(3):
            ray[i] = ray[i] / length if length > 1e-6 else first[i]
        # Two sightings far apart may not be of one smooth motion, so their middle is a guess.
        bend = 0.5 * _USUAL_ACCELERATION * late * (1.0 - late) * (before + after) ** 2
        motion = rate_variance * held**2 + bend**2 + (1.0 - length) ** 2
        for i in range(6, 15):
            ray[i] = (1.0 - late) ** 2 * first[i] + late**2 * second[i]
        for i in range(3):
            for j in range(3):
                ray[6 + 3 * i + j] += motion * ((i == j) - ray[i] * ray[j])
    return rays
