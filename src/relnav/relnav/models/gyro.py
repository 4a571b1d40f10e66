"""How a vehicle's attitude in f follows its gyro: dR/dt = R [w x], with R = R_fi."""

import numpy as np

from relnav._jit import Integers, Matrix, Vector, kernel
from relnav.estimation.indexing import scattered
from relnav.estimation.predict import Dynamics
from relnav.estimation.state import projected
from relnav.geometry import Array, exp_rotation, log_rotation, skew
from relnav.models.imu import ImuSilentError
from relnav.models.member import B_G, BIAS, MOUNT, S_G, THETA, Belief, Route, travel
from relnav.models.pose import RelativePose, attitude_after, blur, swing


def gyro_dynamics(belief: Belief, duration: int) -> Dynamics:
    """One short step of `duration` ns. Raises ImuSilentError."""
    dynamics, longest_hold = _turn(belief.route(belief.root, duration))
    if longest_hold > belief.root.imu.max_gap:
        raise ImuSilentError(belief.root.name)
    return dynamics


@kernel
def _turn(route: Route) -> tuple[Dynamics, int]:
    leg, white = travel(route), np.zeros(len(route.mean))
    R_0 = exp_rotation(leg.x[THETA])
    R_1 = R_0 @ leg.step.rotation
    R, reading = (R_0 + R_1) / 2, (leg.step.first + leg.step.last) / 2
    F = np.zeros((3, len(leg.x)))
    F[:, B_G] = -R
    F[:, S_G] = -R * reading[:3]
    white[leg.columns[BIAS]] = leg.step.white
    F = scattered(F, leg.columns, len(white))
    return Dynamics(leg.columns[THETA], log_rotation(R_1), F, white), leg.step.longest_hold


@kernel
def attitude_in_lab(
    mean: Vector, covariance: Matrix, columns: Integers, R_bi: Matrix
) -> tuple[Array, Array]:
    """R_fb = R_fi R_bi^T and its covariance, from a state and the member's columns in it."""
    x, J = mean[columns], np.zeros((3, len(columns)))
    R = exp_rotation(x[THETA]) @ (exp_rotation(x[MOUNT]) @ R_bi).T
    J[:, THETA] = np.eye(3)
    J[:, MOUNT] = -R
    return R, projected(covariance, J, columns)


@kernel
def lab_in_body(
    route: Route, position: Vector, velocity: Vector, position_variance: float, time_variance: float
) -> RelativePose:
    """f in b at the end of a route, given where an outside source says that b is then."""
    leg = travel(route)
    R_fb, rate, J = attitude_after(leg)
    R = R_fb.T.copy()
    p = -(R @ position)
    by_turn = np.vstack((skew(p) @ R, -R))
    sweep = by_turn @ rate - np.concatenate((R @ velocity, np.zeros(3)))
    unknown = blur(p, position_variance, swing(leg, time_variance), 0.0)
    return RelativePose(R, p, by_turn @ J, leg.columns, sweep, unknown)
