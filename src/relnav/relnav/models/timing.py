"""When something that a vehicle has stamped really happened, on the root's clock:

t = stamp - latency - (that vehicle's clock offset - the root's)
"""

import numpy as np

from relnav._jit import Matrix, Vector, kernel
from relnav.estimation.predict import Dynamics
from relnav.estimation.state import Block, State
from relnav.estimation.update import Correction
from relnav.geometry import Array
from relnav.models.member import Belief, Member
from relnav.records import to_stamp


def lead(belief: Belief, member: Member, stamp: int, latency: Block | None) -> int:
    """t less the state's instant, in ns."""
    late = to_stamp(belief.state[latency].item()) if latency else 0
    return stamp - late - belief.stamp_for(member)


def by_state(belief: Belief, member: Member, latency: Block | None) -> Array:
    """(size,): the Jacobian of t."""
    at, J = belief.state.columns, np.zeros(belief.state.size)
    if member is not belief.root:
        J[at[member.clock].start], J[at[belief.root.clock].start] = -1.0, 1.0
    if latency:
        J[at[latency].start] = -1.0
    return J


def restated(correction: Correction, dynamics: Dynamics, t_by_state: Array) -> State:
    """The corrected state, allowing that a frame fixes the motion at its own, uncertain time t.

    What it fixes is error + (dx/dt) dt. A correction changes dx/dt, by F times its step, and so
    changes what that says of the error. Without this the filter takes its own corrections for
    motion, and dates its clocks by them.
    """
    state = correction.state
    return state.with_covariance(_sheared(state.covariance, dynamics, correction.step, t_by_state))


@kernel
def _sheared(P: Matrix, dynamics: Dynamics, step: Vector, t_by_state: Vector) -> Array:
    """T P T^T with T = I - (F step) t_by_state^T. Blocks added since F was made do not move."""
    change = dynamics.F @ step[: dynamics.F.shape[1]]
    with_t = P @ t_by_state
    result, variance = P.copy(), t_by_state @ with_t
    for i, row in enumerate(dynamics.moving):
        for k in range(len(P)):
            result[row, k] -= change[i] * with_t[k]
            result[k, row] -= change[i] * with_t[k]
        for j, column in enumerate(dynamics.moving):
            result[row, column] += change[i] * change[j] * variance
    return result
