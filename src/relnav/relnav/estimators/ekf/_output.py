"""Turns a belief into one member's b in another's, such as a follower's in the leader's."""

import math
from dataclasses import dataclass, field

import numpy as np

from relnav._jit import kernel
from relnav.estimation.state import projected
from relnav.geometry import Array
from relnav.models.member import B_A, B_G, BIAS, CLOCK, Belief, Leg, Member, travel
from relnav.models.pose import Moment, blur, moment, pose_between
from relnav.models.twist import relative_twist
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
    follower: str = field(default="", kw_only=True)
    """The vehicle whose pose it is."""

    @property
    def twist_covariance(self) -> Array:
        """(6, 6)"""
        return self.joint_covariance[6:, 6:]


def _bias_in_b(leg: Leg, P: Array) -> tuple[Array, Array]:
    """An IMU's biases (6,) in its vehicle's axes, and their sigmas."""
    J, own = np.zeros((6, 6)), slice(leg.columns[0], leg.columns[0] + 6)
    J[B_G, B_G] = J[B_A, B_A] = leg.R_bi
    return J @ leg.x[BIAS], np.sqrt(np.abs(np.diag(J @ P[own, own].copy() @ J.T)))


def _noise_on_the_way(leg: Leg) -> tuple[float, float]:
    """The variances per axis that an IMU's noise has added to attitude and to velocity."""
    variances = leg.step.white * abs(leg.step.dt)
    return variances[:3].max(), variances[3:].max()


@kernel
def _describe(when: Moment) -> tuple[Array, ...]:
    """The pose, the twist, their joint covariance, the details, and the biases' sigmas."""
    a, b, P = travel(when.parent), travel(when.child), when.parent.covariance
    pose = pose_between(a, b, when.variance)
    twist, J, noise = relative_twist(a, b, pose)
    joint = projected(P, np.vstack((pose.J, J)), pose.columns)
    (turn_a, push_a), (turn_b, push_b) = _noise_on_the_way(a), _noise_on_the_way(b)
    joint[:6, :6] += pose.blur + blur(pose.p, 0.0, turn_a, turn_b)
    joint[6:, 6:] += noise
    joint[6:9, 6:9] += (push_a + push_b) * np.eye(3)
    (bias_a, sigmas_a), (bias_b, sigmas_b) = _bias_in_b(a, P), _bias_in_b(b, P)
    shared = P[a.columns[CLOCK], b.columns[CLOCK]]
    variance = a.variances[CLOCK] + b.variances[CLOCK] - 2.0 * shared
    clock = np.array([b.x[CLOCK] - a.x[CLOCK], math.sqrt(abs(variance))])
    figures = np.concatenate((pose.R @ twist[:3], bias_a, bias_b, clock))
    return pose.R, pose.p, twist, joint, figures, np.concatenate((sigmas_a, sigmas_b))


def to_estimate(belief: Belief, parent: Member, child: Member, stamp: int) -> EkfEstimate:
    """At a stamp of the parent's clock that is near the belief's."""
    when = moment(belief, parent, child, stamp)
    R, p, twist, joint, figures, bias_sigmas = _describe(when)
    return EkfEstimate(
        stamp,
        R,
        joint[:6, :6].copy(),
        p,
        dict(zip(_DETAILS, figures.tolist(), strict=True)),
        twist=twist,
        joint_covariance=joint,
        bias_sigmas=bias_sigmas,
        follower=child.name,
    )
