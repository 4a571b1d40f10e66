"""When something that a vehicle has stamped really happened, on the root's clock:

t = stamp - latency - (that vehicle's clock offset - the root's)
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relnav._jit import Integers, Matrix, Vector, kernel
from relnav.estimation.indexing import add_both_ways, square_part
from relnav.estimation.predict import Dynamics
from relnav.estimation.state import Block, Layout, State
from relnav.estimation.update import Correction
from relnav.models.member import Belief, Member
from relnav.records import to_stamp


def lead(belief: Belief, member: Member, stamp: int, latency: Block | None) -> int:
    """t less the state's instant, in ns."""
    late = to_stamp(belief.state[latency].item()) if latency else 0
    return stamp - late - belief.stamp_for(member)


class TimeJacobian(NamedTuple):
    """The derivatives of t by the few columns that it depends on."""

    columns: Integers
    J: Vector


def by_state(belief: Belief, member: Member, latency: Block | None) -> TimeJacobian:
    """For a stamp of a member's clock, or of its camera with this latency."""
    return _by_columns(belief.state.layout, member.clock, belief.root.clock, latency)


@lru_cache(maxsize=256)
def _by_columns(layout: Layout, clock: Block, root: Block, latency: Block | None) -> TimeJacobian:
    terms = ({clock: -1.0, root: 1.0} if clock != root else {}) | (
        {latency: -1.0} if latency else {}
    )
    return TimeJacobian(layout.indices(tuple(terms)), np.array(list(terms.values())))


def variance(state: State, t: TimeJacobian) -> float:
    """s^2"""
    return float(t.J.dot(square_part(state.covariance, t.columns)).dot(t.J))


def restate(correction: Correction, dynamics: Dynamics, t: TimeJacobian) -> None:
    """Allow, in a correction's new covariance, that a frame fixes the motion at an uncertain t.

    What it fixes is error + (dx/dt) dt. A correction changes dx/dt, by F times its step, and so
    changes what that says of the error. Without this the filter takes its own corrections for
    motion, and dates its clocks by them.
    """
    _shear(correction.state.covariance, dynamics, correction.step, t)


@kernel
def _shear(P: Matrix, dynamics: Dynamics, step: Vector, t: TimeJacobian) -> None:
    """P <- T P T^T with T = I - (F step) J. Blocks added since F was made do not move."""
    change, with_t = dynamics.F @ step[: dynamics.F.shape[1]], np.zeros(len(P))
    for i, column in enumerate(t.columns):
        with_t += t.J[i] * P[column]
    # Half of the quadratic term goes with each of the two linear ones.
    with_t[dynamics.moving] -= change * (t.J * with_t[t.columns]).sum() / 2
    add_both_ways(P, dynamics.moving, -np.outer(change, with_t))
