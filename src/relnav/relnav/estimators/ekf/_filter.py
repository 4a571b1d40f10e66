"""One pair's Kalman filter: which models it is made of, and its steps from belief to belief."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from relnav.estimation.predict import predict
from relnav.estimation.state import Layout, State
from relnav.estimation.update import Correction, Measurement, stacked, update
from relnav.estimators.ekf import _tuning as tuning
from relnav.formation import Formation, LearntRig, Pair
from relnav.geometry import Array, Transform, cross
from relnav.models import timing
from relnav.models.bearing import Bearings, bearings_in, measure_bearings, with_points
from relnav.models.camera import CameraModel
from relnav.models.camera_noise import CameraNoise
from relnav.models.excitation import unrevealed
from relnav.models.imu import ImuModel, ImuSilentError, StillImu
from relnav.models.member import Belief, Member, imu_mount, travel, true_reading
from relnav.models.pose import moment, relative_pose
from relnav.models.relative_imu import FLAT_GRAVITY, gravity_gradient, relative_dynamics
from relnav.models.rig import Rig
from relnav.records import NANOSECONDS, SightingFrame, to_stamp

Frame: TypeAlias = Sequence[Bearings]
"""What one vehicle saw of the other at one stamp, camera by camera."""


class Filter:
    """Stamps are on the leader's clock.

    `leader_on_earth` gives T_eb at a stamp; without it gravity is the same at both vehicles.
    """

    def __init__(
        self,
        formation: Formation,
        pair: Pair,
        leader_on_earth: Callable[[int], Transform] | None = None,
    ) -> None:
        self.settings = settings = pair.ekf
        self.leader = _member(formation, pair, pair.leader)
        self.follower = _member(formation, pair, pair.follower)
        self.members = self.leader, self.follower
        self._points = {
            observer.name: {target.name: np.zeros(3), **formation.beacons(target.name)}
            for observer, target in (self.members, self.members[::-1])
        }
        self._leader_on_earth = leader_on_earth
        self._clock_walk = settings.clock_random_walk**2 if settings.clock_offset_sigma else 0.0
        clocks = {
            self.leader.clock: (np.zeros(1), 0.0),
            self.follower.clock: (np.array([settings.clock_offset]), settings.clock_offset_sigma),
        }
        self.switch_on = as_drawn = State.independent(clocks)
        """What is known before any data: of the clocks, the biases and the rigs."""
        for member in self.members:
            self.switch_on = self.switch_on.joined(member.imu.prior()).joined(member.rig.prior())
            as_drawn = as_drawn.joined(member.imu.prior()).joined(member.rig.prior(LearntRig({})))
        self._as_drawn = as_drawn
        self.has_saved_rig = any(formation.learnt_rig(member.name) for member in self.members)
        self.rig_prior = lru_cache(maxsize=8)(self._rig_prior)
        """What was known of a state's parts of the rigs, with or without the saved calibration."""

    def frame(self, sightings: SightingFrame) -> Frame:
        """The part of some sightings that shows the other vehicle."""
        return bearings_in(sightings, self._points[sightings.vehicle])

    def roles(self, observer: str) -> tuple[Member, Member]:
        """The member of this name, and the other."""
        return self.members if observer == self.leader.name else self.members[::-1]

    def clock_offset(self, state: State) -> int:
        """The follower's clock less the leader's."""
        return to_stamp(state[self.follower.clock].item())

    def check_imus(self, stamp: int, clock_offset: int) -> None:
        """Raise ImuSilentError unless both IMUs have a recent sample at `stamp`."""
        for member, local in zip(self.members, (stamp, stamp + clock_offset), strict=True):
            if member.imu.is_silent(local):
                raise ImuSilentError(member.name)

    def lessons(self, stamp: int, earlier: Belief | None, trusts_saved: bool) -> State:
        """What still holds of an earlier run's belief: all but the motion."""
        if earlier is None or abs(stamp - earlier.stamp) > tuning.LESSONS_LAST:
            return self.switch_on if trusts_saved else self._as_drawn
        motion = [b for m in self.members for b in m.motion]
        state = earlier.state.without(motion)
        walk = self._walk(state) * abs(stamp - earlier.stamp) / NANOSECONDS
        return state.with_covariance(state.covariance + np.diag(walk))

    def placed(
        self,
        stamp: int,
        lessons: State,
        root: Member,
        pose: Transform,
        sigmas: tuple[float, float, float],
        pose_rate: Array | None = None,
    ) -> Belief:
        """A belief that the other member's b is at `pose` in the root's.

        `sigmas` are of the attitude, the position and the velocity. Without the rate of the
        position, the two are taken to have the same inertial velocity.
        """
        other = self.roles(root.name)[1]
        state = lessons.joined(root.as_root()).joined(other.as_root())
        belief = Belief(stamp + to_stamp(lessons[root.clock].item()), state, root)
        legs = [travel(belief.route(member, 0)) for member in (root, other)]
        T_bi = [Transform(imu_mount(leg), leg.p_bi) for leg in legs]
        between, velocity = T_bi[0].inverse() @ pose @ T_bi[1], np.zeros(3)
        if pose_rate is not None:
            w_l, w_f = (imu_mount(leg) @ true_reading(leg, leg.step.last)[:3] for leg in legs)
            carried = cross(w_l, pose.position - T_bi[0].position)
            swung = pose.rotation @ cross(w_f, T_bi[1].position)
            velocity = (pose_rate + carried + swung) @ T_bi[0].rotation
        motion = other.placed(between.rotation, between.position, velocity, sigmas)
        return belief._replace(state=state.joined(motion))

    def predict(self, belief: Belief, stamp: int) -> Belief:
        """The belief at `stamp`, unless it is past that already. Raises ImuSilentError."""
        while (left := stamp - belief.stamp_for(self.leader)) > 0:
            duration = left // -(-left // tuning.STRIDE)
            dynamics = relative_dynamics(belief, self.members, duration, self._gradient(belief))
            state = belief.state
            state = predict(state, dynamics, self._walk(state), duration / NANOSECONDS)
            belief = Belief(belief.stamp + duration, state, belief.root, dynamics)
        return belief

    def correct(self, belief: Belief, frame: Frame) -> Correction:
        """Take a frame's rays together."""
        state, cameras = belief.state, []
        for seen in frame:
            state = with_points(state, seen, sigma=0.0)  # all but a vehicle's origin are there
            state, camera = self.roles(seen.observer)[0].rig.with_camera(state, seen.origin)
            cameras.append(camera)

        def model(state: State) -> Measurement:
            trial = Belief(belief.stamp, state, belief.root)
            return stacked(
                [self.measure(trial, *view) for view in zip(frame, cameras, strict=True)]
            )

        prior = Belief(belief.stamp, state, belief.root)
        correction = update(
            state,
            model,
            gate_probability=self.settings.gate_probability,
            max_iterations=self.settings.max_iterations,
            considered=unrevealed(prior, self.members),
        )
        if belief.dynamics is None:
            return correction
        exposure = timing.by_state(
            prior, self.roles(frame[0].observer)[0], cameras[0].blocks.latency
        )
        return Correction(timing.restated(correction, belief.dynamics, exposure), *correction[1:])

    def measure(self, belief: Belief, seen: Bearings, camera: CameraModel) -> Measurement:
        """One camera's rays, at their time of exposure."""
        observer, target = self.roles(seen.observer)
        pose = relative_pose(moment(belief, observer, target, seen.stamp, camera.blocks.latency))
        pose = pose._replace(blur=tuning.PERSISTENCE * pose.blur)
        noise_factor = observer.camera_noise.factor(seen.origin, seen.stamp)
        return measure_bearings(belief.state, seen, camera, pose, noise_factor)

    def _rig_prior(self, layout: Layout, trusts_saved: bool) -> State:
        leader, follower = (m.rig.toleranced(m.rig.parts_in(layout)) for m in self.members)
        drawn, known = leader.joined(follower), self.switch_on if trusts_saved else self._as_drawn
        return drawn.joined(known.marginal(block for block in drawn.columns if block in known))

    def _walk(self, state: State) -> Array:
        walk = np.zeros(state.size)
        walk[state.columns[self.follower.clock]] = self._clock_walk
        for member in self.members:
            walk[state.columns[member.imu.bias]] = member.imu.walk
        return walk

    def _gradient(self, belief: Belief) -> Array:
        if self._leader_on_earth is None:
            return FLAT_GRAVITY
        in_leader = self._leader_on_earth(belief.stamp_for(self.leader)).inverse().position
        R = belief.state[self.leader.attitude] @ self.leader.rig.imu.rotation.T
        return gravity_gradient(R @ in_leader)


def _member(formation: Formation, pair: Pair, name: str) -> Member:
    exact = pair.ekf.known_leader and name == pair.leader
    vehicle, rig = formation.vehicle(name), Rig(formation, name, exact_imu=exact)
    noise = CameraNoise(to_stamp(2 * pair.ekf.max_age + pair.ekf.max_imu_gap))
    if vehicle.stationary is not None:
        return Member(rig, StillImu(name, vehicle.stationary), noise)
    return Member(
        rig, ImuModel(name, vehicle.imu, to_stamp(pair.ekf.max_imu_gap), exact=exact), noise
    )
