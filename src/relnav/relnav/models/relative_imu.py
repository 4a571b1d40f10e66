"""How any number of vehicles move relative to one of them, the root, by their IMUs.

With the root l, another vehicle f, inertial rates w and specific forces f:

    dR/dt = R [w_f x] - [w_l x] R
    dp/dt = v - w_l x p
    dv/dt = R f_f - f_l + (g_f - g_l) - w_l x v

Working between the IMUs themselves keeps their mounts and lever arms, and so angular
acceleration, out of the dynamics.
"""

from collections.abc import Sequence

import numpy as np

from relnav._jit import Integers, Matrix, Vector, kernel
from relnav.estimation.indexing import scattered
from relnav.estimation.predict import Dynamics
from relnav.geometry import Array, exp_rotation, log_rotation, skew
from relnav.geometry.earth import GRAVITATIONAL_PARAMETER
from relnav.models.imu import ImuSilentError
from relnav.models.member import (
    B_A,
    B_G,
    BIAS,
    CLOCK,
    ROOT_CLOCK,
    SCALE,
    THETA,
    Belief,
    Leg,
    Member,
    P,
    Route,
    V,
    travel,
    true_reading,
)

FLAT_GRAVITY = np.zeros((3, 3))
_I = np.eye(3)
# rad/s^2 and m/s^3. A shock has no slope that lasts as long as a clock is uncertain.
_STEEPEST = np.repeat([50.0, 100.0], 3)


def gravity_gradient(geocentre: Array) -> Array:
    """Gamma of g_f - g_l = Gamma p, given the Earth's centre as seen from the root."""
    distance = np.linalg.norm(geocentre)
    down = geocentre / distance
    return np.asarray(GRAVITATIONAL_PARAMETER / distance**3 * (3 * np.outer(down, down) - _I))


def relative_dynamics(
    belief: Belief, members: Sequence[Member], duration: int, Gamma: Array = FLAT_GRAVITY
) -> Dynamics:
    """One short step of `duration` ns. Raises ImuSilentError."""
    root, parts, white = belief.route(belief.root, duration), [], np.zeros(belief.state.size)
    for member in members:
        if member is not belief.root:
            moving, mean, F, holds = _follow(root, belief.route(member, duration), Gamma, white)
            parts.append((moving, mean, F))
            for each, hold in zip((belief.root, member), holds, strict=True):
                if hold > each.imu.max_gap:
                    raise ImuSilentError(each.name)
    if len(parts) > 1:
        moving, mean, F = map(np.concatenate, zip(*parts, strict=True))
    return Dynamics(moving, mean, F, white)


def _reading_errors(F: Array, leg: Leg) -> None:
    """A wrong scale acts as a bias, and so does reading an IMU at the wrong time."""
    by_bias, step = F[:, BIAS].copy(), leg.step
    trend = np.minimum(np.maximum((step.last - step.first) / step.dt, -_STEEPEST), _STEEPEST)
    F[:, SCALE] = by_bias * (step.first + step.last) / 2
    F[:, CLOCK] = -by_bias @ ((1.0 - leg.x[SCALE]) * trend)
    F[:, ROOT_CLOCK] = -F[:, CLOCK]


def _motion(root: Leg, other: Leg, Gamma: Array) -> tuple[Array, Array]:
    """The other's new (R, p, v), and their rows of F: by the root's blocks, then by its own."""
    l, f, dt = root.step, other.step, other.step.dt  # noqa: E741
    R_0, p_0, v_0 = exp_rotation(other.x[THETA]), other.x[P], other.x[V]
    pull = Gamma @ p_0
    R_1 = l.rotation.T @ R_0 @ f.rotation
    p_1 = l.rotation.T @ (p_0 + v_0 * dt + R_0 @ f.displacement - l.displacement + pull * dt**2 / 2)
    v_1 = l.rotation.T @ (v_0 + R_0 @ f.velocity - l.velocity + pull * dt)

    R, p, v = (R_0 + R_1) / 2, (p_0 + p_1) / 2, (v_0 + v_1) / 2
    w_l = true_reading(root, (l.first + l.last) / 2)[:3]
    f_f = true_reading(other, (f.first + f.last) / 2)[3:]
    F_l, F = np.zeros((V.stop, len(root.x))), np.zeros((V.stop, len(other.x)))
    F[THETA, THETA] = F[P, P] = F[V, V] = -skew(w_l)
    F[P, V] = _I
    F[V, THETA] = -skew(R @ f_f)
    F[V, P] = Gamma
    F[THETA, B_G] = F[V, B_A] = -R
    F_l[THETA, B_G] = F_l[V, B_A] = _I
    F_l[P, B_G] = -skew(p)
    F_l[V, B_G] = -skew(v)
    _reading_errors(F_l, root)
    _reading_errors(F, other)
    return np.concatenate((log_rotation(R_1), p_1, v_1)), np.hstack((F_l, F))[THETA.start :]


@kernel
def _follow(
    of_root: Route, of_other: Route, Gamma: Matrix, white: Vector
) -> tuple[Integers, Array, Array, tuple[int, int]]:
    """One vehicle's part of `Dynamics`, and how long each IMU was held. It fills in `white`."""
    root, other = travel(of_root), travel(of_other)
    mean, F = _motion(root, other, Gamma)
    F = scattered(F, np.concatenate((root.columns, other.columns)), len(white))
    for leg in (root, other):
        white[leg.columns[BIAS]] = leg.step.white
    holds = root.step.longest_hold, other.step.longest_hold
    return other.columns[THETA.start : V.stop], mean, F, holds
