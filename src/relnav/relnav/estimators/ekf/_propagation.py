"""Carries the state forward on the two IMUs.

    dp/dt = v - w_l x p
    dR/dt = R [w_f x] - [w_l x] R
    dv/dt = R f_f - f_l + (g_f - g_l) - w_l x v

with inertial rates w and specific forces f. Each IMU is integrated over its own samples, so the
two need share no rate. The covariance moves in longer strides, linearised at each one's middle.
"""

import math

import numpy as np

from relnav._jit import kernel
from relnav.estimators._track import (
    SMOOTHED_BANDWIDTH,
    Stamps,
    held_variance,
    preintegrate,
    sample_before,
    smoothed,
)
from relnav.estimators._tuples import (
    ZERO,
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
    rotation_vector,
    scaled,
    take,
    turn,
)
from relnav.estimators.ekf._state import (
    ATTITUDE,
    CLOCK,
    FOLLOWER,
    FOLLOWER_ACCEL,
    FOLLOWER_GYRO,
    LEADER,
    LEADER_ACCEL,
    LEADER_GYRO,
    MANOEUVRING,
    MOVING,
    POSITION,
    RATE_VARIANCE,
    SIZE,
    VELOCITY,
)
from relnav.geometry import Array
from relnav.geometry.earth import GRAVITATIONAL_PARAMETER

WHITE, WALK, SWITCH_ON = 0, 1, 2
"""Rows of `noise` (3, SIZE): squared densities and first variances, in each bias's columns."""

_STRIDE = 25_000_000  # ns
_STILLNESS_SPANS = (400_000_000, 1_000_000_000, 2_000_000_000)  # ns
_STILLNESS_LIMIT = 30.0  # chi-square of six readings
# Faint motion dates a clock with a bias. So until the offset is known this well, what has been
# learnt about it fades, and only clear motion gets it there.
_CLOCK_KNOWN = 0.005**2  # s^2
_CLOCK_FADING = 0.7  # 1/s


def gravity_difference(geocentre: Vec, position: Vec) -> Vec:
    """g_f - g_l = mu / d^3 (3 u u^T - I) p, given the Earth's centre d u from the leader.

    Zero for a zero `geocentre`. The next term is smaller by |p| / d.
    """
    squared = dot(geocentre, geocentre)
    if squared == 0.0:
        return ZERO
    stretch = scaled(geocentre, 3.0 * dot(geocentre, position) / squared)
    return scaled(minus(stretch, position), GRAVITATIONAL_PARAMETER / squared / math.sqrt(squared))


def error_dynamics(
    state: tuple[Vec, Quat, Vec],
    inputs: tuple[Vec, Vec],
    trends: tuple[Vec, Vec],
    anchor: int,
    geocentre: Vec,
) -> Array:
    """The first MOVING rows of F, with d(error)/dt = F error; the others are zero.

    `state` is (p, R, v) and `inputs` (w_l, f_f). `trends` are the rates of change of the readings
    of the IMU that is not the anchor's: read at the wrong time, it is off as if by a bias.
    """
    position, attitude, velocity = state
    leader_rate, force = inputs[0], rotate(attitude, inputs[1])
    transposed = np.zeros((SIZE, MOVING))
    for k in range(3):
        e = axis(k)
        carried, follower_axis = cross(e, leader_rate), scaled(rotate(attitude, e), -1.0)
        put(transposed[POSITION + k], POSITION, carried)
        put(transposed[POSITION + k], VELOCITY, gravity_difference(geocentre, e))
        put(transposed[ATTITUDE + k], ATTITUDE, carried)
        put(transposed[ATTITUDE + k], VELOCITY, cross(e, force))
        put(transposed[VELOCITY + k], POSITION, e)
        put(transposed[VELOCITY + k], VELOCITY, carried)
        put(transposed[LEADER_GYRO + k], POSITION, cross(e, position))
        put(transposed[LEADER_GYRO + k], ATTITUDE, e)
        put(transposed[LEADER_GYRO + k], VELOCITY, cross(e, velocity))
        put(transposed[LEADER_ACCEL + k], VELOCITY, e)
        put(transposed[FOLLOWER_GYRO + k], ATTITUDE, follower_axis)
        put(transposed[FOLLOWER_ACCEL + k], VELOCITY, follower_axis)
    if anchor == LEADER:
        put(transposed[CLOCK], ATTITUDE, rotate(attitude, trends[0]))
        put(transposed[CLOCK], VELOCITY, rotate(attitude, trends[1]))
    else:
        put(transposed[CLOCK], POSITION, cross(trends[0], position))
        put(transposed[CLOCK], ATTITUDE, trends[0])
        put(transposed[CLOCK], VELOCITY, plus(cross(trends[0], velocity), trends[1]))
    return transposed.T


def _carry(covariance: Array, transition: Array) -> None:
    """P <- Phi P Phi^T, given the transpose of Phi's first MOVING rows; the rest are I's."""
    columns = covariance @ transition
    corner = transition.T @ columns
    for i in range(MOVING):
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = corner[i, j]
        for j in range(MOVING, SIZE):
            covariance[i, j] = covariance[j, i] = columns[j, i]


def _add_noise(covariance: Array, from_white: Array, walk: Array, dt: float) -> None:
    for i in range(MOVING):
        for j in range(MOVING):
            covariance[i, j] += from_white[i, j] * dt
    for i in range(MOVING, SIZE):
        covariance[i, i] += walk[i] * dt


def discretised(covariance: Array, F: Array, white: Array, walk: Array, dt: float) -> Array:
    """Phi P Phi^T + Q after `dt`, with each half of Phi as a series and Q by Simpson's rule.

    A sensor's white noise enters just as its bias does, so Qc = F diag(white) F^T + diag(walk).
    """
    step = F.T * (0.5 * dt)
    half = step + 0.5 * (step @ step[:MOVING])
    for i in range(MOVING):
        half[i, i] += 1.0
    from_white, result = F @ (F.T * white.reshape(SIZE, 1)), covariance.copy()
    _add_noise(result, from_white, walk, dt / 6.0)
    _carry(result, half)
    _add_noise(result, from_white, walk, dt * 4.0 / 6.0)
    _carry(result, half)
    _add_noise(result, from_white, walk, dt / 6.0)
    return result


def _is_manoeuvring(
    stamps: Stamps, rows: Array, stamp: int, now: tuple[Vec, Vec], white: Array
) -> bool:
    """Whether an IMU's readings have lately changed by more than noise."""
    for span in _STILLNESS_SPANS:
        earlier = smoothed(stamps, rows, stamp - span)
        rate, force = minus(now[0], earlier[0]), minus(now[1], earlier[1])
        change = dot(rate, rate) / white[0] + dot(force, force) / white[3]
        if change > 2.0 * SMOOTHED_BANDWIDTH * _STILLNESS_LIMIT:
            return True
    return False


def _read_imu(
    gyro: Array, stamps: Stamps, rows: Array, stamp: int, white: Array, dates_clock: bool
) -> None:
    """Fill a row of `Belief.gyros`. `white` starts with this IMU's squared noise densities."""
    now = smoothed(stamps, rows, stamp)
    put(gyro, 0, now[0])
    gyro[RATE_VARIANCE] = white[0] * SMOOTHED_BANDWIDTH
    last = max(sample_before(stamps, stamp), 0)
    if stamp - stamps[last] > _STRIDE:
        gyro[RATE_VARIANCE] += held_variance(stamps, rows, last, stamp - int(stamps[last]))[0]
    gyro[MANOEUVRING] = dates_clock and _is_manoeuvring(stamps, rows, stamp, now, white)


def _trends(stamps: Stamps, rows: Array, begin: int, end: int) -> tuple[Vec, Vec]:
    """How fast an IMU's rate and force change."""
    before, after = smoothed(stamps, rows, begin), smoothed(stamps, rows, end)
    rate, force = minus(after[0], before[0]), minus(after[1], before[1])
    return scaled(rate, 1e9 / (end - begin)), scaled(force, 1e9 / (end - begin))


def _move(
    mean: Array,
    leader: tuple[Quat, Vec, Vec],
    follower: tuple[Quat, Vec, Vec],
    pull: Vec,
    dt: float,
) -> tuple[tuple[Vec, Quat, Vec], tuple[Vec, Vec]]:
    """Apply both IMUs' (turn, velocity, displacement); return the state and inputs half way."""
    p, R, v = take(mean, POSITION), turn(take(mean, ATTITUDE)), take(mean, VELOCITY)
    back = inverse(leader[0])
    gain = plus(minus(rotate(R, follower[1]), leader[1]), scaled(pull, dt))
    shift = plus(minus(rotate(R, follower[2]), leader[2]), scaled(pull, 0.5 * dt * dt))
    new_p, new_v = rotate(back, plus(plus(p, scaled(v, dt)), shift)), rotate(back, plus(v, gain))
    put(mean, POSITION, new_p)
    put(mean, ATTITUDE, rotation_vector(compose(back, compose(R, follower[0]))))
    put(mean, VELOCITY, new_v)

    leader_turn = rotation_vector(leader[0])
    follower_half = turn(scaled(rotation_vector(follower[0]), 0.5))
    half_way = compose(turn(scaled(leader_turn, -0.5)), compose(R, follower_half))
    force = scaled(rotate(inverse(follower_half), follower[1]), 1.0 / dt)
    state = scaled(plus(p, new_p), 0.5), half_way, scaled(plus(v, new_v), 0.5)
    return state, (scaled(leader_turn, 1.0 / dt), force)


@kernel(
    "Tuple((f8[::1], f8[:, ::1], f8[:, ::1], i8, i8))"
    "(f8[::1], f8[:, ::1], i8, i8, i8, i8[::1], f8[:, ::1], i8[::1], f8[:, ::1],"
    " f8[:, ::1], f8[::1], i8)"
)
def propagate(
    mean: Array,
    covariance: Array,
    anchor: int,
    begin: int,
    end: int,
    leader_stamps: Stamps,
    leader_rows: Array,
    follower_stamps: Stamps,
    follower_rows: Array,
    noise: Array,
    geocentre: Array,
    max_gap: int,
) -> tuple[Array, Array, Array, int, int]:
    """The mean, covariance and gyro readings at `end`, and how long each IMU was held at most.

    It gives up part way once that is longer than `max_gap`.
    """
    mean, white, walk = mean.copy(), noise[WHITE].copy(), noise[WALK].copy()
    offset, centre = round(mean[CLOCK] * 1e9), take(geocentre, 0)
    leader_biases = take(mean, LEADER_GYRO), take(mean, LEADER_ACCEL)
    follower_biases = take(mean, FOLLOWER_GYRO), take(mean, FOLLOWER_ACCEL)
    gyros = np.zeros((2, 5))
    dating = 1 - anchor if covariance[CLOCK, CLOCK] > 0.0 else -1
    _read_imu(gyros[LEADER], leader_stamps, leader_rows, end, white[LEADER_GYRO:], dating == LEADER)
    _read_imu(
        gyros[FOLLOWER],
        follower_stamps,
        follower_rows,
        end + offset,
        white[FOLLOWER_GYRO:],
        dating == FOLLOWER,
    )
    leader_hold, follower_hold = 0, 0
    while begin < end and max(leader_hold, follower_hold) <= max_gap:
        stop = begin + (end - begin) // ((end - begin - 1) // _STRIDE + 1)
        dt = (stop - begin) * 1e-9
        leader = preintegrate(leader_stamps, leader_rows, begin, stop, leader_biases, max_gap)
        follower = preintegrate(
            follower_stamps, follower_rows, begin + offset, stop + offset, follower_biases, max_gap
        )
        pull = gravity_difference(centre, take(mean, POSITION))
        state, inputs = _move(mean, leader[:3], follower[:3], pull, dt)

        # The trend of a still IMU is noise, from which the clock offset must not learn.
        if not gyros[1 - anchor, MANOEUVRING]:
            trends = ZERO, ZERO
        elif anchor == LEADER:
            trends = _trends(follower_stamps, follower_rows, begin + offset, stop + offset)
        else:
            trends = _trends(leader_stamps, leader_rows, begin, stop)
        missed = leader[3], leader[4], follower[3], follower[4]
        for k in range(12):
            white[MOVING + k] = noise[WHITE, MOVING + k] + missed[k // 3] / dt
        fades = _CLOCK_KNOWN < covariance[CLOCK, CLOCK] < noise[SWITCH_ON, CLOCK]
        walk[CLOCK] = _CLOCK_FADING * covariance[CLOCK, CLOCK] if fades else noise[WALK, CLOCK]
        F = error_dynamics(state, inputs, trends, anchor, centre)
        covariance = discretised(covariance, F, white, walk, dt)

        leader_hold, follower_hold = max(leader_hold, leader[5]), max(follower_hold, follower[5])
        begin = stop
    return mean, covariance, gyros, leader_hold, follower_hold
