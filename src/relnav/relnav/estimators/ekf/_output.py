"""Turns the state between the two IMUs into the follower's b in the leader's."""

import math
from dataclasses import dataclass, field

import numpy as np

from relnav._jit import kernel
from relnav.estimators._tuples import put, take, turn
from relnav.estimators.ekf._state import (
    ANGULAR_ACCELERATION,
    ATTITUDE,
    CLOCK,
    FOLLOWER,
    FOLLOWER_GYRO,
    LEADER,
    LEADER_GYRO,
    MOVING,
    POSITION,
    RATE_VARIANCE,
    SIZE,
    VELOCITY,
    Belief,
    relative_motion,
)
from relnav.geometry import Array, exp_rotation, skew
from relnav.records import Estimate

_BIASES = [
    f"{vehicle}_{sensor}_bias_{axis}"
    for vehicle in ("leader", "follower")
    for sensor in ("gyro", "accel")
    for axis in "xyz"
]
_DETAILS = ("vx", "vy", "vz", *_BIASES, "clock_offset", "clock_offset_sigma")


@dataclass(slots=True, eq=False)
class EkfEstimate(Estimate):
    """A relative pose with its motion. `details` has the velocity, biases and clock offset."""

    twist: Array = field(kw_only=True)
    """(6,): velocity, then angular velocity, relative to the leader's b in the follower's axes."""
    joint_covariance: Array = field(kw_only=True)
    """(12, 12): of position, rotation and twist."""
    bias_sigmas: Array = field(kw_only=True)
    """(12,): the leader's gyro and accelerometer, then the follower's."""

    @property
    def twist_covariance(self) -> Array:
        """(6, 6)"""
        return self.joint_covariance[6:, 6:]


def to_estimate(belief: Belief, lever_arms: Array) -> EkfEstimate:
    """`lever_arms` (2, 3) holds each IMU's position in its b."""
    rotation, position, twist, joint, sigmas, figures = describe(*belief[1:], lever_arms)
    return EkfEstimate(
        belief.stamp,
        rotation,
        joint[:6, :6].copy(),
        position,
        dict(zip(_DETAILS, figures.tolist(), strict=True)),
        twist=twist,
        joint_covariance=joint,
        bias_sigmas=sigmas,
    )


def _add_block(matrix: Array, row: int, column: int, block: Array) -> None:
    for i in range(3):
        for j in range(3):
            matrix[row + i, column + j] += block[i, j]


def _add_timing_error(joint: Array, clock_variance: float, reach: float) -> None:
    """What is left of moving a pose to the leader's clock along an uncertain, straight line."""
    curvature = (ANGULAR_ACCELERATION * clock_variance) ** 2
    for i in range(6):
        joint[i, i] += joint[6 + i, 6 + i] * clock_variance + curvature * (reach**2 if i < 3 else 1)


@kernel(
    "Tuple((f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1]))"
    "(f8[::1], f8[:, ::1], f8[:, ::1], i8, f8[:, ::1])"
)
def describe(
    mean: Array, covariance: Array, gyros: Array, anchor: int, lever_arms: Array
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Rotation, position, twist, their joint covariance, the biases' sigmas, and the details."""
    R, identity = exp_rotation(mean[ATTITUDE : ATTITUDE + 3]), np.eye(3)
    between_imus, relative_rate = relative_motion(mean, turn(take(mean, ATTITUDE)), gyros)
    p, rate, arm = mean[POSITION : POSITION + 3], np.array(relative_rate), R @ lever_arms[FOLLOWER]
    velocity = np.array(between_imus) - skew(rate) @ arm
    leader_rate = gyros[LEADER, :3] - mean[LEADER_GYRO : LEADER_GYRO + 3]
    by_arm, by_leader_rate = skew(arm), skew(leader_rate)
    # R^T (R w_f - w_l) depends on the attitude through the leader's rate alone.
    swing = skew(rate) @ by_arm - by_arm @ skew(rate + leader_rate) + skew(velocity)

    J = np.zeros((12, SIZE))
    _add_block(J, 0, POSITION, identity)
    _add_block(J, 0, ATTITUDE, by_arm)
    _add_block(J, 3, ATTITUDE, identity)
    _add_block(J, 6, POSITION, -(R.T @ by_leader_rate))
    _add_block(J, 6, ATTITUDE, R.T @ swing)
    _add_block(J, 6, VELOCITY, R.T)
    _add_block(J, 6, LEADER_GYRO, R.T @ skew(arm - p))
    _add_block(J, 6, FOLLOWER_GYRO, -skew(lever_arms[FOLLOWER]))
    _add_block(J, 9, ATTITUDE, -(R.T @ by_leader_rate))
    _add_block(J, 9, LEADER_GYRO, R.T)
    _add_block(J, 9, FOLLOWER_GYRO, -identity)
    if anchor == FOLLOWER:
        put(J[:, CLOCK], 0, take(velocity, 0))
        put(J[:, CLOCK], 3, relative_rate)

    # A gyro's noise spoils the twist just as its bias does.
    noisy = covariance.copy()
    _add_block(noisy, LEADER_GYRO, LEADER_GYRO, identity * gyros[LEADER, RATE_VARIANCE])
    _add_block(noisy, FOLLOWER_GYRO, FOLLOWER_GYRO, identity * gyros[FOLLOWER, RATE_VARIANCE])
    joint = J @ noisy @ J.T
    if anchor == FOLLOWER:
        _add_timing_error(joint, covariance[CLOCK, CLOCK], 1.0 + math.sqrt((p * p).sum()))
    sigmas = np.sqrt(np.abs(np.diag(covariance)))
    twist, figures = np.empty(6), np.empty(SIZE - MOVING + 4)
    put(twist, 0, take(velocity @ R, 0))
    put(twist, 3, take(rate @ R, 0))
    put(figures, 0, take(velocity, 0))
    for i in range(MOVING, SIZE):
        figures[3 + i - MOVING] = mean[i]
    figures[-1] = sigmas[CLOCK]
    return R, p + lever_arms[LEADER] - arm, twist, joint, sigmas[MOVING:CLOCK], figures
