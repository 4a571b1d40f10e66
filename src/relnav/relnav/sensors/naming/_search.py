"""Finds every pose of every pattern that could explain four or more of an image's blobs."""

import math
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from relnav.formation.cameras import NamingSettings
from relnav.geometry import Array, exp_rotation, tangent_basis, unit
from relnav.records import to_stamp
from relnav.sensors.naming._patterns import MIN_LEDS, Pattern, widest_triangle
from relnav.sensors.naming._track import Track
from relnav.sensors.naming._view import View

# A pose from three noisy points is rough, most of all when they face the camera squarely.
_ROUGH = 0.3  # of the pattern's size in the image
_ROUGH_TILT_DEG = 15.0
_MAX_MISFIT = 20.0  # chi-square per LED beyond the third
_MAX_SOLVES = 600
_MAX_CANDIDATES = 40
# Rests between runs, in proportion to the work, keep a cluttered image from taking the processor.
_MIN_REST, _REST_PER_SOLVE, _REST_PER_REFINEMENT = to_stamp(0.1), to_stamp(1e-4), to_stamp(1e-3)
_MIN_COSINE = 0.5
_NO_LENS = np.eye(3), np.zeros(4)


class Search:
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

    def run(self, view: View, blobs: list[int]) -> list[Track]:
        """A track for each explanation of the `blobs`, or none if there are hopelessly many."""
        directions = view.directions[blobs]
        triangles = deque(_triangles(directions))
        triangles.rotate(-self._turn)
        self._turn += self._triangles_per_run
        self._last_run, self._rest = view.stamp, 0
        found: dict[Hashable, Track] = {}
        for triangle in islice(triangles, self._triangles_per_run):
            found.update(self._explanations(view, directions, triangle))
        self._rest = max(self._rest, _MIN_REST)
        return list(found.values()) if len(found) <= _MAX_CANDIDATES else []

    def _explanations(
        self, view: View, directions: Array, triangle: tuple[int, ...]
    ) -> Iterator[tuple[Hashable, Track]]:
        """Tracks, each with a key that is the same if another triangle leads to it too."""
        settings, axis = self._settings, unit(directions[list(triangle)].sum(axis=0))
        R_cb = np.vstack([tangent_basis(axis), axis])  # of a camera that looks at the triangle
        rays = directions @ R_cb.T
        plane = rays[:, :2] / np.maximum(rays[:, 2:], _MIN_COSINE)
        for pattern in self._patterns:
            self._rest += _REST_PER_SOLVE * len(pattern.triples)
            for (leds, blobs), *rough in _rough_poses(pattern, plane, triangle, R_cb, settings):
                self._rest += _REST_PER_REFINEMENT
                R_cp, p_cp, squares = _refined(pattern.points[leds], plane[blobs], *rough)
                R_bp, distance = R_cb.T @ R_cp, math.sqrt(p_cp @ p_cp)
                if (
                    settings.range[0] <= distance <= settings.range[1]
                    and _is_upright(pattern, R_bp[2], settings.max_tilt_deg)
                    and squares / (view.sigma**2 + (pattern.sigma / distance) ** 2)
                    < _MAX_MISFIT * (len(leds) - 3)
                ):
                    # A flat pattern has two poses under the same names, so the key has the pose.
                    key = pattern.name, *leds, *blobs, *R_bp.round(1).flat
                    yield key, Track(pattern, settings, view, R_bp, view.origin + p_cp @ R_cb)


def _triangles(directions: Array) -> list[tuple[int, ...]]:
    """For each blob, the widest triangle among it and its nearest neighbours."""
    nearest = np.argsort(-directions @ directions.T, axis=1)[:, :MIN_LEDS]
    groups = np.unique(np.sort(nearest, axis=1), axis=0)
    return sorted({tuple(g[list(widest_triangle(directions[g]))].tolist()) for g in groups})


def _rough_poses(
    pattern: Pattern, plane: Array, triangle: tuple[int, ...], R_cb: Array, settings: NamingSettings
) -> Iterator[tuple[NDArray[np.intp], Array, Array]]:
    """Poses that put three LEDs on the triangle and more near other blobs.

    Each comes as its pairs (2, k) of LED and blob, a rotation vector and a translation.
    """
    corners = plane[list(triangle)]
    solutions: list[tuple[Array, Array]] = []
    for triple in pattern.triples:
        _, turns, shifts = cv2.solveP3P(triple, corners, *_NO_LENS, flags=cv2.SOLVEPNP_AP3P)
        solutions += zip(turns, shifts, strict=True)
    poses = np.reshape(solutions, (-1, 2, 3))
    poses = poses[np.isfinite(poses).all(axis=(1, 2)) & (poses[:, 1, 2] > 2 * pattern.reach)]
    if not len(poses):
        return
    rotations = Rotation.from_rotvec(poses[:, 0]).as_matrix()
    points = pattern.points @ rotations.transpose(0, 2, 1) + poses[:, 1:]
    gaps = np.linalg.norm((points[..., :2] / points[..., 2:])[:, :, None] - plane, axis=3)
    close = gaps < _ROUGH * pattern.reach / poses[:, 1, 2, None, None]
    close &= (gaps == gaps.min(axis=1, keepdims=True)) & (gaps == gaps.min(axis=2, keepdims=True))
    likely = (close.sum(axis=(1, 2)) >= MIN_LEDS) & (poses[:, 1, 2] > settings.range[0] / 2)
    for i in np.flatnonzero(likely):
        if _is_upright(pattern, R_cb[:, 2] @ rotations[i], settings.max_tilt_deg + _ROUGH_TILT_DEG):
            yield np.argwhere(close[i]).T, poses[i, 0], poses[i, 1]


def _refined(points: Array, plane: Array, turn: Array, shift: Array) -> tuple[Array, Array, float]:
    """The least-squares rotation and translation, and the sum of squares that they leave."""
    start = turn.reshape(3, 1).copy(), shift.reshape(3, 1).copy()
    _, turn, shift = cv2.solvePnP(points, plane, *_NO_LENS, *start, useExtrinsicGuess=True)
    rotation, shift = exp_rotation(turn.ravel()), shift.ravel()
    moved = points @ rotation.T + shift
    return rotation, shift, float(((moved[:, :2] / moved[:, 2:] - plane) ** 2).sum())


def _is_upright(pattern: Pattern, observers_down: Array, max_tilt_deg: float) -> bool:
    """Whether the pattern's down is near the observer's, which is given in the pattern's axes."""
    if pattern.down is None or max_tilt_deg >= 180:
        return True
    return bool(observers_down @ pattern.down >= math.cos(math.radians(max_tilt_deg)))
