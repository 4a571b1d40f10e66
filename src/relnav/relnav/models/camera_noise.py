"""How much noisier a camera is than its sightings state.

Noise is what differs from frame to frame. So it is measured on the sightings alone, where a wrong
pose or a misnamed LED, which persist, cannot pass for it.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from relnav.geometry import Array
from relnav.models.camera import Origin
from relnav.records import NANOSECONDS, SightingFrame, to_stamp

_JUDGED_EVERY, _AT_FIRST = to_stamp(3.0), to_stamp(0.5)
_FRAMES = 40  # by which a camera is judged, however long ago they were
_ORDER = 4  # of the differences, which cancel any motion that a cubic follows
_LONGEST_SPAN = 0.7  # s for the frames of one difference; over more, motion would show
_FEWEST_DIFFERENCES = 24
_LOWEST_EIGHTH, _CLIP, _MEAN_BELOW_CLIP = 0.267, 8.0, 1.851  # of a chi-square with 2 dof
_SIGNIFICANT = 2.0  # a smaller ratio of variances may be chance, or a trace of motion
_MOST_CAMERAS = 32


class CameraNoise:
    """Keeps one vehicle's last sightings. `memory` is how many ns late a question may come."""

    def __init__(self, memory: int) -> None:
        self._memory = memory + _JUDGED_EVERY
        self._cameras: dict[Origin, _Footage] = {}

    def add(self, frame: SightingFrame) -> None:
        """Take a frame, in any order."""
        cameras = self._cameras
        for origin in set(map(tuple, frame.rays[:, 3:6].tolist())):
            if origin not in cameras:
                if len(cameras) >= _MOST_CAMERAS:
                    del cameras[min(cameras, key=lambda known: cameras[known].stamps[-1])]
                cameras[origin] = _Footage(origin)
            cameras[origin].add(frame, self._memory)

    def factor(self, origin: Origin, stamp: int) -> float:
        """By what to multiply a camera's stated variances: 1, unless it understates them.

        It is judged every few seconds, by its frames before `stamp` alone.
        """
        return self._cameras[origin].factor(stamp) if origin in self._cameras else 1.0

    def factors(self, stamp: int) -> dict[Origin, float]:
        """Those that are not 1."""
        factors = {origin: footage.factor(stamp) for origin, footage in self._cameras.items()}
        return {origin: factor for origin, factor in factors.items() if factor > 1.0}

    def as_measured(self, frame: SightingFrame) -> SightingFrame:
        """The frame with its covariances multiplied so."""
        if not (factors := self.factors(frame.stamp)):
            return frame
        sightings = (
            replace(s, covariance=s.covariance * factors.get(tuple(s.origin.tolist()), 1.0))
            for s in frame.sightings
        )
        return SightingFrame(frame.vehicle, frame.stamp, tuple(sightings))


class _Footage:
    """The frames that one camera has a part in."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self.stamps: list[int] = []
        self._frames: list[SightingFrame] = []
        self._factors: dict[int, float] = {}

    def add(self, frame: SightingFrame, memory: int) -> None:
        at = bisect_left(self.stamps, frame.stamp)
        self.stamps.insert(at, frame.stamp)
        self._frames.insert(at, frame)
        stale = max(bisect_left(self.stamps, self.stamps[-1] - memory) - _FRAMES, 0)
        del self.stamps[:stale], self._frames[:stale]
        if len(self._factors) > 8 or frame.stamp < max(self._factors, default=frame.stamp):
            self._factors.clear()

    def factor(self, stamp: int) -> float:
        end = stamp - stamp % _JUDGED_EVERY
        if bisect_left(self.stamps, end) < _FRAMES:
            end = stamp - stamp % _AT_FIRST
        if end not in self._factors:
            last = bisect_left(self.stamps, end)
            ratio = self._ratio(self._frames[max(last - _FRAMES, 0) : last]) if last else 0.0
            self._factors[end] = ratio if ratio > _SIGNIFICANT else 1.0
        return self._factors[end]

    def _ratio(self, frames: list[SightingFrame]) -> float:
        rays = np.concatenate([frame.rays for frame in frames])
        times = (
            np.array([f.stamp - frames[0].stamp for f in frames for _ in f.targets]) / NANOSECONDS
        )
        targets = np.array([target for frame in frames for target in frame.targets])
        own = (rays[:, 3:6] == self._origin).all(axis=1)
        return _variance_ratio(*_tracks(times[own], targets[own], rays[own]))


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
