"""How fast one b frame moves and turns in another, in its own axes, as Odometry states it.

With parent a, child b, each one's rate w in its own axes, and its IMU at r:

    linear  = R_b^T (v_b - v_a) - w_b x r_b - R^T (w_a x (p - r_a))
    angular = w_b - R^T w_a
"""

import numpy as np

from relnav.geometry import Array, cross, exp_rotation, skew
from relnav.models.member import (
    B_G,
    CLOCK,
    MOUNT,
    ROOT_CLOCK,
    S_G,
    THETA,
    Leg,
    V,
    imu_mount,
    true_reading,
)
from relnav.models.pose import POSITION, ROTATION, RelativePose, attitude_after

_LINEAR, _ANGULAR = slice(0, 3), slice(3, 6)


def _velocity(leg: Leg) -> Array:
    """Of its IMU, in the frame of the state."""
    return leg.x[V] + exp_rotation(leg.x[THETA]) @ leg.step.velocity


def _in_b(leg: Leg) -> tuple[Array, Array]:
    """The rate and the specific force."""
    true, R_bi = true_reading(leg, leg.step.reading), imu_mount(leg)
    return R_bi @ true[:3], R_bi @ true[3:]


def _through_rate(leg: Leg, w: Array, by_w: Array) -> tuple[Array, Array]:
    """The derivatives by a member's blocks that pass through its rate, and its gyro's noise."""
    J, by_reading = np.zeros((6, len(leg.x))), by_w @ imu_mount(leg)
    J[:, B_G] = -by_reading
    J[:, S_G] = -by_reading * leg.step.reading[:3]
    J[:, MOUNT] = -by_w @ skew(w)
    return J, (by_reading * leg.step.variance[:3]) @ by_reading.T


def relative_twist(a: Leg, b: Leg, pose: RelativePose) -> tuple[Array, Array, Array]:
    """The twist (6,), its Jacobian by the pose's columns, and the covariance that noise adds."""
    back = pose.R.T
    (R_a, _, _), (R_b, rate_b, turn_b) = attitude_after(a), attitude_after(b)
    (w_a, f_a), (w_b, f_b), v = _in_b(a), _in_b(b), _velocity(b) - _velocity(a)
    by_w_a = np.vstack((back @ skew(pose.p - a.p_bi), -back))
    by_w_b = np.vstack((skew(b.p_bi), np.eye(3)))
    twist = by_w_a @ w_a + by_w_b @ w_b
    twist[_LINEAR] += R_b.T @ v

    (J_a, noise_a), (J_b, noise_b) = _through_rate(a, w_a, by_w_a), _through_rate(b, w_b, by_w_b)
    J_b[_LINEAR] += R_b.T @ skew(v) @ turn_b
    J_a[_LINEAR, V], J_b[_LINEAR, V] = -R_b.T, R_b.T
    # A clock's offset moves the instant, and the time at which the child's gyro is read.
    forces = R_b @ f_b - R_a @ f_a
    by_instant = np.concatenate((R_b.T @ (forces + cross(v, rate_b)), np.zeros(3)))
    by_gyro_time = by_w_b @ (imu_mount(b) @ ((1.0 - b.x[S_G]) * b.step.trend[:3]))
    J_a[:, CLOCK], J_a[:, ROOT_CLOCK] = -by_instant - by_gyro_time, by_instant
    J_b[:, CLOCK] = by_gyro_time
    by_pose = np.zeros((6, 6))
    by_pose[_LINEAR, POSITION] = by_pose[_ANGULAR, ROTATION] = -back @ skew(w_a)
    by_pose[_LINEAR, ROTATION] = back @ skew(skew(pose.p - a.p_bi) @ w_a)
    return twist, np.hstack((J_a, J_b)) + by_pose @ pose.J, noise_a + noise_b
