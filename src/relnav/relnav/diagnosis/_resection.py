"""The pose of a known pattern from the rays to it, for many frames at once and with no guess.

OpenCV's solvers take one frame at a time, want all points in front of one image plane, and give
nothing for a pattern that fits badly, which is the very case to be measured here.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from relnav._resection import gauss_newton_step, squared_misses, three_point_poses
from relnav._stacks import (
    angle_of,
    length,
    normalised,
    transposed,
)
from relnav.diagnosis import _tuning
from relnav.diagnosis._stacks import Indices
from relnav.geometry import Array


@dataclass(frozen=True)
class Resection:
    """For each frame, the pose for which the rays point along `rotation @ point + position`."""

    rotation: Array
    position: Array
    errors: Array
    """(n, m, 3) rad; what is left of each ray."""
    distance: Array
    """To the middle of the pattern."""
    turn_dilution: Array
    """The sigma of the rotation about its worst axis, for each rad of noise in the rays."""
    range_dilution: Array
    """The same of the distance."""
    twin_angle: Array
    """rad to the next best pose."""
    twin_gap: Array
    """rad^2 by which that fits worse."""


def resect(rays: Array, points: Array) -> Resection:
    """Rays (n, m, 3), at least three in each frame and otherwise NaN, to points (m, 3)."""
    middle = points.mean(axis=0)
    size = max(float(length(points - middle).max()), 1e-12)
    P, seen = (points - middle) / size, ~np.isnan(rays[:, None, :, 0])
    u, frames = np.nan_to_num(rays)[:, None], np.arange(len(rays))[:, None]

    corners = _widest_triangle(rays)
    R, t = three_point_poses(rays[frames, corners], P[corners])
    best = np.argsort(squared_misses(R, t, P, u, seen), axis=1)[:, :2]
    R, t = R[frames, best], t[frames, best]
    for _ in range(_tuning.RESECTION_STEPS):
        R, t, information = gauss_newton_step(R, t, P, u, seen)

    squares = squared_misses(R, t, P, u, seen)
    winner = frames[:, 0], squares.argmin(axis=1)
    twin_angle = angle_of(transposed(R[:, 0]) @ R[:, 1])
    R, t, covariance = R[winner], t[winner], np.linalg.inv(information[winner])
    return Resection(
        R,
        size * t - R @ middle,
        normalised(P @ transposed(R) + t[:, None]) - rays,
        size * length(t),
        np.sqrt(np.linalg.norm(covariance[:, :3, :3], axis=(1, 2))),
        size * np.sqrt(np.linalg.norm(covariance[:, 3:, 3:], axis=(1, 2))),
        twin_angle,
        np.abs(squares[:, 0] - squares[:, 1]),
    )


def likely_namings(rays: Array, points: Array) -> list[Indices]:
    """For one frame's rays (m, 3), the orders of the points that fit best, whatever the names."""
    seen = np.flatnonzero(~np.isnan(rays[:, 0]))
    triples = np.array(list(permutations(range(len(points)), 3)))
    corners = rays[_widest_triangle(rays[None])]
    R, t = three_point_poses(corners.repeat(len(triples), axis=0), points[triples])
    directions = normalised(points @ transposed(R) + t[..., None, :]).reshape(-1, len(points), 3)
    misses = 1 - rays[seen] @ transposed(directions)
    orders = []
    for pose in np.argsort(misses.min(axis=2).sum(axis=1))[: _tuning.BEAM]:
        costs = 1e-9 * (1 - np.eye(len(points)))  # points that were not seen keep their names
        costs[seen] += misses[pose]
        orders.append(linear_sum_assignment(costs)[1])
    return orders


def _widest_triangle(rays: Array) -> Indices:
    frames = np.arange(len(rays))
    a = np.nanargmax(length(rays - np.nanmean(rays, axis=1, keepdims=True)), axis=1)
    from_a = rays - rays[frames, a][:, None]
    b = np.nanargmax(length(from_a), axis=1)
    c = np.nanargmax(length(np.cross(from_a, from_a[frames, b][:, None])), axis=1)
    return np.column_stack([a, b, c])
