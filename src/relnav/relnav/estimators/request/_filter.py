"""One vehicle's attitude filter: its models, and its steps from belief to belief."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relnav.estimation.predict import predict
from relnav.estimation.state import Block, Layout, State
from relnav.estimation.update import Correction, Measurement, stacked, update
from relnav.estimators.request import _tuning as tuning
from relnav.estimators.request._position import PositionSource, Whereabouts
from relnav.formation import Formation, LearntRig
from relnav.geometry import Array
from relnav.models.bearing import Bearings, as_built, measure_bearings
from relnav.models.camera import RigCamera
from relnav.models.camera_noise import CameraNoise
from relnav.models.excitation import unrevealed
from relnav.models.gyro import attitude_in_lab, gyro_dynamics, lab_in_body
from relnav.models.imu import ImuModel
from relnav.models.member import Belief, Member
from relnav.models.pose import RelativePose
from relnav.models.rig import Rig, point_block
from relnav.records import NANOSECONDS, to_stamp


class Shot(NamedTuple):
    """One camera's sightings, and where the vehicle was when it took them."""

    seen: Bearings
    camera: RigCamera
    place: Whereabouts
    latency: float
    """s; as it was believed to be when the place was looked up."""


class RequestFilter:
    """The state is R_fi, the IMU's bias, the rig, and the errors of the landmarks seen."""

    def __init__(self, formation: Formation, name: str) -> None:
        vehicle = formation.vehicle(name)
        noise = CameraNoise(to_stamp(2 * vehicle.request.max_age) + tuning.MAX_GAP)
        self.member = Member(
            Rig(formation, name), ImuModel(name, vehicle.imu, tuning.MAX_GAP), noise
        )
        self.positions = PositionSource(vehicle.request)
        self._landmark_sigma = formation.tolerances_of(name).landmark_position
        self._surveyed: defaultdict[str, list[Block]] = defaultdict(list)
        for block in map(point_block, formation.known_points()):
            self._surveyed[block.owner].append(block)
        self.saved_rig, self.drawn_rig = self.rig_prior(), self.rig_prior(LearntRig({}))
        if not self.member.rig.is_saved:
            self.saved_rig = self.drawn_rig
        self.prior = lru_cache(maxsize=8)(self._prior)
        """What was known of a state's constant errors, given that of the rig's listed parts."""

    def rig_prior(self, learnt: LearntRig | None = None) -> State:
        """The parts of the rig that bear on the attitude."""
        prior = self.member.rig.prior(learnt)
        return prior.without([b for b in prior.columns if b.quantity.startswith("beacon ")])

    def unknown(self, stamp: int, rig: State) -> Belief:
        """The belief before any sighting."""
        belief = Belief(stamp, self.member.imu.prior().joined(rig), self.member)
        return self.placed(belief, np.eye(3), tuning.UNKNOWN_SIGMA)

    def placed(self, belief: Belief, R_fi: Array, sigma: float) -> Belief:
        """With a new attitude, independent of the rest."""
        attitude = State.independent({self.member.attitude: (R_fi, sigma)})
        return belief._replace(state=belief.state.joined(attitude))

    def predict(self, belief: Belief, stamp: int) -> Belief:
        """The belief at `stamp`. Raises ImuSilentError."""
        walk = np.zeros(belief.state.size)
        walk[belief.state.columns[self.member.imu.bias]] = self.member.imu.walk
        while (duration := min(stamp - belief.stamp, 2 * tuning.TICK)) > 0:
            dynamics = gyro_dynamics(belief, duration)
            state = predict(belief.state, dynamics, walk, duration / NANOSECONDS)
            belief = Belief(belief.stamp + duration, state, self.member)
        return belief

    def attitude(self, belief: Belief) -> tuple[Array, Array]:
        """R_fb and its covariance."""
        state, R_bi = belief.state, self.member.rig.imu.rotation
        columns = state.layout.indices(self.member.blocks(belief))
        return attitude_in_lab(state.mean, state.covariance, columns, R_bi)

    def expose(self, belief: Belief, frame: Sequence[Bearings]) -> tuple[Belief, list[Shot]]:
        """A belief with blocks for all in the frame, and those shots that have a position."""
        state, shots = belief.state, []
        for seen in frame:
            state, camera = self.member.rig.with_camera(state, seen.origin)
            for owner in dict.fromkeys(
                [block.owner for block in seen.blocks if block not in state]
            ):
                state = state.joined(self._survey(owner).without(state.columns))
            latency = state[camera.blocks.latency].item()
            if place := self.positions.at(seen.stamp - to_stamp(latency)):
                shots.append(Shot(seen, camera, place, latency))
        if state is not belief.state:
            state = self._without_old_landmarks(state, frame)
        return Belief(belief.stamp, state, self.member), shots

    def correct(self, belief: Belief, shots: list[Shot]) -> Correction:
        """Take a frame's rays together."""
        return update(
            belief.state,
            lambda state: self.measure(Belief(belief.stamp, state, self.member), shots),
            gate_probability=tuning.GATE_PROBABILITY,
            max_iterations=tuning.MAX_ITERATIONS,
            considered=unrevealed(belief, [self.member]),
        )

    def measure(self, belief: Belief, shots: list[Shot]) -> Measurement:
        """The rays, each camera's at its time of exposure."""
        measurements = []
        for shot in shots:
            seen, pose = shot.seen, self._lab(belief, shot)[0]
            factor = self.member.camera_noise.factor(seen.origin, seen.stamp)
            measurements.append(measure_bearings(belief.state, seen, shot.camera, pose, factor))
        return stacked(measurements)

    def direction_pairs(self, belief: Belief, shot: Shot) -> tuple[Array, Array, Array]:
        """The directions from b's origin to each landmark, as surveyed and as seen; and variances.

        Both are in f, the second by the belief's attitude. The landmark's distance is known, so the
        point where the ray reaches it is too: this takes out the camera's lever arm without knowing
        the attitude. A landmark within the arm's reach has infinite variance.
        """
        seen, (pose, position) = shot.seen, self._lab(belief, shot)
        directions, origin, points = as_built(belief.state, seen, shot.camera)
        points = points - position
        squares, along = (points**2).sum(axis=1) + 1e-12, directions @ origin
        clearance = squares - origin @ origin
        depths = np.sqrt(along**2 + np.maximum(clearance, 0.0)) - along
        noise = seen.variances.mean(axis=1) * self.member.camera_noise.factor(
            seen.origin, seen.stamp
        )
        variances = (noise * depths**2 + shot.place.variance) / squares
        distances = np.sqrt(squares)[:, None]
        reached = (origin + depths[:, None] * directions) @ pose.R
        return (
            points / distances,
            reached / distances,
            np.where(clearance > 1e-6, variances, np.inf),
        )

    def _lab(self, belief: Belief, shot: Shot) -> tuple[RelativePose, Array]:
        """f in b at the time of exposure, and where b is in f."""
        _, camera, (position, velocity, variance), looked_up = shot
        at = belief.state.columns[camera.blocks.latency].start
        latency, time_variance = belief.state.mean.item(at), belief.state.covariance.item(at, at)
        if latency != looked_up:
            position = position - velocity * (latency - looked_up)
        route = belief.route(self.member, -to_stamp(latency))
        return lab_in_body(route, position, velocity, variance, time_variance), position

    def _prior(self, layout: Layout, rig: State) -> State:
        landmarks = [block for block in layout.columns if block.owner != self.member.name]
        survey = State.independent({b: (np.zeros(3), self._landmark_sigma) for b in landmarks})
        return survey.joined(self.member.rig.toleranced(self.member.rig.parts_in(layout))).joined(
            rig
        )

    def _survey(self, owner: str) -> State:
        """The errors of a landmark, or of a reference's LEDs, which share part of theirs."""
        blocks = self._surveyed[owner]
        correlations = tuning.SHARED_SURVEY + (1.0 - tuning.SHARED_SURVEY) * np.eye(len(blocks))
        covariance = self._landmark_sigma**2 * np.kron(correlations, np.eye(3))
        return State.of({block: np.zeros(3) for block in blocks}, covariance)

    def _without_old_landmarks(self, state: State, frame: Sequence[Bearings]) -> State:
        in_view = {block for seen in frame for block in seen.blocks}
        landmarks = [block for block in state.columns if block.owner != self.member.name]
        spare = [block for block in landmarks if block not in in_view]
        return state.without(spare[: max(len(landmarks) - tuning.MOST_LANDMARKS, 0)])
