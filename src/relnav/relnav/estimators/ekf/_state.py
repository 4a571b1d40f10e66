"""The filter's state: the follower's IMU relative to the leader's, in the axes of their b frames.

    p      the follower's IMU from the leader's, in the leader's axes
    R      R_lf, stored as a rotation vector; the true one is exp(error) R
    v      the difference of their inertial velocities, in the leader's axes
    b      each gyro's and accelerometer's bias
    tau    the follower's clock minus the leader's

Working between the IMUs themselves keeps lever arms, and so angular acceleration, out of the
dynamics. The mean and the error share one layout.
"""

from typing import NamedTuple

import numpy as np

from relnav.estimators._tuples import (
    Quat,
    Vec,
    axis,
    compose,
    cross,
    minus,
    put,
    rotate,
    rotation_vector,
    take,
    turn,
)
from relnav.geometry import Array

POSITION, ATTITUDE, VELOCITY = 0, 3, 6
LEADER_GYRO, LEADER_ACCEL, FOLLOWER_GYRO, FOLLOWER_ACCEL = 9, 12, 15, 18
CLOCK = 21
SIZE = 22
MOVING = 9
"""The states before this one follow the motion; the rest only wander."""

LEADER, FOLLOWER = 0, 1
RATE_VARIANCE, MANOEUVRING = 3, 4
"""Columns of `Belief.gyros`."""

ANGULAR_ACCELERATION = 1.0
"""rad/s^2; a usual size, which tells how far a straight line through time strays."""


class Belief(NamedTuple):
    """A Gaussian over the state. Its arrays are never changed."""

    stamp: int
    mean: Array
    covariance: Array
    gyros: Array
    """(2, 5): each gyro's smoothed reading, its variance, and 1 if its trend dates the clock."""
    anchor: int = LEADER
    """The vehicle whose clock fixes the instant that the state describes.

    Its sightings are then free of the clock offset, so it is the one that sees more. Anchored to
    the follower, `stamp` is only an estimate of that instant on the leader's clock.
    """


def corrected(mean: Array, error: Array, anchor: int) -> Array:
    """The state that lies `error` away from `mean`.

    To first order the anchor makes no difference. Beyond it, p and v move in straight lines as the
    anchor sees them, since what its rays leave open is a long, thin, straight region there.
    """
    result, angle = mean + error, take(error, ATTITUDE)
    put(result, ATTITUDE, rotation_vector(compose(turn(angle), turn(take(mean, ATTITUDE)))))
    if anchor == FOLLOWER:
        for at in (POSITION, VELOCITY):
            unturned = minus(take(result, at), cross(angle, take(mean, at)))
            put(result, at, rotate(turn(angle), unturned))
    return result


def follower_transport(mean: Array, error: Array, result: Array) -> Array:
    """(SIZE, SIZE): restates an error about `mean` as one about its follower-anchored `result`."""
    transposed, rotation = np.eye(SIZE), turn(take(error, ATTITUDE))
    for k in range(3):
        turned = rotate(rotation, axis(k))
        put(transposed[ATTITUDE + k], ATTITUDE, turned)
        for at in (POSITION, VELOCITY):
            moved = minus(take(result, at), rotate(rotation, take(mean, at)))
            put(transposed[at + k], at, turned)
            put(transposed[ATTITUDE + k], at, cross(turned, moved))
    return transposed.T


def relative_motion(mean: Array, attitude: Quat, gyros: Array) -> tuple[Vec, Vec]:
    """dp/dt = v - w_l x p, and the relative rate R w_f - w_l, both in the leader's axes."""
    leader = minus(take(gyros[LEADER], 0), take(mean, LEADER_GYRO))
    follower = minus(take(gyros[FOLLOWER], 0), take(mean, FOLLOWER_GYRO))
    velocity = minus(take(mean, VELOCITY), cross(leader, take(mean, POSITION)))
    return velocity, minus(rotate(attitude, follower), leader)
