"""The least-squares fit of one instant's sightings, with cameras and LEDs anywhere on the vehicles.

The state is R = R_lf, the unit vector u toward the follower, and the inverse range k. Its error has
six parts: a rotation about the leader's axes, u's two tangents, and k. Where nothing sits off the
origins, k drops out and one object gives exactly the papers' solution.

A *link* is a ray from one vehicle to a known point of the other: a row of the ray, the point (3),
the side (0 if the leader looks) and the column of the point's error. An *object* is a row of the
leader's ray and the follower's. A ray is as in `SightingFrame.rays`, then its sweep in rad/s (3),
the first column of its camera's errors, and how a longer focal length moves it (3).

The rigs' constant errors, with covariance L L^T and Jacobian J, are not estimated. They make the
whitened residuals' covariance I + (J L)(J L)^T, by which the fit is weighted.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relnav._jit import Flags, Matrix, Vector, kernel
from relnav.estimators.attitude._triangle import roll_gradient, triangle_attitude
from relnav.geometry import Array, cross, exp_rotation, tangent_basis, unit

SWEEP, CAMERA, ZOOM, RAY_WIDTH = 15, 18, 19, 22
POINT, SIDE, POINT_ERROR = RAY_WIDTH, RAY_WIDTH + 3, RAY_WIDTH + 4
FOLLOWER = RAY_WIDTH
RESIDUAL, RIGS = 6, 7
"""Columns of a linearised row, after the six of the state."""

_ITERATIONS = 12
_CONVERGED = 1e-2  # squared length of a step, in standard deviations


def _dot(a: Array, b: Array) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def _turned(R: Array, v: Array) -> Array:
    return np.array((_dot(R[0], v), _dot(R[1], v), _dot(R[2], v)))


def _covariance_along(ray: Array, a: Array, b: Array) -> float:
    return a[0] * _dot(ray[6:9], b) + a[1] * _dot(ray[9:12], b) + a[2] * _dot(ray[12:15], b)


def _whitener(ray: Array) -> Array:
    """Rows (2, 3) that measure a departure from the ray in standard deviations."""
    basis = tangent_basis(ray)
    first = _covariance_along(ray, basis[0], basis[0])
    lean = _covariance_along(ray, basis[0], basis[1]) / first
    second = _covariance_along(ray, basis[1], basis[1]) - lean * lean * first
    for i in range(3):
        basis[1, i] = (basis[1, i] - lean * basis[0, i]) / math.sqrt(second)
        basis[0, i] /= math.sqrt(first)
    return basis


def _fill_row(row: Array, by_turn: Array, by_offset: Array, arm: Array, across: Array) -> None:
    """A Jacobian row, from the derivatives by a turn and by the offset u + k * arm."""
    row[0], row[1], row[2] = by_turn[0], by_turn[1], by_turn[2]
    row[3], row[4] = _dot(by_offset, across[0]), _dot(by_offset, across[1])
    row[5] = _dot(by_offset, arm)


def _fill_camera(row: Array, ray: Array, by_direction: Array, by_origin: Array) -> None:
    """The derivatives by a camera's mount, position, scale and latency."""
    at, by_mount = RIGS + int(ray[CAMERA]), cross(ray, by_direction)
    for i in range(3):
        row[at + i], row[at + 3 + i] = by_mount[i], by_origin[i]
    row[at + 6], row[at + 7] = -_dot(by_direction, ray[ZOOM:]), _dot(by_direction, ray[SWEEP:])


def _link_rows(link: Array, R: Array, u: Array, k: float, across: Array, rows: Array) -> None:
    backward = link[SIDE] != 0.0
    on_follower = _turned(R, link[3:6] if backward else link[POINT:SIDE])
    arm = on_follower - (link[POINT:SIDE] if backward else link[3:6])
    offset = u + k * arm
    length = math.sqrt(_dot(offset, offset))
    whitener = _whitener(link)
    ahead = -_dot(_turned(R, link), offset) if backward else _dot(link, offset)
    for i in range(2):
        measure = -_turned(R, whitener[i]) if backward else whitener[i]
        residual = _dot(measure, offset) / length
        by_offset = (measure - offset * (residual / length)) / length
        by_turn = k * cross(on_follower, by_offset)
        if backward:
            by_turn += cross(measure, offset) / length
        _fill_row(rows[i], by_turn, by_offset, arm, across)
        by_leaders, by_followers = -k * by_offset, k * _turned(R.T, by_offset)
        _fill_camera(rows[i], link, -whitener[i], by_followers if backward else by_leaders)
        for j in range(3):
            rows[i, RIGS + int(link[POINT_ERROR]) + j] = (by_leaders if backward else by_followers)[
                j
            ]
        # A point straight behind the camera would otherwise fit perfectly.
        rows[i, RESIDUAL] = residual if ahead > 0.0 else math.sqrt(_dot(measure, measure))


def _object_row(seen: Array, R: Array, u: Array, k: float, across: Array, row: Array) -> None:
    """The angle about the line between the two cameras from one ray's half-plane to the other's."""
    a, b = seen[0:3], _turned(R, seen[FOLLOWER:])
    camera = _turned(R, seen[FOLLOWER + 3 :])
    arm = camera - seen[3:6]
    offset = u + k * arm
    axis = unit(offset)
    angle = math.atan2(_dot(axis, cross(a, b)), _dot(a, b) - _dot(a, axis) * _dot(b, axis))
    by_a, by_b = roll_gradient(axis, a), roll_gradient(axis, b)
    by_own_b = by_b @ R
    variance = _covariance_along(seen, by_a, by_a)
    variance += _covariance_along(seen[FOLLOWER:], by_own_b, by_own_b)
    by_offset = (by_a * _dot(a, axis) - by_b * _dot(b, axis)) / _dot(axis, offset)
    _fill_row(row, cross(b, by_b) + k * cross(camera, by_offset), by_offset, arm, across)
    _fill_camera(row, seen, -by_a, -k * by_offset)
    _fill_camera(row, seen[FOLLOWER:], by_own_b, k * _turned(R.T, by_offset))
    row[RESIDUAL] = angle
    row /= math.sqrt(max(variance, 1e-24))


def linearise(
    links: Array, objects: Array, prior: Array, R: Array, u: Array, k: float, errors: int
) -> Array:
    """Whitened rows: two a link, one an object, and k's prior. The rigs have so many `errors`."""
    rows = np.zeros((2 * len(links) + len(objects) + 1, RIGS + errors))
    across = tangent_basis(u)
    for i in range(len(links)):
        _link_rows(links[i], R, u, k, across, rows[2 * i : 2 * i + 2])
    for i in range(len(objects)):
        _object_row(objects[i], R, u, k, across, rows[2 * len(links) + i])
    rows[-1, 5], rows[-1, RESIDUAL] = 1.0 / prior[1], (k - prior[0]) / prior[1]
    return rows


def _mean_direction(links: Array, used: NDArray[np.bool_], side: float) -> Array:
    total = np.zeros(3)
    for i in range(len(links)):
        if used[2 * i] and links[i, SIDE] == side:
            total += links[i, 0:3]
    return unit(total)


def _margin(seen: Array, forward: Array, backward: Array) -> float:
    """How far an object is from the line through the vehicles, in standard deviations squared."""
    other = seen[FOLLOWER:]
    return min(
        (1.0 - _dot(seen, forward) ** 2) / (seen[6] + seen[10] + seen[14]),
        (1.0 - _dot(other, backward) ** 2) / (other[6] + other[10] + other[14]),
    )


@kernel
def collinearity_margins(links: Matrix, objects: Matrix, used: Flags) -> Array:
    """Each object's squared distance from the vehicles' line, over its sightings' variance."""
    forward, backward = _mean_direction(links, used, 0.0), _mean_direction(links, used, 1.0)
    margins = np.empty(len(objects))
    for i in range(len(objects)):
        margins[i] = _margin(objects[i], forward, backward)
    return margins


@kernel
def fit(
    links: Matrix, objects: Matrix, prior: Vector, L: Matrix, used: Flags, seed: int
) -> tuple[Array, Array, float, Array, Array, float]:
    """Gauss-Newton over the `used` rows, from the triangle of the object `seed`.

    Returns R, u, k, their covariance (6, 6), all rows, and chi-square: infinite if it diverged.
    """
    u, k = _mean_direction(links, used, 0.0), prior[0]
    back = -_mean_direction(links, used, 1.0)
    R = triangle_attitude(back, u, objects[seed, FOLLOWER : FOLLOWER + 3], objects[seed, 0:3])
    for _ in range(_ITERATIONS):
        rows = linearise(links, objects, prior, R, u, k, len(L))
        kept = rows[used]
        own, shared = kept[:, :RIGS].copy(), kept[:, RIGS:].copy() @ L
        normal = own.T @ np.linalg.solve(np.eye(len(kept)) + shared @ shared.T, own)
        covariance = np.linalg.inv(normal[:6, :6] + 1e-6 * np.eye(6)).astype(np.float64).copy()
        gradient = normal[6, :6]
        step = -(covariance @ gradient)
        R = exp_rotation(step) @ R
        u, k = unit(u + step[3:5] @ tangent_basis(u)), k + step[5]
        gain = -(step @ gradient)
        if gain < _CONVERGED:
            return R, u, k, covariance, rows, normal[6, 6] - gain
    return R, u, k, covariance, rows, math.inf


@kernel
def divergences(
    objects: Matrix, R: Matrix, u: Vector, k: float, covariance: Matrix, mounts: float
) -> Array:
    """By how many standard deviations each object's two rays part instead of meeting ahead."""
    parting = np.empty(len(objects))
    for i in range(len(objects)):
        seen, other = objects[i], objects[i, FOLLOWER:]
        axis = unit(u + k * (_turned(R, other[3:6]) - seen[3:6]))
        to_a, to_b = _dot(axis, seen), _dot(axis, _turned(R, other))
        angle = math.acos(min(max(to_a, -1.0), 1.0)) - math.acos(min(max(to_b, -1.0), 1.0))
        normal = unit(cross(axis, seen))
        variance = mounts + seen[6] + seen[10] + seen[14] + other[6] + other[10] + other[14]
        parting[i] = angle / math.sqrt(variance + _dot(normal, _turned(covariance, normal)))
    return parting
