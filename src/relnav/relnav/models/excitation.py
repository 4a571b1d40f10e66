"""Which errors the present motion is too faint to reveal any further.

Only motion shows a latency, a clock offset, a scale factor, a lever arm or the size of a pattern,
so their Jacobians are made of estimated motion. Its noise is in the innovations too, which biases
what is learnt by about the inverse of the IMU's excitation, in SI units. A long hover would make
the filter sure of such a bias. So each is estimated only while it is less certain than that.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from relnav._jit import Matrix, Vector, kernel
from relnav.estimation.state import Layout
from relnav.geometry import Array
from relnav.models.imu import Condition
from relnav.models.member import Belief, Member

_BIAS = 2.0  # s, m or a share, times the excitation; measured on simulated hovers


def unrevealed(belief: Belief, members: Sequence[Member]) -> Array:
    """Orthonormal directions (k, size) of the error, which an update should only consider."""
    conditions = tuple([(m, m.imu.condition(belief.stamp_for(m))) for m in members])
    directions, biases = _shown_by_motion(belief.state.layout, conditions)
    return _surer_than(biases, directions, belief.state.covariance)


@lru_cache(maxsize=16)
def _shown_by_motion(
    layout: Layout, conditions: tuple[tuple[Member, Condition], ...]
) -> tuple[Array, Array]:
    """The directions that only motion shows, and the bias with which this motion shows each."""
    strongest = np.max([condition.excitation for _, condition in conditions], axis=0).tolist()
    clocks = layout.axes[layout.indices(layout.ending_in("clock"))]
    directions, excitations = [clocks], [max(strongest)] * len(clocks)
    for member, condition in conditions:
        scales, cameras, growth, size = _of_member(layout, member)
        own = condition.excitation.tolist()
        directions += scales, cameras, growth
        # Only accelerometers know how long a metre is.
        excitations += own + [max(own)] * len(cameras) + [max(strongest[3:]) / size] * len(growth)
    return np.concatenate(directions), _BIAS / (1.0 + np.array(excitations))


@lru_cache(maxsize=16)
def _of_member(layout: Layout, member: Member) -> tuple[Array, Array, Array, float]:
    """Its IMU's scales; its cameras' errors but their mounts; its pattern's growth and size."""
    cameras = member.rig.cameras_in(layout)
    blocks = tuple(block for c in cameras for block in (c.position, c.scale, c.latency))
    scales, (growth, size) = layout.columns[member.imu.scale], member.rig.growth(layout)
    patterns = growth[None] if size else layout.axes[:0]
    return layout.axes[scales], layout.axes[layout.indices(blocks)], patterns, size or 1.0


@kernel
def _surer_than(sigmas: Vector, directions: Matrix, covariance: Matrix) -> Array:
    variances = (directions @ covariance * directions).sum(axis=1)
    return directions[(variances > 0.0) & (variances < sigmas**2)]
