"""REQUEST as a pure function from one state to the next, for `Timeline` to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from relnav.estimators._track import LONG_AGO, Track
from relnav.estimators.request import _steps
from relnav.estimators.request._wahba import profile_of
from relnav.formation import Formation
from relnav.geometry import Array
from relnav.records import SightingFrame, to_stamp

MAX_GAP = to_stamp(1.0)

_UNKNOWN_VARIANCE = 4.0  # rad^2 per axis
_SIGHTINGS_TO_START = 3  # two fix the attitude, and leave a wrong one nearly unchecked
# Doubt rises with each frame of which half or more is rejected, and decays with every frame.
_DOUBT_DECAY = 0.9
_DOUBT_TO_WITHHOLD = 2.5
_DOUBT_TO_RESTART = 4.0
# Wrong data agrees by chance now and then, so lock-outs in a row call for a longer agreement.
_LOCK_OUT_DECAY = 0.97
_LOCK_OUTS_TO_WITHHOLD = 3.0
_MOST_LOCK_OUTS = 12.0


@dataclass(slots=True)
class State:
    """What is known at one instant; not changed once `step` has returned it."""

    stamp: int
    rotation: Array
    bias: Array
    covariance: Array
    moment: Array
    """The paper's B, times R^T."""
    support: int = 0
    """The sightings accepted since the start."""
    doubt: float = 0.0
    has_position: bool = True
    lock_outs: float = 0.0
    """How many there were of late; it decays with every frame."""
    # The rest tells of this step alone.
    saw_landmark: bool = False
    nis: float = 0.0
    nis_dof: int = 0
    events: list[tuple[str, str]] = field(default_factory=list)


class RequestModel:
    """One vehicle's filter, and the gyro and positions that it reads."""

    def __init__(self, formation: Formation, vehicle: str) -> None:
        self._vehicle = vehicle
        self._imu = formation.vehicle(vehicle).imu
        self._settings = formation.vehicle(vehicle).request
        points = formation.known_points()
        self.landmarks = {name: index for index, name in enumerate(points)}
        self._points = np.array(list(points.values()), float).reshape(-1, 3)
        self.gyro = Track(6)
        self.positions = Track(3) if isinstance(self._settings.position, str) else None

    def unknown(self, stamp: int = LONG_AGO) -> State:
        """The state before any sighting."""
        variances = np.repeat([_UNKNOWN_VARIANCE, self._imu.gyroscope_bias_sigma**2], 3)
        return State(stamp, np.eye(3), np.zeros(3), np.diag(variances), np.zeros((3, 3)))

    def offsets(self, state: State) -> Sequence[int]:
        return (0,) if self.positions is None else (0, 0)

    def step(self, state: State, stamp: int, item: SightingFrame | None) -> State:
        state = self._propagated(state, stamp)
        return state if item is None else self._updated(state, item)

    def objection(self, state: State) -> str:
        """Why this state is no estimate; empty if it is one."""
        if state.lock_outs > _LOCK_OUTS_TO_WITHHOLD:
            return "the sightings keep disagreeing; check the landmarks, mounts and noise figures"
        covariance, limit = state.covariance, math.radians(self._settings.max_sigma_deg) ** 2
        spread = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
        uncertain = not spread < limit and np.linalg.eigvalsh(covariance[:3, :3])[-1] > limit
        if uncertain or (self._settings.rho is None and state.support < _SIGHTINGS_TO_START):
            if not state.has_position:
                return "no recent position"
            return "attitude not observable: needs landmarks in two directions"
        return "the sightings contradict the attitude" if state.doubt > _DOUBT_TO_WITHHOLD else ""

    def _propagated(self, state: State, stamp: int) -> State:
        if not state.support or self.gyro.newest == LONG_AGO:
            fresh = self.unknown(stamp)
            fresh.has_position, fresh.lock_outs = state.has_position, state.lock_outs
            return fresh
        rotation, covariance, hold = _steps.propagate(
            state.rotation,
            state.bias,
            state.covariance,
            *self.gyro.arrays(),
            state.stamp,
            stamp,
            MAX_GAP,
            self._imu.gyroscope_noise_density,
            self._imu.gyroscope_random_walk,
        )
        if hold > MAX_GAP or covariance[0, 0] > 10 * _UNKNOWN_VARIANCE:
            return self._restarted(stamp, "restarted: too long without the gyro or a landmark")
        kept = (state.moment, state.support, state.doubt, state.has_position, state.lock_outs)
        return State(stamp, rotation, state.bias, covariance, *kept)

    def _updated(self, state: State, frame: SightingFrame) -> State:
        rows = [row for row, target in enumerate(frame.targets) if target in self.landmarks]
        position = self._position(state.stamp)
        if self._settings.rho == 0.0:
            state = self.unknown(state.stamp)
        state.saw_landmark, state.has_position = True, position[3] < math.inf
        if not state.has_position:
            state.events.append(("rejected: no recent position", f"{self._vehicle} sightings"))
            return state
        points = self._points.take([self.landmarks[frame.targets[row]] for row in rows], axis=0)
        pairs = _steps.direction_pairs(frame.rays.take(rows, axis=0), points, position)
        if not pairs[2].any():
            return state
        if self._settings.rho is None:
            return self._gated_update(state, pairs, [frame.targets[row] for row in rows])
        state.rotation, state.moment, state.covariance = _steps.update_faded(
            state.rotation, state.moment, state.covariance, self._settings.rho, profile_of(*pairs)
        )
        state.support += len(rows)
        return state

    def _gated_update(
        self, state: State, pairs: tuple[Array, Array, Array], targets: list[str]
    ) -> State:
        before = state.covariance
        state.rotation, state.bias, state.covariance, passed, state.nis = _steps.update_weighted(
            state.rotation, state.bias, before, *pairs
        )
        rejected = [name for name, ok in zip(targets, passed.tolist(), strict=True) if not ok]
        accepted = len(targets) - len(rejected)
        starting = state.support < _SIGHTINGS_TO_START
        state.nis_dof = 0 if starting else 2 * accepted
        state.support += accepted
        state.doubt *= _DOUBT_DECAY
        state.lock_outs *= _LOCK_OUT_DECAY
        if len(rejected) >= accepted:
            state.doubt += min(len(rejected), 3)
            # At the start there is no telling whether the rejected or the accepted are wrong.
            if starting or state.doubt > _DOUBT_TO_RESTART:
                lock_outs = min(state.lock_outs + 1.0, _MOST_LOCK_OUTS)
                state = self._restarted(state.stamp, "restarted: locked out by its own gate")
                state.lock_outs = lock_outs
        state.events += [
            ("rejected: outside the gate", f"{self._vehicle} sees {n}") for n in rejected
        ]
        return state

    def _position(self, stamp: int) -> tuple[float, ...]:
        if self.positions is None:
            return (*map(float, self._settings.position), float(self._settings.position_sigma))
        *position, sigma = _steps.position_at(*self.positions.arrays(), stamp, MAX_GAP)
        return (*position, math.hypot(sigma, self._settings.position_sigma))

    def _restarted(self, stamp: int, reason: str) -> State:
        state = self.unknown(stamp)
        state.events.append((reason, ""))
        return state
