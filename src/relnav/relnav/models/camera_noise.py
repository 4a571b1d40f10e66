"""How much noisier a camera is than its sightings state.

Noise is what differs from frame to frame. So it is measured on the sightings alone, where a wrong
pose or a misnamed LED, which persist, cannot pass for it.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace

import numpy as np

from relnav.geometry import Array
from relnav.models.camera import Origin
from relnav.records import NANOSECONDS, SightingFrame, to_stamp

_JUDGED_EVERY, _AT_FIRST = to_stamp(3.0), to_stamp(0.5)
_WINDOW = to_stamp(1.5)
_ORDER = 4  # of the differences, which cancel any motion that a cubic follows
_LONGEST_SPAN = 0.45  # s for the frames of one difference; over more, motion would show
_FEWEST_DIFFERENCES = 24
_LOWEST_EIGHTH, _CLIP, _MEAN_BELOW_CLIP = 0.267, 8.0, 1.851  # of a chi-square with 2 dof
_SIGNIFICANT = 2.0  # a smaller ratio of variances may be chance, or a trace of motion


class CameraNoise:
    """Keeps one vehicle's recent sightings. `memory` is how many ns late a question may come."""

    def __init__(self, memory: int) -> None:
        self._memory = memory + _WINDOW + _JUDGED_EVERY
        self._stamps: list[int] = []
        self._frames: list[SightingFrame] = []
        self._factors: dict[int, dict[Origin, float]] = {}

    def add(self, frame: SightingFrame) -> None:
        """Take a frame, in any order."""
        at = bisect_left(self._stamps, frame.stamp)
        self._stamps.insert(at, frame.stamp)
        self._frames.insert(at, frame)
        oldest = self._stamps[-1] - self._memory
        stale = bisect_left(self._stamps, oldest)
        del self._stamps[:stale], self._frames[:stale]
        if len(self._factors) > 8 or frame.stamp < max(self._factors, default=frame.stamp):
            self._factors.clear()

    def factors(self, stamp: int) -> dict[Origin, float]:
        """By what to multiply the stated variances of each camera that understates them.

        They are judged every few seconds, by the frames before `stamp` alone.
        """
        end = stamp - stamp % _JUDGED_EVERY
        if len(self._before(end)) < _FEWEST_DIFFERENCES:
            end = stamp - stamp % _AT_FIRST
        if end not in self._factors:
            ratios = _variance_ratios(self._before(end))
            self._factors[end] = {at: ratio for at, ratio in ratios.items() if ratio > _SIGNIFICANT}
        return self._factors[end]

    def factor(self, origin: Origin, stamp: int) -> float:
        """The same for one camera."""
        return self.factors(stamp).get(origin, 1.0)

    def restated(self, frame: SightingFrame) -> SightingFrame:
        """A frame whose covariances are as measured."""
        if not (factors := self.factors(frame.stamp)):
            return frame
        sightings = (
            replace(s, covariance=s.covariance * factors.get(tuple(s.origin.tolist()), 1.0))
            for s in frame.sightings
        )
        return SightingFrame(frame.vehicle, frame.stamp, tuple(sightings))

    def _before(self, end: int) -> list[SightingFrame]:
        return self._frames[
            bisect_left(self._stamps, end - _WINDOW) : bisect_left(self._stamps, end)
        ]


def _variance_ratios(frames: list[SightingFrame]) -> dict[Origin, float]:
    if not frames:
        return {}
    rays = np.concatenate([frame.rays for frame in frames])
    times = [
        (frame.stamp - frames[0].stamp) / NANOSECONDS for frame in frames for _ in frame.targets
    ]
    targets = np.array([target for frame in frames for target in frame.targets])
    cameras: defaultdict[Origin, list[int]] = defaultdict(list)
    for row, origin in enumerate(map(tuple, rays[:, 3:6].tolist())):
        cameras[origin].append(row)
    return {
        origin: _variance_ratio(*_tracks(np.take(times, rows), targets[rows], rays[rows]))
        for origin, rows in cameras.items()
        if len(rows) >= _FEWEST_DIFFERENCES
    }


def _tracks(times: Array, targets: Array, rays: Array) -> tuple[Array, Array, Array]:
    """Times (m,), and each target's directions (m, n, 3) and variances (m, n); NaN if unseen."""
    times, row = np.unique(times, return_inverse=True)
    targets, column = np.unique(targets, return_inverse=True)
    table = np.full((len(times), len(targets), 4), np.nan)
    along = np.einsum("ni,nij,nj->n", rays[:, :3], rays[:, 6:].reshape(-1, 3, 3), rays[:, :3])
    table[row, column] = np.column_stack([rays[:, :3], (rays[:, 6::4].sum(axis=1) - along) / 2])
    return times, table[:, :, :3], table[:, :, 3]


def _variance_ratio(times: Array, directions: Array, variances: Array) -> float:
    """The measured variance over the stated; zero if there is too little to tell by."""
    runs = np.arange(len(times) - _ORDER)[:, None] + np.arange(_ORDER + 1)
    runs = runs[times[runs[:, -1]] - times[runs[:, 0]] < _LONGEST_SPAN]
    # Divided differences, scaled so that they have the variance of one sighting.
    weights = 1.0 / (times[runs][:, :, None] - times[runs][:, None] + np.eye(_ORDER + 1)).prod(2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = np.einsum("rk,rktx->rtx", weights, directions[runs])
    stated = np.einsum("rk,rkt->rt", weights**2, variances[runs])
    alone = (differences**2).sum(axis=2) / stated
    # A vehicle's shaking moves neighbouring targets alike, and its IMU accounts for that.
    apart = (np.diff(differences, axis=1) ** 2).sum(axis=2) / (stated[:, 1:] + stated[:, :-1])
    squares = (each[np.isfinite(each)] for each in (alone, apart))
    return min((_scale(each) for each in squares if len(each) >= _FEWEST_DIFFERENCES), default=0.0)


def _scale(squares: Array) -> float:
    """Of chi-squares of two degrees of freedom, many of which wild sightings may have spoilt."""
    scale = float(np.sort(squares)[len(squares) // 8]) / _LOWEST_EIGHTH
    for _ in range(3):
        scale = float(squares[squares <= _CLIP * scale].mean()) / _MEAN_BELOW_CLIP
    return scale
