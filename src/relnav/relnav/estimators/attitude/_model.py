"""The least-squares fit of one instant's sightings, with cameras and LEDs anywhere on the vehicles.

The state is R = R_lf, the unit vector u toward the follower, and the inverse range k. Its error has
six parts: a rotation about the leader's axes, u's two tangents, and k. Where nothing sits off the
origins, k drops out and one object gives exactly the papers' solution.

A *link* is a ray from one vehicle to a known point of the other: a row of ray (15), point (3) and
side (0 if the leader looks). An *object* is a row of the leader's ray and the follower's.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relnav._jit import kernel
from relnav.estimators.attitude._triangle import roll_gradient, triangle_attitude
from relnav.geometry import Array, cross, exp_rotation, tangent_basis, unit

POINT, SIDE, LINK_WIDTH = 15, 18, 19
FOLLOWER = 15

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
        # A point straight behind the camera would otherwise fit perfectly.
        rows[i, 6] = residual if ahead > 0.0 else math.sqrt(_dot(measure, measure))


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
    row[6] = angle
    for i in range(7):
        row[i] /= math.sqrt(max(variance, 1e-24))


def linearise(links: Array, objects: Array, prior: Array, R: Array, u: Array, k: float) -> Array:
    """Whitened rows of Jacobian (6) and residual (1): two a link, one an object, and k's prior."""
    rows = np.zeros((2 * len(links) + len(objects) + 1, 7))
    across = tangent_basis(u)
    for i in range(len(links)):
        _link_rows(links[i], R, u, k, across, rows[2 * i : 2 * i + 2])
    for i in range(len(objects)):
        _object_row(objects[i], R, u, k, across, rows[2 * len(links) + i])
    rows[-1, 5], rows[-1, 6] = 1.0 / prior[1], (k - prior[0]) / prior[1]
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


@kernel("f8[::1](f8[:, ::1], f8[:, ::1], b1[::1])")
def collinearity_margins(links: Array, objects: Array, used: NDArray[np.bool_]) -> Array:
    """Each object's squared distance from the vehicles' line, over its sightings' variance."""
    forward, backward = _mean_direction(links, used, 0.0), _mean_direction(links, used, 1.0)
    margins = np.empty(len(objects))
    for i in range(len(objects)):
        margins[i] = _margin(objects[i], forward, backward)
    return margins


@kernel(
    "Tuple((f8[:, ::1], f8[::1], f8, f8[:, ::1], f8[:, ::1], f8))"
    "(f8[:, ::1], f8[:, ::1], f8[::1], b1[::1], i8)"
)
def fit(
    links: Array, objects: Array, prior: Array, used: NDArray[np.bool_], seed: int
) -> tuple[Array, Array, float, Array, Array, float]:
    """Gauss-Newton over the `used` rows, from the triangle of the object `seed`.

    Returns R, u, k, their covariance (6, 6), all rows, and chi-square: infinite if it diverged.
    """
    u, k = _mean_direction(links, used, 0.0), prior[0]
    back = -_mean_direction(links, used, 1.0)
    R = triangle_attitude(back, u, objects[seed, FOLLOWER : FOLLOWER + 3], objects[seed, 0:3])
    for _ in range(_ITERATIONS):
        rows = linearise(links, objects, prior, R, u, k)
        kept = rows[used]
        normal = kept.T @ kept
        covariance = np.linalg.inv(normal[:6, :6] + 1e-6 * np.eye(6)).astype(np.float64).copy()
        gradient = normal[6, :6]
        step = -(covariance @ gradient)
        R = exp_rotation(step) @ R
        u, k = unit(u + step[3:5] @ tangent_basis(u)), k + step[5]
        gain = -(step @ gradient)
        if gain < _CONVERGED:
            return R, u, k, covariance, rows, normal[6, 6] - gain
    return R, u, k, covariance, rows, math.inf


@kernel("f8[::1](f8[:, ::1], f8[:, ::1], f8[::1], f8, f8[:, ::1])")
def divergences(objects: Array, R: Array, u: Array, k: float, covariance: Array) -> Array:
    """By how many standard deviations each object's two rays part instead of meeting ahead."""
    parting = np.empty(len(objects))
    for i in range(len(objects)):
        seen, other = objects[i], objects[i, FOLLOWER:]
        axis = unit(u + k * (_turned(R, other[3:6]) - seen[3:6]))
        to_a, to_b = _dot(axis, seen), _dot(axis, _turned(R, other))
        angle = math.acos(min(max(to_a, -1.0), 1.0)) - math.acos(min(max(to_b, -1.0), 1.0))
        normal = unit(cross(axis, seen))
        variance = seen[6] + seen[10] + seen[14] + other[6] + other[10] + other[14]
        parting[i] = angle / math.sqrt(variance + _dot(normal, _turned(covariance, normal)))
    return parting
