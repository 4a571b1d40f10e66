"""The poses (R, t) for which rays point along `R @ point + t`, for many sets of rays at once.

Where noise leaves three rays no exact pose, as when a flat pattern faces the camera, OpenCV's
solvers give none, or ones that differ between its releases. These give the nearest.
"""

import numpy as np

from relnav._stacks import IDENTITY, dot, exp, length, normalised, skews, transposed, turned
from relnav.geometry import Array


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


def squared_misses(R: Array, t: Array, P: Array, u: Array, seen: np.ndarray) -> Array:
    """rad^2 by which poses miss the rays u (..., m, 3) to those points P (m, 3) that are `seen`."""
    errors = normalised(P @ transposed(R) + t[..., None, :]) - u
    return np.sum(dot(errors, errors) * seen, axis=-1)


def gauss_newton_step(
    R: Array, t: Array, P: Array, u: Array, seen: np.ndarray
) -> tuple[Array, Array, Array]:
    """Poses with smaller `squared_misses`, and their information (..., 6, 6), turn first."""
    arms = P @ transposed(R)
    lines = arms + t[..., None, :]
    ranges = np.maximum(length(lines), 1e-6)[..., None]
    d = lines / ranges
    across = (IDENTITY - d[..., None] * d[..., None, :]) * (seen[..., None] / ranges)[..., None]
    J = np.concatenate([-across @ skews(arms), across], axis=-1).reshape(*t.shape[:-1], -1, 6)
    Jt = transposed(J)
    information = Jt @ J
    information += (1e-12 * np.einsum("...ii->...", information))[..., None, None] * np.eye(6)
    step = np.linalg.solve(information, Jt @ (u - d).reshape(*t.shape[:-1], -1, 1))[..., 0]
    # Where the pattern does not fit, the full step would overshoot.
    reach = np.maximum(length(step[..., :3]), length(step[..., 3:]) / (1 + length(t)))
    step /= np.maximum(3 * reach, 1.0)[..., None]
    return exp(step[..., :3]) @ R, t + step[..., 3:], information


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
