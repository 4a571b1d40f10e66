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

from relnav.estimators._tuples import (
    Quat,
    Vec,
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


class Belief(NamedTuple):
    """A Gaussian over the state. Its arrays are never changed."""

    stamp: int
    mean: Array
    covariance: Array
    gyros: Array
    """(2, 4): each gyro's smoothed reading at `stamp`, and that reading's variance per axis."""


def corrected(mean: Array, error: Array) -> Array:
    """The state that lies `error` away from `mean`."""
    result = mean + error
    attitude = compose(turn(take(error, ATTITUDE)), turn(take(mean, ATTITUDE)))
    put(result, ATTITUDE, rotation_vector(attitude))
    return result


def relative_motion(mean: Array, attitude: Quat, gyros: Array) -> tuple[Vec, Vec]:
    """dp/dt = v - w_l x p, and the relative rate R w_f - w_l, both in the leader's axes."""
    leader = minus(take(gyros[LEADER], 0), take(mean, LEADER_GYRO))
    follower = minus(take(gyros[FOLLOWER], 0), take(mean, FOLLOWER_GYRO))
    velocity = minus(take(mean, VELOCITY), cross(leader, take(mean, POSITION)))
    return velocity, minus(rotate(attitude, follower), leader)
