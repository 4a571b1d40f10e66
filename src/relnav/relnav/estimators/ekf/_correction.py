"""Corrects the state with sightings: an iterated update behind a chi-square gate.

A ray from the origin o to the point b of the other vehicle runs along

    q = p + R b - o          when the leader looks,
    q = R^T (b - p) - o      when the follower does.

Its residual is q's stereographic projection about the measured direction m, 2 B q / (|q| + m.q),
where B spans the plane across m. For small errors that is the angle; unlike B q / |q|, it does not
vanish for a target behind the camera. B also whitens, so every residual has unit noise.
"""

import math

import numpy as np

from relnav._jit import kernel
from relnav.estimators._tuples import (
    Quat,
    Vec,
    axis,
    compose,
    cross,
    dot,
    inverse,
    minus,
    plus,
    put,
    rotate,
    scaled,
    take,
    turn,
)
from relnav.estimators.ekf._state import (
    ATTITUDE,
    CLOCK,
    FOLLOWER,
    FOLLOWER_GYRO,
    LEADER,
    LEADER_GYRO,
    POSITION,
    SIZE,
    VELOCITY,
    corrected,
    relative_motion,
)
from relnav.geometry import Array

MAX_RAYS = 48
POINT, LEVER_ARM, OBSERVER = 0, 3, 6
"""Columns of `targets` (n, 7): the point from its vehicle's IMU, the observer's IMU, who looks."""

_LINEAR_STEP = 3e-3  # rad; a correction this small needs no second look
_LONGEST_STEP = 0.5  # rad
_LEAST_VARIANCE = 1e-12  # rad^2
_RAY_ACCELERATION = 1.0  # rad/s^2; bounds what a straight line through time misses


def _covariance_between(ray: Array, a: Vec, b: Vec) -> float:
    return dot(a, (dot(take(ray, 6), b), dot(take(ray, 9), b), dot(take(ray, 12), b)))


def _whitening(ray: Array, added_variance: float) -> tuple[Vec, Vec]:
    """Two vectors across the ray, along which its noise is uncorrelated and of size one."""
    direction = take(ray, 0)
    a = cross(direction, axis(0 if abs(direction[0]) < 0.7 else 1))
    b = cross(direction, a)
    added = added_variance * dot(a, a)
    aa = _covariance_between(ray, a, a) + added
    ab = _covariance_between(ray, a, b)
    bb = _covariance_between(ray, b, b) + added - ab * ab / aa
    first, second = scaled(a, 1.0 / math.sqrt(aa)), minus(b, scaled(a, ab / aa))
    return first, scaled(second, 1.0 / math.sqrt(max(bb, _LEAST_VARIANCE)))


def _linearise_ray(
    ray: Array, target: Array, p: Vec, R: Quat, added_variance: float, residuals: Array, H: Array
) -> None:
    """Fill two residuals, and the pose's columns of their two rows of H."""
    measured, origin = take(ray, 0), minus(take(ray, 3), take(target, LEVER_ARM))
    by_leader = target[OBSERVER] == LEADER
    arm = rotate(R, take(target, POINT)) if by_leader else minus(take(target, POINT), p)
    q = minus(plus(p, arm) if by_leader else rotate(inverse(R), arm), origin)
    length = math.sqrt(dot(q, q)) + 1e-12
    scale = 2.0 / (length + dot(measured, q) + 1e-12 * length)
    bisector = plus(scaled(q, 1.0 / length), measured)
    across = _whitening(ray, added_variance)
    for k in range(2):
        predicted = scale * dot(across[k], q)
        by_q = scaled(minus(across[k], scaled(bisector, 0.5 * predicted)), scale)
        by_p = by_q if by_leader else scaled(rotate(R, by_q), -1.0)
        residuals[k] = -predicted
        put(H[k], POSITION, by_p)
        put(H[k], ATTITUDE, cross(arm, by_p))


def linearise(
    mean: Array,
    gyros: Array,
    rays: Array,
    targets: Array,
    lag: float,
    by_clock: float,
    added_variance: float,
    rejected: int,
) -> tuple[Array, Array]:
    """Whitened residuals (2n,) and their H (2n, SIZE), zero for the rays in the mask `rejected`.

    The rays are `lag` s later than the state, and `by_clock` is d(lag)/d(clock offset).
    """
    R = turn(take(mean, ATTITUDE))
    velocity, rate = relative_motion(mean, R, gyros)
    p, R = plus(take(mean, POSITION), scaled(velocity, lag)), compose(turn(scaled(rate, lag)), R)
    residuals, H = np.zeros(2 * len(rays)), np.zeros((2 * len(rays), SIZE))
    for i in range(len(rays)):
        if not rejected >> i & 1:
            _linearise_ray(
                rays[i], targets[i], p, R, added_variance, residuals[2 * i :], H[2 * i :]
            )
    for i in range(len(H)):
        by_p, by_attitude = take(H[i], POSITION), take(H[i], ATTITUDE)
        put(H[i], VELOCITY, scaled(by_p, lag))
        H[i, CLOCK] = by_clock * (dot(by_p, velocity) + dot(by_attitude, rate))
    return residuals, H


def _mean_variance(covariance: Array, at: int) -> float:
    total = covariance[at, at] + covariance[at + 1, at + 1] + covariance[at + 2, at + 2]
    return float(total) / 3.0


def _timing(mean: Array, covariance: Array, gyros: Array, lag: float) -> tuple[float, float]:
    """For the follower's rays: `by_clock`, and the variance that doubt about their time adds.

    A ray dates the follower's clock by how fast it sweeps. A sweep that may be mere error would
    date it falsely, so it counts as noise instead.
    """
    p = take(mean, POSITION)
    velocity, rate = relative_motion(mean, turn(take(mean, ATTITUDE)), gyros)
    range_squared = dot(p, p) + 1e-6
    sweep = scaled(cross(p, minus(velocity, cross(rate, p))), 1.0 / range_squared)
    doubt = _mean_variance(covariance, VELOCITY) / range_squared + float(gyros[FOLLOWER, 3])
    doubt += _mean_variance(covariance, FOLLOWER_GYRO) + _mean_variance(covariance, LEADER_GYRO)
    clock_variance = float(covariance[CLOCK, CLOCK])
    curvature = (_RAY_ACCELERATION * (clock_variance + 0.5 * lag * lag)) ** 2
    if dot(sweep, sweep) > 9.0 * doubt:
        return -1.0, doubt * clock_variance + curvature
    return 0.0, (doubt + dot(sweep, sweep)) * clock_variance + curvature


def _apparent_size(step: Array, mean: Array) -> float:
    """Roughly the angle by which a change of state turns the rays."""
    shift, turned, p = take(step, POSITION), take(step, ATTITUDE), take(mean, POSITION)
    squared = dot(turned, turned) + dot(shift, shift) / (dot(p, p) + 1e-6)
    return math.sqrt(squared + step[CLOCK] ** 2)


def _least_likely(weighted: Array, information: Array) -> tuple[int, float]:
    """The ray that the state and the other rays predict worst, and its chi-square."""
    worst, largest = 0, -1.0
    for i in range(0, len(weighted), 2):
        a, b, c = information[i, i], information[i, i + 1], information[i + 1, i + 1]
        x, y = weighted[i], weighted[i + 1]
        statistic = (c * x * x - 2.0 * b * x * y + a * y * y) / (a * c - b * b)
        if statistic > largest:
            worst, largest = i // 2, statistic
    return worst, largest


def _joseph(covariance: Array, H: Array, gain_transposed: Array) -> Array:
    """(I - K H) P (I - K H)^T + K K^T, which tolerates rounding in the gain K."""
    kept = covariance - gain_transposed.T @ (H @ covariance)
    result = kept - (kept @ H.T - gain_transposed.T) @ gain_transposed
    return 0.5 * (result + result.T)


@kernel(
    "Tuple((f8[::1], f8[:, ::1], i8, f8))"
    "(f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8, f8[::1], i8)"
)
def correct(
    mean: Array,
    covariance: Array,
    gyros: Array,
    rays: Array,
    targets: Array,
    lead: float,
    gates: Array,
    max_iterations: int,
) -> tuple[Array, Array, int, float]:
    """The new mean and covariance, a bit mask of the rejected rays, and the others' NIS.

    The rays are stamped `lead` s after the state, and `gates[n]` is the limit for n of them.
    """
    lag, by_clock, added = lead, 0.0, 0.0
    if targets[0, OBSERVER] == FOLLOWER:
        lag -= mean[CLOCK]
        by_clock, added = _timing(mean, covariance, gyros, lag)
    added += _LEAST_VARIANCE
    rejected = 0
    for kept in range(len(rays), 0, -1):
        error, trial = np.zeros(SIZE), mean
        for iteration in range(max_iterations):
            later = lag + by_clock * error[CLOCK]
            residuals, H = linearise(trial, gyros, rays, targets, later, by_clock, added, rejected)
            innovations = residuals + H @ error
            HP = H @ covariance
            S = HP @ H.T
            for i in range(len(S)):
                S[i, i] += 1.0
            information = np.ascontiguousarray(np.linalg.inv(S))
            weighted = information @ innovations
            step = weighted @ HP - error
            size = _apparent_size(step, trial)
            may_go_on = iteration + 1 < max_iterations and size > _LONGEST_STEP
            error = error + step * (_LONGEST_STEP / size if may_go_on else 1.0)
            trial = corrected(mean, error)
            if size < _LINEAR_STEP:
                break
        nis = float(innovations @ weighted)
        worst, statistic = _least_likely(weighted, information)
        if statistic <= gates[1] and 0.0 <= nis <= gates[kept]:
            return trial, _joseph(covariance, H, information @ HP), rejected, nis
        rejected |= 1 << worst
    return mean, covariance, (1 << len(rays)) - 1, 0.0
