"""Which errors the present motion is too faint to reveal any further.

Only motion shows a latency, a clock offset, a scale factor, a lever arm or the form of a pattern,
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

# Measured on simulated hovers.
_BIAS = 1.0  # s, m or a share, times the excitation
_SHAPE_BIAS = 0.1  # of that, for a pattern's shape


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
    strongest = np.max([condition.excitation for _, condition in conditions], axis=0)
    groups = [(layout.axes[layout.indices(layout.ending_in("clock"))], strongest.max())]
    for member, condition in conditions:
        scales, cameras, pattern, size = _of_member(layout, member)
        own = condition.excitation.max()
        groups += [
            (scales, condition.excitation),
            (cameras, own),
            (pattern[:1], strongest[3:].max() / size),  # only accelerometers know a metre
            (pattern[1:], own / size / _SHAPE_BIAS),
        ]
    excitations = np.concatenate([np.zeros(len(rows)) + excitation for rows, excitation in groups])
    return np.concatenate([rows for rows, _ in groups]), _BIAS / (1.0 + excitations)


@lru_cache(maxsize=16)
def _of_member(layout: Layout, member: Member) -> tuple[Array, Array, Array, float]:
    """Its directions, and the size of its pattern of LEDs along the first of the pattern's.

    They are its IMU's scales, its cameras' errors but for their mounts, and the pattern's growth
    followed by all its other changes.
    """
    blocks = (b for c in member.rig.cameras_in(layout) for b in (c.position, c.scale, c.latency))
    beacons = {block: at for block, at in member.rig.beacons.items() if block in layout.columns}
    groups = (member.imu.scale,), tuple(blocks), tuple(beacons)
    scales, cameras, leds = (layout.axes[layout.indices(group)] for group in groups)
    points = np.reshape(list(beacons.values()), (-1, 3))
    growth = (points - points.sum(axis=0) / max(len(points), 1)).reshape(-1, 1)
    basis = np.linalg.qr(growth, mode="complete")[0]
    return scales, cameras, basis.T @ leds, float(np.linalg.norm(growth)) or 1.0


@kernel
def _surer_than(sigmas: Vector, directions: Matrix, covariance: Matrix) -> Array:
    variances = (directions @ covariance * directions).sum(axis=1)
    return directions[(variances > 0.0) & (variances < sigmas**2)]
