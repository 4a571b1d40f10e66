"""The pose of one b frame in another, shortly before or after the instant of a state.

Cameras and users both want that: a camera at its time of exposure, a user at a stamp of the
leader's clock. Each vehicle is carried there by its own IMU, in the free-falling frame that
coincides with the root's IMU at the state's instant.
"""

from typing import NamedTuple

import numpy as np

from relnav._jit import Integers, Matrix, Vector, kernel
from relnav.estimation.state import Block
from relnav.geometry import Array, cross, exp_rotation, skew
from relnav.models import timing
from relnav.models.member import (
    B_G,
    CLOCK,
    MOUNT,
    ROOT_CLOCK,
    S_G,
    THETA,
    Belief,
    Leg,
    Member,
    P,
    Route,
    V,
    imu_mount,
    travel,
    true_reading,
)

POSITION, ROTATION = slice(0, 3), slice(3, 6)
"""The rows of a pose's error: along and about the parent's axes."""

_I = np.eye(3)


class RelativePose(NamedTuple):
    """A child frame in its parent."""

    R: Matrix
    p: Vector
    J: Matrix
    """(6, columns)"""
    columns: Integers
    sweep: Vector
    """(6,): how it changes with time."""
    blur: Matrix
    """(6, 6): the covariance that J leaves out, from moving to an uncertain time."""


class Moment(NamedTuple):
    """Two members at a time that the first one's clock has stamped."""

    parent: Route
    child: Route
    variance: float
    """s^2, of that time."""


class Body(NamedTuple):
    """A b frame in the frame of the state."""

    R: Matrix
    p: Vector
    velocity: Vector
    rate: Vector
    J: Matrix
    """(6, its blocks): of p and R."""


def moment(
    belief: Belief, parent: Member, child: Member, stamp: int, latency: Block | None = None
) -> Moment:
    """At a stamp of the parent's clock, or of one of its cameras with this latency."""
    lead = timing.lead(belief, parent, stamp, latency)
    variance = timing.variance(belief.state, timing.by_state(belief, parent, latency))
    return Moment(belief.route(parent, lead), belief.route(child, lead), variance)


def attitude_after(leg: Leg) -> tuple[Array, Array, Array]:
    """The attitude of b, its rate in the state's axes, and its J, of first order in the time."""
    step, J = leg.step, np.zeros((3, len(leg.x)))
    R_i = exp_rotation(leg.x[THETA]) @ step.rotation
    R = R_i @ imu_mount(leg).T
    J[:, THETA] = _I
    J[:, MOUNT] = -R
    J[:, B_G] = -step.dt * R_i
    J[:, S_G] = -step.dt * R_i * step.last[:3]
    return R, R_i @ true_reading(leg, step.last)[:3], J


def body(leg: Leg) -> Body:
    """Where a member's b is at the end of its leg."""
    step, R_i, J = leg.step, exp_rotation(leg.x[THETA]), np.zeros((6, len(leg.x)))
    R, rate, J[ROTATION] = attitude_after(leg)
    J[ROTATION, CLOCK] = R_i @ (true_reading(leg, step.last) - true_reading(leg, step.first))[:3]
    J[ROTATION, ROOT_CLOCK] = -J[ROTATION, CLOCK]
    arm = -(R @ leg.p_bi)
    J[POSITION] = -skew(arm) @ J[ROTATION]
    J[POSITION, P] = _I
    J[POSITION, V] = step.dt * _I
    p = leg.x[P] + leg.x[V] * step.dt + R_i @ step.displacement + arm
    return Body(R, p, leg.x[V] + R_i @ step.velocity + cross(rate, arm), rate, J)


def swing(leg: Leg, time_variance: float) -> float:
    """rad^2 per axis: over an uncertain time the rate is neither known nor steady, and over any
    time a doubtful gyro may be wrong.
    """
    rate_variance = (leg.step.variance[:3] + leg.variances[B_G]).sum() / 3
    misread = leg.doubt[:3].max() * leg.step.dt**2
    return float(time_variance * (rate_variance + leg.agility * time_variance) + misread)


def blur(p: Array, shift: float, parent_swing: float, child_swing: float) -> Array:
    """The covariance of a pose at `p`, from variances per axis of place and of each one's turn."""
    by_parent = np.vstack((-skew(p), _I))
    covariance = parent_swing * by_parent @ by_parent.T
    covariance[POSITION, POSITION] += shift * _I
    covariance[ROTATION, ROTATION] += child_swing * _I
    return covariance


def pose_between(parent: Leg, child: Leg, time_variance: float) -> RelativePose:
    """R = R_a^T R_b and p = R_a^T (p_b - p_a); J is by the parent's blocks, then the child's."""
    a, b = body(parent), body(child)
    apart = b.p - a.p
    by_b = np.zeros((6, 6))
    by_b[POSITION, POSITION] = by_b[ROTATION, ROTATION] = a.R.T
    by_a = -by_b
    by_a[POSITION, ROTATION] = a.R.T @ skew(apart)

    sweep = by_a @ np.concatenate((a.velocity, a.rate)) + by_b @ np.concatenate(
        (b.velocity, b.rate)
    )
    J = np.hstack((by_a @ a.J, by_b @ b.J))
    J[:, CLOCK] -= sweep
    J[:, ROOT_CLOCK] += sweep

    p, speed = a.R.T @ apart, (parent.variances[V] + child.variances[V]).sum() / 3
    swings = swing(parent, time_variance), swing(child, time_variance)
    columns = np.concatenate((parent.columns, child.columns))
    return RelativePose(a.R.T @ b.R, p, J, columns, sweep, blur(p, speed * time_variance, *swings))


@kernel
def relative_pose(when: Moment) -> RelativePose:
    """Of the child in the parent."""
    return pose_between(travel(when.parent), travel(when.child), when.variance)
