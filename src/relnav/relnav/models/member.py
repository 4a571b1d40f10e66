"""One vehicle in a filter, and the instant that a state describes."""

import math
from typing import Any, NamedTuple

import numpy as np

from relnav._jit import Integers, Matrix, Vector
from relnav.estimation.predict import Dynamics
from relnav.estimation.samples import SMOOTHING
from relnav.estimation.state import Block, State
from relnav.geometry import Array, exp_rotation
from relnav.models.camera import camera_name
from relnav.models.camera_noise import CameraNoise
from relnav.models.imu import ImuModel
from relnav.models.peer import PeerModel
from relnav.models.preintegration import Increment, preintegrate
from relnav.models.rig import Rig
from relnav.models.smoothing import LINE_AFTER
from relnav.records import NANOSECONDS, to_stamp

# A member's blocks, in the order in which models get their means and give their Jacobians.
B_G, B_A, S_G = slice(0, 3), slice(3, 6), slice(6, 9)
BIAS, SCALE = slice(0, 6), slice(6, 12)
MOUNT, THETA = slice(12, 15), slice(15, 18)
P, V = slice(18, 21), slice(21, 24)
CLOCK, ROOT_CLOCK = 24, 25
"""An attitude filter has the blocks up to THETA only."""

_DOUBT_LASTS = 0.5  # s for which a doubtful reading's error stays alike, and so adds up


class Member:
    """A vehicle's sensors, and the names of its blocks.

    Its motion is that of its IMU relative to the IMU of one member, the root, in the root's axes.
    The root has the same blocks, fixed at no motion, so that no model needs to tell them apart.
    """

    def __init__(
        self,
        rig: Rig,
        imu: ImuModel,
        camera_noise: CameraNoise,
        peer_models: dict[type, PeerModel[Any]] | None = None,
    ) -> None:
        self.name, self.rig, self.imu, self.camera_noise = rig.name, rig, imu, camera_noise
        self.peer_models = peer_models or {}
        self.attitude = Block(self.name, "attitude")
        self.position = Block(self.name, "position")
        self.velocity = Block(self.name, "velocity")
        """The difference of the two inertial velocities."""
        self.clock = Block(self.name, "clock")
        """Its clock less the leader's, in seconds."""
        self.motion = self.attitude, self.position, self.velocity
        self._turning = imu.bias, imu.scale, rig.imu_mount, self.attitude
        self._moving = *self._turning, self.position, self.velocity, self.clock

    def placed(self, R: Array, p: Array, v: Array, sigmas: tuple[float, float, float]) -> State:
        """Its motion's blocks, with a sigma for each."""
        priors = zip((R, p, v), sigmas, strict=True)
        return State.independent(dict(zip(self.motion, priors, strict=True)))

    def as_root(self) -> State:
        """Its motion's blocks if it is the root."""
        return self.placed(np.eye(3), np.zeros(3), np.zeros(3), (0.0, 0.0, 0.0))

    def measured_noise(self, stamp: int) -> dict[str, float]:
        """The noise in use: the IMU's in Kalibr's units, and each camera's over what it states."""
        figures, noise = {}, self.imu.condition(stamp).noise
        if noise.any():
            figures["gyroscope_noise_density"] = math.sqrt(noise[:3].mean())
            figures["accelerometer_noise_density"] = math.sqrt(noise[3:].mean())
        for origin, factor in self.camera_noise.factors(stamp).items():
            name = camera_name(self.rig.camera(origin).blocks.mount)
            figures[f"camera {name} noise ratio"] = math.sqrt(factor)
        return figures

    def blocks(self, belief: "Belief") -> tuple[Block, ...]:
        """In the order above."""
        return (*self._moving, belief.root.clock) if self.clock in belief.state else self._turning


def lookahead(state: State) -> int:
    """For how many ns past a step, beyond SMOOTHING, the models want the IMUs' samples.

    A camera that is stamped before its exposure, by its IMU's clock, needs more of them.
    """
    latencies = state.mean[state.layout.indices(state.layout.ending_in(" latency"))]
    return LINE_AFTER - SMOOTHING - to_stamp(min([0.0, *latencies.tolist()]))


class Route(NamedTuple):
    """All that is needed to move one member from the state's instant to another time."""

    mean: Vector
    covariance: Matrix
    columns: Integers
    """The state, and the member's blocks in it."""
    R_bi: Matrix
    p_bi: Vector
    """Its IMU, as drawn."""
    stamps: Integers
    readings: Matrix
    noise: Vector
    doubt: Vector
    agility: float
    max_gap: int
    start: int
    end: int


class Leg(NamedTuple):
    """A route that has been travelled."""

    columns: Integers
    x: Vector
    variances: Vector
    """The means and variances of the member's blocks."""
    R_bi: Matrix
    p_bi: Vector
    step: Increment
    doubt: Vector
    agility: float


class Belief(NamedTuple):
    """A state at an instant that is fixed on the root's clock."""

    stamp: int
    state: State
    root: Member
    dynamics: Dynamics | None = None
    """Of the step that led to it."""

    def stamp_for(self, member: Member) -> int:
        """That instant on a member's clock, as far as its offset is known."""
        if member is self.root:
            return self.stamp
        mean, at = self.state.mean, self.state.columns
        offset = mean.item(at[member.clock].start) - mean.item(at[self.root.clock].start)
        return self.stamp + round(offset * NANOSECONDS)

    def route(self, member: Member, lead: int) -> Route:
        """A member's, from now to `lead` ns later or earlier."""
        state, now, imu, mount = self.state, self.stamp_for(member), member.imu, member.rig.imu
        columns, condition = state.layout.indices(member.blocks(self)), imu.condition(now)
        known = state.mean, state.covariance, columns, mount.rotation, mount.position
        felt = *imu.signal(now), condition.noise, imu.doubt(now, now + lead)
        return Route(*known, *felt, condition.agility, imu.max_gap, now, now + lead)


def travel(r: Route) -> Leg:
    """Integrate the member's IMU along its route."""
    x, variances = r.mean[r.columns], np.diag(r.covariance)[r.columns]
    noise = r.noise + _DOUBT_LASTS * r.doubt
    step = preintegrate(r.stamps, r.readings, r.start, r.end, x[BIAS], x[SCALE], noise, r.max_gap)
    return Leg(r.columns, x, variances, r.R_bi, r.p_bi, step, r.doubt, r.agility)


def imu_mount(leg: Leg) -> Array:
    """R_bi as built."""
    return exp_rotation(leg.x[MOUNT]) @ leg.R_bi


def true_reading(leg: Leg, reading: Array) -> Array:
    """The rate and the force (6,) that a reading stands for."""
    return (1.0 - leg.x[SCALE]) * reading - leg.x[BIAS]
