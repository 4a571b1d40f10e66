"""Finds every pose of every pattern that could explain four or more of an image's blobs."""

import math
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from relnav._resection import gauss_newton_step, squared_misses, three_point_poses
from relnav._stacks import length, normalised, transposed
from relnav.formation.cameras import NamingSettings
from relnav.geometry import Array
from relnav.records import to_stamp
from relnav.sensors.naming._image import BlobImage
from relnav.sensors.naming._patterns import MIN_LEDS, Pattern, widest_triangle
from relnav.sensors.naming._tracker import PatternTracker

# A pose from three noisy points is rough, most of all when they face the camera squarely.
_ROUGH = 0.3  # of the pattern's size in the image
_ROUGH_TILT_DEG = 15.0
_MAX_MISFIT = 20.0  # chi-square per LED beyond the third
_MAX_SOLVES = 600
_MAX_CANDIDATES = 40
# Rests between runs, in proportion to the work, keep a cluttered image from taking the processor.
_MIN_REST, _REST_PER_SOLVE, _REST_PER_REFINEMENT = to_stamp(0.1), to_stamp(1e-4), to_stamp(1e-3)
_REFINING_STEPS = 6


class PatternSearch:
    """Puts every three LEDs on a triangle of blobs, and looks for blobs under the other LEDs.

    Each run is bounded. Where there are too many triangles for one, successive runs take turns.
    """

    def __init__(self, patterns: Sequence[Pattern], settings: NamingSettings) -> None:
        self._patterns, self._settings = patterns, settings
        solves_per_triangle = sum(len(pattern.triples) for pattern in patterns)
        self._triangles_per_run = max(1, _MAX_SOLVES // max(1, solves_per_triangle))
        self._turn = self._last_run = self._rest = 0

    def is_due(self, stamp: int) -> bool:
        """Whether it has rested since its last run."""
        return abs(stamp - self._last_run) >= self._rest

    def run(self, view: BlobImage, blobs: list[int]) -> list[PatternTracker]:
        """A track for each explanation of the `blobs`, or none if there are hopelessly many."""
        directions = view.directions[blobs]
        triangles = deque(_triangles(directions))
        triangles.rotate(-self._turn)
        self._turn += self._triangles_per_run
        self._last_run, self._rest = view.stamp, 0
        found: dict[Hashable, PatternTracker] = {}
        for triangle in islice(triangles, self._triangles_per_run):
            found.update(self._explanations(view, directions, triangle))
        self._rest = max(self._rest, _MIN_REST)
        return list(found.values()) if len(found) <= _MAX_CANDIDATES else []

    def _explanations(
        self, view: BlobImage, directions: Array, triangle: tuple[int, ...]
    ) -> Iterator[tuple[Hashable, PatternTracker]]:
        """Tracks, each with a key that is the same if another triangle leads to it too."""
        settings = self._settings
        for pattern in self._patterns:
            R, p, pairs = _rough_poses(pattern, directions, triangle, settings)
            self._rest += _REST_PER_SOLVE * len(pattern.triples) + _REST_PER_REFINEMENT * len(R)
            if not len(R):
                continue
            rays, seen = pairs @ directions, pairs.sum(axis=2) > 0
            for _ in range(_REFINING_STEPS):
                R, p, _ = gauss_newton_step(R, p, pattern.points, rays, seen)
            squares, distances = squared_misses(R, p, pattern.points, rays, seen), length(p)
            variances = view.sigma**2 + (pattern.sigma / distances) ** 2
            fits = squares < _MAX_MISFIT * (seen.sum(axis=1) - 3) * variances
            fits &= (settings.range[0] <= distances) & (distances <= settings.range[1])
            for i in np.flatnonzero(fits & _are_upright(pattern, R, settings.max_tilt_deg)):
                # A flat pattern has two poses under the same names, so the key has the pose.
                key = pattern.name, pairs[i].tobytes(), *R[i].round(1).flat
                yield key, PatternTracker(pattern, settings, view, R[i].copy(), view.origin + p[i])


def _triangles(directions: Array) -> list[tuple[int, ...]]:
    """For each blob, the widest triangle among it and its nearest neighbours."""
    nearest = np.argsort(-directions @ directions.T, axis=1)[:, :MIN_LEDS]
    groups = np.unique(np.sort(nearest, axis=1), axis=0)
    return sorted({tuple(g[list(widest_triangle(directions[g]))].tolist()) for g in groups})


def _rough_poses(
    pattern: Pattern, directions: Array, triangle: tuple[int, ...], settings: NamingSettings
) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Poses in b's axes that put three LEDs on the triangle and more near other blobs.

    They come as rotations (n, 3, 3), translations (n, 3) and pairs (n, LED, blob).
    """
    corners = np.broadcast_to(directions[list(triangle)], pattern.triples.shape)
    R, p = three_point_poses(corners, pattern.triples)
    possible = length(p) > max(2 * pattern.reach, settings.range[0] / 2)
    possible &= np.linalg.det(R) > 0.5  # blobs that coincide give no rotation
    possible &= _are_upright(pattern, R, settings.max_tilt_deg + _ROUGH_TILT_DEG)
    # Two solutions that noise has merged come as the same pose twice.
    possible[:, 1:] &= (p[:, 1:] != p[:, :-1]).any(axis=2)
    R, p = R[possible], p[possible]
    gaps = length(normalised(pattern.points @ transposed(R) + p[:, None])[:, :, None] - directions)
    close = gaps < _ROUGH * pattern.reach / length(p)[:, None, None]
    close &= (gaps == gaps.min(axis=1, keepdims=True)) & (gaps == gaps.min(axis=2, keepdims=True))
    likely = close.sum(axis=(1, 2)) >= MIN_LEDS
    return R[likely], p[likely], close[likely]


def _are_upright(pattern: Pattern, R_bp: Array, max_tilt_deg: float) -> NDArray[np.bool_]:
    """For each rotation, whether the pattern's down is near the observer's."""
    if pattern.down is None or max_tilt_deg >= 180:
        return np.ones(R_bp.shape[:-2], bool)
    return R_bp[..., 2, :] @ pattern.down >= math.cos(math.radians(max_tilt_deg))
