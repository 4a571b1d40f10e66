"""The distance between two vehicles' ranging antennas.

With the other vehicle at (R, p) in the observer's b, its antenna at l, and the observer's at o:

    q = R l + p - o
    range = |q| + beta_o + beta_l + noise

Each antenna has a constant bias beta. A signal that comes by a reflection makes a range longer, and
nothing makes it shorter.
"""

from typing import NamedTuple

import numpy as np

from relnav.estimation.state import Block, State
from relnav.estimation.update import Measurement
from relnav.formation import Formation
from relnav.geometry import Array, cross
from relnav.models.pose import RelativePose
from relnav.models.rig import antenna_block
from relnav.records import RangeSample

_LEAST_DISTANCE = 1e-6  # m; keeps the direction finite


class Range(NamedTuple):
    """One that a vehicle measured, with what the formation says of its antennas."""

    observer: str
    owner: str
    """The vehicle at the other end."""
    target: str
    stamp: int
    distance: float
    variance: float
    antennas: tuple[Array, Array]
    biases: tuple[Block, Block]
    """Each the observer's, then the other's."""


def range_of(sample: RangeSample, formation: Formation) -> Range | None:
    """None if the formation lacks one of its antennas."""
    owner, _, theirs = sample.target.partition("/")
    ends = (sample.vehicle, sample.antenna), (owner, theirs)
    ours, others = (
        formation.vehicles[vehicle].antennas.get(name) if name else np.zeros(3)
        for vehicle, name in ends
    )
    if ours is None or others is None:
        return None
    measured = sample.stamp, sample.distance, sample.sigma**2
    biases = antenna_block(*ends[0]), antenna_block(*ends[1])
    return Range(sample.vehicle, owner, sample.target, *measured, (ours, others), biases)


def measure_range(state: State, measured: Range, pose: RelativePose) -> Measurement:
    """`pose` is the other vehicle's b in the observer's, at the range's time."""
    arm = pose.R @ measured.antennas[1]
    q = arm + pose.p - measured.antennas[0]
    distance = max(float(np.sqrt(q @ q)), _LEAST_DISTANCE)
    by_pose = np.append(q, cross(arm, q)) / distance
    biases = state.layout.indices(measured.biases)
    H = state.jacobian((by_pose @ pose.J)[None], pose.columns)
    H[0, biases] = 1.0
    residual = measured.distance - distance - state.mean[biases].sum()
    noise = measured.variance + by_pose @ pose.blur @ by_pose
    return Measurement(np.array([[residual]]), H, np.array([[noise]]))
