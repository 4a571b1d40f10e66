"""The pose of a known pattern from the rays to it, for many frames at once and with no guess.

OpenCV's solvers take one frame at a time, want all points in front of one image plane, and give
nothing for a pattern that fits badly, which is the very case to be measured here.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from relnav.diagnosis import _tuning
from relnav.diagnosis._stacks import (
    IDENTITY,
    Indices,
    angle_of,
    dot,
    exp,
    length,
    normalised,
    skews,
    transposed,
    turned,
)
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
    best = np.argsort(_squares(R, t, P, u, seen), axis=1)[:, :2]
    R, t = R[frames, best], t[frames, best]
    for _ in range(_tuning.RESECTION_STEPS):
        R, t, information = _gauss_newton_step(R, t, P, u, seen)

    squares = _squares(R, t, P, u, seen)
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


def three_point_poses(rays: Array, points: Array) -> tuple[Array, Array]:
    """Grunert's four poses (n, 4, ...) for rays and points (n, 3, 3), or the nearest real ones.

    With ranges s, (1 + x) s and (1 + y) s, the law of cosines for the three sides gives
    1 / s^2 = Q(y) and x L(y) = N(y), and so a quartic in y.
    """
    d12, d13, d23 = _squared_sides(rays)
    c2, b2, a2 = _squared_sides(points)
    zero, one = np.zeros_like(d12), np.ones_like(d12)
    Q = np.hstack([one, d13, d13]) / b2
    N = (a2 - c2) * Q - np.hstack([one, d23, d23 - d12])
    L = np.hstack([zero, d23 - 2, d23 - d12])
    K = np.hstack([zero, zero, d12]) - c2 * Q
    y = _roots(_times(N, N + d12 * L) + _times(K, _times(L, L)[:, 2:]))

    q = np.maximum((y * y + d13 * (1 + y)) / b2, 1e-18)
    root = np.sqrt(np.maximum(d12**2 / 4 - d12 + c2 * q, 0.0))
    both = np.stack([root, -root]) - d12 / 2
    miss = np.abs((both - y) ** 2 + (1 + both) * (1 + y) * d23 - a2 * q)
    x = np.where(miss[0] < miss[1], both[0], both[1])
    ranges = np.abs(np.stack([np.ones_like(x), 1 + x, 1 + y], axis=-1)) / np.sqrt(q)[..., None]
    seen = ranges[..., None] * rays[:, None]
    R = transposed(_triad(seen)) @ _triad(points)[:, None]
    return R, seen.mean(axis=2) - turned(R, points.mean(axis=1)[:, None])


def _squared_sides(corners: Array) -> Array:
    sides = corners[:, [0, 0, 1]] - corners[:, [1, 2, 2]]
    return np.maximum(dot(sides, sides), 1e-18).T[..., None]


def _times(a: Array, b: Array) -> Array:
    """The products of quadratics (n, 3), highest power first."""
    product = np.zeros((len(a), 5))
    for power in range(3):
        product[:, power : power + 3] += a[:, power, None] * b
    return product


def _roots(quartics: Array) -> Array:
    companion = np.tile(np.eye(4, k=-1), (len(quartics), 1, 1))
    companion[:, 0] = -quartics[:, 1:] / np.where(quartics[:, :1] == 0, 1e-12, quartics[:, :1])
    return np.array(np.linalg.eigvals(companion).real, float)


def _triad(corners: Array) -> Array:
    first, second = (corners[..., k, :] - corners[..., 0, :] for k in (1, 2))
    along, normal = normalised(first), normalised(np.cross(first, second))
    return np.stack([along, normal, np.cross(along, normal)], axis=-2)


def _widest_triangle(rays: Array) -> Indices:
    frames = np.arange(len(rays))
    a = np.nanargmax(length(rays - np.nanmean(rays, axis=1, keepdims=True)), axis=1)
    from_a = rays - rays[frames, a][:, None]
    b = np.nanargmax(length(from_a), axis=1)
    c = np.nanargmax(length(np.cross(from_a, from_a[frames, b][:, None])), axis=1)
    return np.column_stack([a, b, c])


def _squares(R: Array, t: Array, P: Array, u: Array, seen: np.ndarray) -> Array:
    errors = normalised(P @ transposed(R) + t[..., None, :]) - u
    return np.sum(dot(errors, errors) * seen, axis=-1)


def _gauss_newton_step(
    R: Array, t: Array, P: Array, u: Array, seen: np.ndarray
) -> tuple[Array, Array, Array]:
    arms = P @ transposed(R)
    lines = arms + t[..., None, :]
    ranges = np.maximum(length(lines), 1e-6)[..., None]
    d = lines / ranges
    across = (IDENTITY - d[..., None] * d[..., None, :]) * (seen[..., None] / ranges)[..., None]
    J = np.concatenate([-across @ skews(arms), across], axis=-1).reshape(*t.shape[:2], -1, 6)
    Jt = transposed(J)
    information = Jt @ J
    information += (1e-12 * np.einsum("...ii->...", information))[..., None, None] * np.eye(6)
    step = np.linalg.solve(information, Jt @ (u - d).reshape(*t.shape[:2], -1, 1))[..., 0]
    # Where the pattern does not fit, the full step would overshoot.
    reach = np.maximum(length(step[..., :3]), length(step[..., 3:]) / (1 + length(t)))
    step /= np.maximum(3 * reach, 1.0)[..., None]
    return exp(step[..., :3]) @ R, t + step[..., 3:], information
