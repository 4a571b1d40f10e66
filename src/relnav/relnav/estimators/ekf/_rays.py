"""What the state predicts of a sighting, and the Jacobian of that.

A ray from the origin o to the point b of the other vehicle runs along

    q = p + R b - o          when the leader looks,
    q = R^T (b - p) - o      when the follower does.

Its residual is q's stereographic projection about the measured direction m, 2 B q / (|q| + m.q),
where B spans the plane across m. For small errors that is the angle; unlike B q / |q|, it does not
vanish for a target behind the camera. B also whitens, so every residual has unit noise.
"""

import math
from typing import NamedTuple

import numpy as np

from relnav.estimators._tuples import (
    ZERO,
    Quat,
    Vec,
    axis,
    compose,
    covariance_between,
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
    ANGULAR_ACCELERATION,
    ATTITUDE,
    CLOCK,
    FOLLOWER,
    FOLLOWER_GYRO,
    LEADER,
    LEADER_GYRO,
    MANOEUVRING,
    POSITION,
    RATE_VARIANCE,
    SIZE,
    VELOCITY,
    relative_motion,
)
from relnav.geometry import Array

POINT, LEVER_ARM, OBSERVER = 0, 3, 6
"""Columns of `targets` (n, 7): the point from its vehicle's IMU, the observer's IMU, who looks."""

_LEAST_VARIANCE = 1e-12  # rad^2
_BEYOND_ANY_GATE = 1e3
_PERSISTENCE = 20.0  # frames for which an error in timing stays the same


class Timing(NamedTuple):
    """When a frame's rays were taken, relative to the state."""

    lag: float
    """s after it, by the present clock offset."""
    position_by_clock: Vec
    attitude_by_clock: Vec
    """How the pose at that time changes with the clock offset."""
    variance: float
    """rad^2; what the rest of the doubt about that time adds to each ray's noise."""


def _mean_variance(covariance: Array, at: int) -> float:
    total = covariance[at, at] + covariance[at + 1, at + 1] + covariance[at + 2, at + 2]
    return float(total) / 3.0


def timing_of(
    mean: Array, covariance: Array, gyros: Array, anchor: int, observer: int, lead: float
) -> Timing:
    """The timing of rays whose stamp is `lead` s after the state's.

    Rays that are not the anchor's date their clock by how fast they sweep. A sweep that may be mere
    error would date it falsely, so it counts as noise instead.
    """
    lag = lead - float(mean[CLOCK]) if observer == FOLLOWER else lead
    if observer == anchor:
        return Timing(lag, ZERO, ZERO, 0.0)
    p, v = take(mean, POSITION), take(mean, VELOCITY)
    velocity, rate = relative_motion(mean, turn(take(mean, ATTITUDE)), gyros)
    range_squared = dot(p, p) + 1e-6
    doubt = _mean_variance(covariance, VELOCITY) / range_squared
    if gyros[observer, MANOEUVRING]:
        # Its own turning must count whenever its gyro's trend does: the two cancel.
        sign, ignored = -1.0 if observer == FOLLOWER else 1.0, ZERO
        if dot(v, v) < 9.0 * doubt * range_squared:
            velocity, ignored = minus(velocity, v), v
    else:
        sign, ignored = 0.0, minus(velocity, cross(rate, p)) if observer == FOLLOWER else velocity
        doubt += _mean_variance(covariance, FOLLOWER_GYRO if observer == FOLLOWER else LEADER_GYRO)
        doubt += float(gyros[observer, RATE_VARIANCE])
    sweep = scaled(cross(p, ignored), 1.0 / range_squared)
    clock_variance = float(covariance[CLOCK, CLOCK])
    variance = _PERSISTENCE * max(0.5 * dot(sweep, sweep), doubt) * clock_variance
    variance += (ANGULAR_ACCELERATION * (clock_variance + 0.5 * lag * lag)) ** 2
    return Timing(lag, scaled(velocity, sign), scaled(rate, sign), variance)


def _whitening(ray: Array, added_variance: float) -> tuple[Vec, Vec]:
    """Two vectors across the ray, along which its noise is uncorrelated and of size one."""
    direction = take(ray, 0)
    a = cross(direction, axis(0 if abs(direction[0]) < 0.7 else 1))
    b = cross(direction, a)
    added = (added_variance + _LEAST_VARIANCE) * dot(a, a)
    aa = covariance_between(ray, a, a) + added
    ab = covariance_between(ray, a, b)
    bb = covariance_between(ray, b, b) + added - ab * ab / aa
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
    if dot(measured, q) < -0.5 * length:
        # The slope grows so steep behind the camera that it would excuse any residual.
        residuals[0] = _BEYOND_ANY_GATE
        return
    scale = 2.0 / (length + dot(measured, q))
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
    timing: Timing,
    clock_change: float,
    rejected: int,
) -> tuple[Array, Array]:
    """Whitened residuals (2n,) and their H (2n, SIZE), zero for the rays in the mask `rejected`.

    `clock_change` is how far the offset has moved since `timing` was worked out.
    """
    R = turn(take(mean, ATTITUDE))
    velocity, rate = relative_motion(mean, R, gyros)
    shift = plus(scaled(velocity, timing.lag), scaled(timing.position_by_clock, clock_change))
    angle = plus(scaled(rate, timing.lag), scaled(timing.attitude_by_clock, clock_change))
    p, R = plus(take(mean, POSITION), shift), compose(turn(angle), R)
    residuals, H = np.zeros(2 * len(rays)), np.zeros((2 * len(rays), SIZE))
    for i in range(len(rays)):
        if not rejected >> i & 1:
            _linearise_ray(
                rays[i], targets[i], p, R, timing.variance, residuals[2 * i :], H[2 * i :]
            )
    for i in range(len(H)):
        by_p, by_angle = take(H[i], POSITION), take(H[i], ATTITUDE)
        put(H[i], VELOCITY, scaled(by_p, timing.lag))
        H[i, CLOCK] = dot(by_p, timing.position_by_clock) + dot(by_angle, timing.attitude_by_clock)
    return residuals, H
