"""REQUEST as a pure function from one step to the next, for `Rewinder` to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from relnav.estimation.samples import LONG_AGO
from relnav.estimation.state import State
from relnav.estimators.request import _tuning as tuning
from relnav.estimators.request._fading import fade, least_information, with_true_covariance
from relnav.estimators.request._filter import Filter, Shot
from relnav.formation.attitude_settings import RequestSettings
from relnav.geometry import Array
from relnav.models.bearing import Bearings
from relnav.models.imu import ImuSilentError
from relnav.models.member import B_G, Belief
from relnav.records import Estimate

_BIAS_NAMES = ("gyro_bias_x", "gyro_bias_y", "gyro_bias_z")


@dataclass(slots=True)
class Step:
    """What is known at one instant; not changed once `Steps.step` has returned it."""

    belief: Belief
    profile: Array = field(default_factory=lambda: np.zeros((3, 3)))
    """Of the paper's form, and while the default form seeks its seed."""
    support: int = 0
    """The sightings accepted since the start."""
    doubt: float = 0.0
    has_position: bool = True
    lock_outs: float = 0.0
    """How many there were of late; it decays with every frame."""
    offer: State | None = None
    """The last rig from a pair's filter that has been weighed."""
    # The rest tells of this step alone.
    saw_landmark: bool = False
    nis: float = 0.0
    nis_dof: int = 0
    events: list[tuple[str, str]] = field(default_factory=list)


class Steps:
    """When to seed, update, withhold and restart."""

    def __init__(self, kalman: Filter, settings: RequestSettings) -> None:
        self._kalman, self._settings, self._member = kalman, settings, kalman.member
        self.offer: State | None = None
        """What a pair's filter has learnt of the rig; the next step takes it if it is surer."""

    def initial(self) -> Step:
        return Step(self._kalman.unknown(LONG_AGO))

    def offsets(self, state: Step) -> Sequence[int]:
        return (0,) if self._kalman.positions.samples is None else (0, 0)

    def lookahead(self, state: Step) -> int:
        return self._member.lookahead(state.belief.state)

    def step(self, state: Step, stamp: int, item: Sequence[Bearings] | None) -> Step:
        step = self._predicted(state, stamp)
        if item is None:
            return step
        if self.offer is not None and step.offer is not self.offer:
            known = self._member.rig.with_surer(step.belief.state, self.offer)
            step.belief, step.offer = step.belief._replace(state=known), self.offer
        step.belief, shots = self._kalman.expose(step.belief, item)
        step.saw_landmark, step.has_position = True, bool(shots)
        if not shots:
            step.events.append(("rejected: no recent position", f"{self._member.name} sightings"))
            return step
        if self._settings.rho is not None:
            return self._faded(step, shots, self._settings.rho)
        return self._updated(step, shots) if step.support else self._seeded(step, shots)

    def verdict(self, step: Step) -> Estimate | str:
        """The estimate, or why there is none."""
        if step.lock_outs > tuning.LOCK_OUTS_TO_WITHHOLD:
            return "the sightings keep disagreeing; check the landmarks, mounts and tolerances"
        rotation, covariance = self._kalman.attitude(step.belief)
        limit = math.radians(self._settings.max_sigma_deg) ** 2
        uncertain = not covariance.trace() < limit and np.linalg.eigvalsh(covariance)[-1] > limit
        if uncertain or (self._settings.rho is None and step.support < tuning.SIGHTINGS_TO_START):
            if not step.has_position:
                return "no recent position"
            return "attitude not observable: needs landmarks in two directions"
        if step.doubt > tuning.DOUBT_TO_WITHHOLD:
            return "the sightings contradict the attitude"
        bias = self._member.rig.imu.rotation.dot(step.belief.state[self._member.imu.bias][B_G])
        details = dict(zip(_BIAS_NAMES, bias.tolist(), strict=True))
        details["nis"], details["nis_dof"] = step.nis, float(step.nis_dof)
        return Estimate(step.belief.stamp, rotation, covariance, details=details)

    def _predicted(self, before: Step, stamp: int) -> Step:
        try:
            belief = self._kalman.predict(before.belief, stamp)
            if belief.state.variances(self._member.attitude).item(0) < 10 * tuning.UNKNOWN_SIGMA**2:
                kept = before.support, before.doubt, before.has_position, before.lock_outs
                return Step(belief, before.profile, *kept, before.offer)
        except ImuSilentError:
            pass
        fresh = Step(self._kalman.unknown(stamp))
        fresh.has_position, fresh.lock_outs = before.has_position, before.lock_outs
        if before.support and not self._member.imu.is_absent:
            fresh.events.append(("restarted: too long without the gyro or a landmark", ""))
        return fresh

    def _faded(self, step: Step, shots: list[Shot], rho: float) -> Step:
        if rho == 0.0:
            R_fi = step.belief.state[self._member.attitude]
            step.belief = self._kalman.placed(step.belief, R_fi, tuning.UNKNOWN_SIGMA)
        faded = fade(self._kalman, step.belief, step.profile, shots, rho)
        step.belief = with_true_covariance(self._kalman, faded, shots)
        step.profile, step.support = faded.profile, step.support + len(faded.weights)
        return step

    def _seeded(self, step: Step, shots: list[Shot]) -> Step:
        fading = tuning.SEED_FADING, tuning.SEED_RAY_SIGMA**2
        step.belief, step.profile, *_ = fade(
            self._kalman, step.belief, step.profile, shots, *fading
        )
        if least_information(step.profile) < tuning.SEEDED**-2:
            return step
        R_fi = step.belief.state[self._member.attitude]
        step.belief = self._kalman.placed(step.belief, R_fi, tuning.SEED_SIGMA)
        return self._updated(step, shots)

    def _updated(self, step: Step, shots: list[Shot]) -> Step:
        state, accepted, rejected, step.nis, _ = self._kalman.correct(step.belief, shots)
        starting = step.support < tuning.SIGHTINGS_TO_START
        step.belief = Belief(step.belief.stamp, state, self._member)
        step.nis_dof = 0 if starting else 2 * len(accepted)
        step.support += len(accepted)
        step.doubt *= tuning.DOUBT_DECAY
        step.lock_outs *= tuning.LOCK_OUT_DECAY
        if len(rejected) >= len(accepted):
            step.doubt += min(len(rejected), tuning.MOST_DOUBT_PER_FRAME)
            # At the start there is no telling whether the rejected or the accepted are wrong.
            if starting or step.doubt > tuning.DOUBT_TO_RESTART:
                lock_outs = min(step.lock_outs + 1.0, tuning.MOST_LOCK_OUTS)
                step = Step(self._kalman.unknown(step.belief.stamp), lock_outs=lock_outs)
                step.events.append(("restarted: locked out by its own gate", ""))
        targets = [target for shot in shots for target in shot.seen.targets]
        for ray in rejected:
            subject = f"{self._member.name} sees {targets[ray]}"
            step.events.append(("rejected: outside the gate", subject))
        return step
