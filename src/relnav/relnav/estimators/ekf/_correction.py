"""Corrects the state with a frame of rays: an iterated update behind a chi-square gate."""

import math

import numpy as np

from relnav._jit import kernel
from relnav.estimators._tuples import dot, take
from relnav.estimators.ekf._rays import OBSERVER, linearise, timing_of
from relnav.estimators.ekf._state import (
    ATTITUDE,
    CLOCK,
    FOLLOWER,
    POSITION,
    SIZE,
    corrected,
    follower_transport,
)
from relnav.geometry import Array

MAX_RAYS = 48

_LINEAR_STEP = 3e-3  # rad; a correction this small needs no second look
_LONGEST_STEP = 0.5  # rad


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


def _joseph(covariance: Array, H: Array, HP: Array, gain_transposed: Array) -> Array:
    """(I - K H) P (I - K H)^T + K K^T, which tolerates rounding in the gain K."""
    kept = covariance - gain_transposed.T @ HP
    result = kept - (kept @ H.T - gain_transposed.T) @ gain_transposed
    for i in range(SIZE):
        for j in range(i):
            result[i, j] = result[j, i] = 0.5 * (result[i, j] + result[j, i])
    return result


@kernel(
    "Tuple((f8[::1], f8[:, ::1], i8, f8))"
    "(f8[::1], f8[:, ::1], f8[:, ::1], i8, f8[:, ::1], f8[:, ::1], f8, f8[::1], i8)"
)
def correct(
    mean: Array,
    covariance: Array,
    gyros: Array,
    anchor: int,
    rays: Array,
    targets: Array,
    lead: float,
    gates: Array,
    max_iterations: int,
) -> tuple[Array, Array, int, float]:
    """The new mean and covariance, a bit mask of the rejected rays, and the others' NIS.

    The rays are stamped `lead` s after the state, and `gates[n]` is the limit for n of them.
    """
    timing = timing_of(mean, covariance, gyros, anchor, int(targets[0, OBSERVER]), lead)
    rejected = 0
    for kept in range(len(rays), 0, -1):
        error, trial = np.zeros(SIZE), mean
        for iteration in range(max_iterations):
            residuals, H = linearise(trial, gyros, rays, targets, timing, error[CLOCK], rejected)
            if anchor == FOLLOWER:
                H = H @ follower_transport(mean, error, trial)
            innovations = residuals + H @ error if iteration else residuals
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
            trial = corrected(mean, error, anchor)
            if size < _LINEAR_STEP:
                break
        nis = float(innovations @ weighted)
        worst, statistic = _least_likely(weighted, information)
        if statistic <= gates[1] and 0.0 <= nis <= gates[kept]:
            covariance = _joseph(covariance, H, HP, information @ HP)
            if anchor == FOLLOWER:
                transport = follower_transport(mean, error, trial)
                covariance = transport @ covariance @ transport.T
            return trial, covariance, rejected, nis
        rejected |= 1 << worst
    return mean, covariance, (1 << len(rays)) - 1, 0.0
