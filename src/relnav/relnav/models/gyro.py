"""How a vehicle's attitude in f follows its gyro: dR/dt = R [w x], with R = R_fi."""

import numpy as np

from relnav._jit import Matrix, Vector, kernel
from relnav.estimation.predict import Dynamics
from relnav.estimation.state import projected
from relnav.geometry import Array, exp_rotation, log_rotation, skew
from relnav.models.imu import ImuSilentError
from relnav.models.member import B_G, S_G, THETA, Belief, Leg
from relnav.models.pose import RelativePose, attitude_after, blur, swing


def gyro_dynamics(belief: Belief, duration: int) -> Dynamics:
    """One short step of `duration` ns. Raises ImuSilentError."""
    state, member = belief.state, belief.root
    leg, white = belief.leg(member, duration), np.zeros(state.size)
    if leg.step.longest_hold > member.imu.max_gap:
        raise ImuSilentError(member.name)
    white[state.columns[member.imu.bias]] = leg.step.white
    mean, F = _turn(leg)
    return Dynamics(leg.columns[THETA], mean, state.jacobian(F, leg.columns), white)


@kernel
def _turn(leg: Leg) -> tuple[Array, Array]:
    R_0 = exp_rotation(leg.x[THETA])
    R_1 = R_0 @ leg.step.rotation
    R, reading = (R_0 + R_1) / 2, (leg.step.first + leg.step.last) / 2
    F = np.zeros((3, len(leg.x)))
    F[:, B_G] = -R
    F[:, S_G] = -R * reading[:3]
    return log_rotation(R_1), F


@kernel
def attitude_in_lab(leg: Leg, covariance: Matrix) -> tuple[Array, Array]:
    """R_fb at the end of a leg, and its covariance, given the state's."""
    R, _, J = attitude_after(leg)
    return R, projected(covariance, J, leg.columns)


@kernel
def lab_in_body(
    leg: Leg, position: Vector, velocity: Vector, position_variance: float, time_variance: float
) -> RelativePose:
    """f in b at the end of a leg, given where an outside source says that b is then."""
    R_fb, rate, J = attitude_after(leg)
    R = R_fb.T.copy()
    p = -(R @ position)
    by_turn = np.vstack((skew(p) @ R, -R))
    sweep = by_turn @ rate - np.concatenate((R @ velocity, np.zeros(3)))
    unknown = blur(p, position_variance, swing(leg, time_variance), 0.0)
    return RelativePose(R, p, by_turn @ J, leg.columns, sweep, unknown)
