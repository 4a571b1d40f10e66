"""The Kalman filter of some vehicles: its models, and its steps from belief to belief."""

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from relnav.estimation.predict import predict
from relnav.estimation.state import Layout, State
from relnav.estimation.update import Correction, Measurement, Model, stacked, update
from relnav.estimators.ekf import _tuning as tuning
from relnav.formation import LearntRig
from relnav.formation.ekf_settings import EkfSettings
from relnav.geometry import Array, Transform
from relnav.models import timing
from relnav.models.bearing import Bearings, measure_bearings, with_points
from relnav.models.camera import RigCamera
from relnav.models.excitation import unrevealed
from relnav.models.member import Belief, Member
from relnav.models.pose import moment, relative_pose
from relnav.models.relative_imu import FLAT_GRAVITY, gravity_gradient, relative_dynamics
from relnav.peer_records import PeerSample
from relnav.records import NANOSECONDS, to_stamp

Frame: TypeAlias = list[Bearings]
"""What one vehicle saw of the others at one stamp, by camera and by vehicle seen."""
Observation: TypeAlias = Frame | PeerSample


class Clock(NamedTuple):
    """What is known beforehand of a member's clock less the leader's."""

    offset: float = 0.0
    sigma: float = 0.0
    walk: float = 0.0
    """s^2 in a second."""

    @classmethod
    def stated(cls, settings: EkfSettings) -> "Clock":
        walk = settings.clock_random_walk**2 if settings.clock_offset_sigma else 0.0
        return cls(settings.clock_offset, settings.clock_offset_sigma, walk)


class Filter:
    """The first member is the leader, whose clock gives the stamps. A state may lack some others.

    `leader_on_earth` gives T_eb at a stamp; without it gravity is the same at all vehicles.
    """

    def __init__(
        self,
        clocks: dict[Member, Clock],
        settings: EkfSettings,
        leader_on_earth: Callable[[int], Transform] | None = None,
    ) -> None:
        self.clocks, self.settings, self._leader_on_earth = clocks, settings, leader_on_earth
        self.members = tuple(clocks)
        self.leader, self.named = self.members[0], {member.name: member for member in clocks}
        self.prior = lru_cache(maxsize=None)(self._prior)
        """What is known of a member's clock, biases and rig, with or without its saved rig."""
        self.rig_prior = lru_cache(maxsize=8)(self._rig_prior)
        """The same of a state's parts of the rigs, without the saved rigs of some members."""
        self.moving = lru_cache(maxsize=8)(self._moving)
        """The members whose motion a state has."""
        self.walk = lru_cache(maxsize=8)(self._walk)
        """The variance that each column of a state gains in a second."""

    def predict(self, belief: Belief, stamp: int) -> Belief:
        """The belief at `stamp`, unless it is past that already. Raises ImuSilentError."""
        layout = belief.state.layout
        while (left := stamp - belief.stamp_for(self.leader)) > 0:
            duration, Gamma = left // -(-left // tuning.STRIDE), self._gradient(belief)
            dynamics = relative_dynamics(belief, self.moving(layout), duration, Gamma)
            state = predict(belief.state, dynamics, self.walk(layout), duration / NANOSECONDS)
            belief = Belief(belief.stamp + duration, state, belief.root, dynamics)
        return belief

    def aged(self, state: State, duration: int) -> State:
        """A state without motion, so many ns later."""
        walk = self.walk(state.layout) * abs(duration) / NANOSECONDS
        return state.with_covariance(state.covariance + np.diag(walk))

    def correct(self, belief: Belief, frame: Frame) -> Correction:
        """Take a frame's rays together."""
        state, cameras = belief.state, []
        for seen in frame:
            state = with_points(state, seen, sigma=0.0)  # all but a vehicle's origin are there
            state, camera = self.named[seen.observer].rig.with_camera(state, seen.origin)
            cameras.append(camera)

        def model(state: State) -> Measurement:
            trial = Belief(belief.stamp, state, belief.root)
            return stacked(
                [self.measure(trial, *view) for view in zip(frame, cameras, strict=True)]
            )

        prior = Belief(belief.stamp, state, belief.root, belief.dynamics)
        exposure = timing.by_state(prior, self.named[frame[0].observer], cameras[0].blocks.latency)
        return self._update(prior, model, exposure, self.settings.gate_probability)

    def correct_peer(self, belief: Belief, sample: PeerSample) -> tuple[Correction, int, str]:
        """Take a reading such as a range. Also gives its dimension, and any excuse for it."""
        observer, owner = self.named[sample.vehicle], self.named[sample.owner]
        sensor = observer.peer_models[type(sample)]
        state = sensor.with_blocks(belief.state, sample, observer.rig, owner.rig)

        @lru_cache(maxsize=1)
        def model(state: State) -> Measurement:
            when = moment(Belief(belief.stamp, state, belief.root), observer, owner, sample.stamp)
            return sensor.measure(state, sample, relative_pose(when))

        prior = Belief(belief.stamp, state, belief.root, belief.dynamics)
        residuals, gate = model(state).residuals, self.settings.gate_probability
        if (excuse := sensor.excuse(residuals)) and gate < 1.0:
            gate = min(gate, excuse.gate_probability)
        correction = self._update(prior, model, timing.by_state(prior, observer, None), gate)
        return correction, residuals.size, excuse.reason if excuse else ""

    def measure(self, belief: Belief, seen: Bearings, camera: RigCamera) -> Measurement:
        """One camera's rays to one vehicle, at their time of exposure."""
        observer, target = self.named[seen.observer], self.named[seen.owner]
        pose = relative_pose(moment(belief, observer, target, seen.stamp, camera.blocks.latency))
        pose = pose._replace(blur=tuning.PERSISTENCE * pose.blur)
        noise_factor = observer.camera_noise.factor(seen.origin, seen.stamp)
        return measure_bearings(belief.state, seen, camera, pose, noise_factor)

    def _update(
        self, prior: Belief, model: Model, t: timing.TimeJacobian, gate: float
    ) -> Correction:
        correction = update(
            prior.state,
            model,
            gate_probability=gate,
            max_iterations=self.settings.max_iterations,
            considered=unrevealed(prior, self.moving(prior.state.layout)),
        )
        if prior.dynamics is not None and correction.accepted:
            timing.restate(correction, prior.dynamics, t)
        return correction

    def _prior(self, member: Member, trusts_saved: bool) -> State:
        offset, sigma, _ = self.clocks[member]
        clock = State.independent({member.clock: (np.array([offset]), sigma)})
        rig = member.rig.prior(None if trusts_saved else LearntRig({}))
        return clock.joined(member.imu.prior()).joined(rig)

    def _rig_prior(self, layout: Layout, distrusted: Collection[str]) -> State:
        whole = State.independent({})
        for member in self.members:
            parts, known = (
                member.rig.parts_in(layout),
                self.prior(member, member.name not in distrusted),
            )
            whole = whole.joined(member.rig.toleranced(parts))
            whole = whole.joined(known.marginal(block for block in parts if block in known))
        return whole

    def _moving(self, layout: Layout) -> Sequence[Member]:
        return tuple(member for member in self.members if member.attitude in layout.columns)

    def _walk(self, layout: Layout) -> Array:
        walk = np.zeros(layout.size)
        for member, clock in self.clocks.items():
            if member.clock in layout.columns:
                walk[layout.columns[member.clock]] = clock.walk
                walk[layout.columns[member.imu.bias]] = member.imu.walk
        return walk

    def _gradient(self, belief: Belief) -> Array:
        if self._leader_on_earth is None:
            return FLAT_GRAVITY
        in_leader = self._leader_on_earth(belief.stamp_for(self.leader)).inverse().position
        R = belief.state[self.leader.attitude] @ self.leader.rig.imu.rotation.T
        return gravity_gradient(R @ in_leader)


def clock_offset(state: State, member: Member) -> int:
    """A member's clock less the leader's, in ns."""
    return to_stamp(state.mean.item(state.columns[member.clock].start))
