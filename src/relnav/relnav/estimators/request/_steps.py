"""The arithmetic of one REQUEST step.

The state is R = R_fb and the gyro's bias in b. P (6, 6) is the covariance of their errors, with
truth = exp(error) R.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relnav._jit import kernel
from relnav.estimators._track import Stamps, preintegrate, sample_before
from relnav.estimators._tuples import ZERO, covariance_between, dot, minus, plus, scaled, take
from relnav.estimators.request._wahba import (
    attitude_of,
    fade_profile,
    information_of,
    invert_symmetric,
    profile_of,
)
from relnav.geometry import Array, log_rotation, quaternion_to_rotation

_GATE_SIGMAS = 3.5
_LEAST_INFORMATION = 1e-3  # rad^-2, so that an unobserved axis keeps a finite variance
_USUAL_SPEED = 1.0  # m/s per axis, for the error of a held position
_USUAL_ACCELERATION = 1.0  # m/s^2 per axis, for that of an interpolated one


def _set_block(P: Array, row: int, column: int, block: Array) -> None:
    """Write a 3x3 block of a symmetric matrix, and its mirror image."""
    for i in range(3):
        for j in range(3):
            P[row + i, column + j] = P[column + j, row + i] = block[i, j]


@kernel(
    "Tuple((f8[:, ::1], f8[:, ::1], i8))"
    "(f8[:, ::1], f8[::1], f8[:, ::1], i8[::1], f8[:, ::1], i8, i8, i8, f8, f8)"
)
def propagate(
    R: Array,
    bias: Array,
    P: Array,
    stamps: Stamps,
    rows: Array,
    begin: int,
    end: int,
    max_gap: int,
    noise_density: float,
    random_walk: float,
) -> tuple[Array, Array, int]:
    """R and P carried from `begin` to `end`, and the longest time in ns without a gyro sample."""
    q, _, _, lost, _, hold = preintegrate(stamps, rows, begin, end, (take(bias, 0), ZERO), max_gap)
    dt, turned = (end - begin) * 1e-9, R @ quaternion_to_rotation(np.array(q))
    transition = np.eye(6)
    for i in range(3):
        for j in range(3):
            transition[i, 3 + j] = -0.5 * dt * (R[i, j] + turned[i, j])
    P = transition @ P @ transition.T
    for i in range(3):
        P[i, i] += noise_density**2 * dt + lost
        P[3 + i, 3 + i] += random_walk**2 * dt
    return turned, P, hold


@kernel("UniTuple(f8, 4)(i8[::1], f8[:, ::1], i8, i8)")
def position_at(stamps: Stamps, rows: Array, stamp: int, max_gap: int) -> tuple[float, ...]:
    """x, y, z and their sigma, which is infinite when no sample is near enough."""
    i = sample_before(stamps, stamp)
    if i < 0 or stamp - stamps[i] > max_gap:
        return 0.0, 0.0, 0.0, math.inf
    at, since = take(rows[i], 0), (stamp - stamps[i]) * 1e-9
    if i + 1 == len(stamps) or stamps[i + 1] - stamps[i] > max_gap:
        return at[0], at[1], at[2], _USUAL_SPEED * since
    until = (stamps[i + 1] - stamp) * 1e-9
    at = plus(at, scaled(minus(take(rows[i + 1], 0), at), since / (since + until)))
    return at[0], at[1], at[2], 0.5 * _USUAL_ACCELERATION * since * until


def _variance_across(ray: Array) -> float:
    d = take(ray, 0)
    along = covariance_between(ray, d, d)
    return float(0.5 * (ray[6] + ray[10] + ray[14] - along))


@kernel("Tuple((f8[:, ::1], f8[:, ::1], f8[::1]))(f8[:, ::1], f8[:, ::1], UniTuple(f8, 4))")
def direction_pairs(
    rays: Array, landmarks: Array, position: tuple[float, ...]
) -> tuple[Array, Array, Array]:
    """The directions from b's origin to each landmark, in f and in b, and their weights.

    The landmark's distance is known, so the point where the ray reaches it is too: this takes out
    the camera's lever arm without knowing the attitude. One within the arm's reach has no weight.
    """
    in_lab, in_body, weights = (
        np.zeros((len(rays), 3)),
        np.zeros((len(rays), 3)),
        np.zeros(len(rays)),
    )
    for n in range(len(rays)):
        offset = minus(take(landmarks[n], 0), (position[0], position[1], position[2]))
        direction, origin = take(rays[n], 0), take(rays[n], 3)
        distance, along = math.sqrt(dot(offset, offset)), dot(origin, direction)
        clearance = distance**2 - dot(origin, origin)
        if clearance > 1e-6:
            depth = math.sqrt(along**2 + clearance) - along
            for i in range(3):
                in_lab[n, i] = offset[i] / distance
                in_body[n, i] = (origin[i] + depth * direction[i]) / distance
            variance = _variance_across(rays[n]) * depth**2 + position[3] ** 2
            weights[n] = distance**2 / variance
    return in_lab, in_body, weights


def _gate(degrees_of_freedom: int) -> float:
    """Wilson and Hilferty's chi-square quantile, since kernels cannot call SciPy's."""
    spread = 2.0 / (9.0 * degrees_of_freedom)
    return degrees_of_freedom * (1.0 - spread + _GATE_SIGMAS * math.sqrt(spread)) ** 3


def _solve(
    prior: Array, R: Array, in_lab: Array, in_body: Array, weights: Array
) -> tuple[Array, Array, float]:
    """B with the prior's, its attitude, and Wahba's loss: a chi-square that holds at any angle."""
    B = prior + profile_of(in_lab, in_body, weights)
    attitude = attitude_of(B)
    return B, attitude, 2.0 * (np.sum(prior * R) + np.sum(weights) - np.sum(B * attitude))


@kernel(
    "Tuple((f8[:, ::1], f8[::1], f8[:, ::1], b1[::1], f8))"
    "(f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1])"
)
def update_weighted(
    R: Array, bias: Array, P: Array, in_lab: Array, in_body: Array, weights: Array
) -> tuple[Array, Array, Array, NDArray[np.bool_], float]:
    """The default update: the past enters B with the weight that its covariance gives it.

    Returns R, the bias, P, which sightings passed the gate, and their chi-square.
    """
    attitude_covariance, cross_covariance = P[:3, :3].copy(), P[3:, :3].copy()
    information = invert_symmetric(attitude_covariance)
    half_trace = 0.5 * (information[0, 0] + information[1, 1] + information[2, 2])
    prior = (half_trace * np.eye(3) - information) @ R

    weights = weights.copy()
    B, updated, loss = _solve(prior, R, in_lab, in_body, weights)
    count = int(np.count_nonzero(weights))
    while count > 0 and loss > _gate(2 * count):
        worst, least = 0, math.inf
        for n in range(len(weights)):
            weight, weights[n] = weights[n], 0.0
            without = _solve(prior, R, in_lab, in_body, weights)[2] if weight > 0.0 else math.inf
            if without < least:
                worst, least = n, without
            weights[n] = weight
        weights[worst], count = 0.0, count - 1
        B, updated, loss = _solve(prior, R, in_lab, in_body, weights)

    # The bias follows the attitude's correction by regression.
    regression, correction = cross_covariance @ information, updated @ R.T
    unexplained = P[3:, 3:] - regression @ cross_covariance.T
    bias = bias + regression @ log_rotation(correction)
    regression = regression @ correction.T
    covariance = invert_symmetric(information_of(B, updated) + _LEAST_INFORMATION * np.eye(3))
    P = np.empty((6, 6))
    _set_block(P, 0, 0, covariance)
    _set_block(P, 3, 0, regression @ covariance)
    _set_block(P, 3, 3, unexplained + regression @ covariance @ regression.T)
    return updated, bias, P, weights > 0.0, loss


def update_faded(
    R: Array, moment: Array, P: Array, rho: float, measured: Array
) -> tuple[Array, Array, Array]:
    """The paper's update. `moment` is B R^T, which the gyro's turns leave unchanged.

    Returns R, the moment and P, which follows the error that this fixed weighting really leaves.
    """
    B = fade_profile(moment, R, rho, measured)
    # About an axis that no sighting fixes, stay where the gyro says.
    updated = attitude_of(B + 1e-9 * float(np.linalg.norm(B)) * R)
    inverse = invert_symmetric(information_of(B, updated) + _LEAST_INFORMATION * np.eye(3))
    gain = inverse @ information_of(measured, updated)
    kept = np.eye(6)
    kept[:3, :3] -= gain
    P = kept @ P @ kept.T
    P[:3, :3] += gain @ inverse
    return updated, B @ updated.T, P
