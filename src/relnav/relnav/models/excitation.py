"""Which errors the present motion is too faint to reveal any further.

Only motion shows a latency, a clock offset, a scale factor, a lever arm or the form of a pattern,
so their Jacobians are made of estimated motion. Its noise is in the innovations too, which biases
what is learnt by about the inverse of the IMU's excitation, in SI units. A long hover would make
the filter sure of such a bias. So each is estimated only while it is less certain than that.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relnav.estimation.directions import Directions
from relnav.estimation.state import Layout
from relnav.geometry import Array
from relnav.models.imu import Condition
from relnav.models.member import Belief, Member

# Measured on simulated hovers.
_BIAS = 1.0  # s, m or a share, times the excitation
_SHAPE_BIAS = 0.1  # of that, for a pattern's shape


def unrevealed(belief: Belief, members: Sequence[Member]) -> Array:
    """The directions of the error, as rows, which an update should only consider."""
    conditions = tuple([m.imu.condition(belief.stamp_for(m)) for m in members])
    directions, sizes = _shown_by_motion(belief.state.layout, tuple(members))
    variances = directions.variances(belief.state.covariance)
    is_surer = (variances > 0.0) & (variances < _biases(sizes, conditions) ** 2)
    return directions.C[is_surer]


class _Sizes(NamedTuple):
    """How many directions one member has of its clock, its cameras and its pattern of LEDs."""

    clocks: int
    cameras: int
    pattern: int
    pattern_size: float


@lru_cache(maxsize=64)
def _biases(sizes: tuple[_Sizes, ...], conditions: tuple[Condition, ...]) -> Array:
    """The bias with which this motion shows each direction."""
    strongest = np.max([condition.excitation for condition in conditions], axis=0)
    excitations: list[float] = []
    for (clocks, cameras, pattern, size), condition in zip(sizes, conditions, strict=True):
        own = condition.excitation.max()
        excitations += [strongest.max()] * clocks + condition.excitation.tolist() + [own] * cameras
        growth = strongest[3:].max() / size  # only accelerometers know a metre
        excitations += [growth, *[own / size / _SHAPE_BIAS] * pattern][:pattern]
    return _BIAS / (1.0 + np.array(excitations))


@lru_cache(maxsize=32)
def _shown_by_motion(
    layout: Layout, members: tuple[Member, ...]
) -> tuple[Directions, tuple[_Sizes, ...]]:
    axes = np.eye(layout.size)
    rows, sizes = zip(*(_of_member(layout, axes, member) for member in members), strict=True)
    return Directions(np.concatenate(rows)), sizes


def _of_member(layout: Layout, axes: Array, member: Member) -> tuple[Array, _Sizes]:
    """Its clock, its IMU's scales, its cameras' errors but for their mounts, and its pattern's
    growth followed by all its other changes.
    """
    clock = (member.clock,) if member.clock in layout.columns else ()
    blocks = (b for c in member.rig.cameras_in(layout) for b in (c.position, c.scale, c.latency))
    beacons = {block: at for block, at in member.rig.beacons.items() if block in layout.columns}
    groups = clock, (member.imu.scale,), tuple(blocks), tuple(beacons)
    clocks, scales, cameras, leds = (axes[layout.indices(group)] for group in groups)
    points = np.reshape(list(beacons.values()), (-1, 3))
    growth = (points - points.sum(axis=0) / max(len(points), 1)).reshape(-1, 1)
    basis = np.linalg.qr(growth, mode="complete")[0]
    sizes = _Sizes(len(clocks), len(cameras), len(leds), float(np.linalg.norm(growth)) or 1.0)
    return np.concatenate([clocks, scales, cameras, basis.T @ leds]), sizes
