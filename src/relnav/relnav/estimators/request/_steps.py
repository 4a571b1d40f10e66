"""REQUEST as a pure function from one step to the next, for `Rewinder` to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from relnav.estimation.influence import misleading_prior
from relnav.estimation.samples import LONG_AGO
from relnav.estimation.state import Block, State
from relnav.estimation.suspicion import Misfit, Probation
from relnav.estimation.update import Correction
from relnav.estimators import _reasons
from relnav.estimators.request import _tuning as tuning
from relnav.estimators.request._fading import fade, least_information, with_true_covariance
from relnav.estimators.request._filter import RequestFilter, Shot
from relnav.formation.attitude_settings import RequestSettings
from relnav.geometry import Array
from relnav.models.bearing import Bearings
from relnav.models.imu import ImuSilentError
from relnav.models.member import B_G, Belief, lookahead
from relnav.records import Estimate

NO_GYRO = "no recent gyro samples"

_CLEAN_RECORD = Probation(tuning.LONGEST_PROBATION)
_BIAS_NAMES = ("gyro_bias_x", "gyro_bias_y", "gyro_bias_z")


@dataclass(slots=True)
class Step:
    """What is known at one instant; not changed once `Steps.step` has returned it."""

    belief: Belief
    rig: State
    """What it was told of the rig: as drawn, as saved, or as a pair's filter has learnt it."""
    profile: Array = field(default_factory=lambda: np.zeros((3, 3)))
    """Of the paper's form, and while the default form seeks its seed."""
    support: int = 0
    """The sightings accepted since the start."""
    misleading: Block | None = None
    """A part that is so far from what it was told that the attitude suffers."""
    has_position: bool = True
    misfit: Misfit = field(default_factory=Misfit)
    probation: Probation = _CLEAN_RECORD
    offer: State | None = None
    """The last rig from a pair's filter that has been weighed."""
    # The rest tells of this step alone.
    saw_landmark: bool = False
    used_wild_ray: bool = False
    nis: float = 0.0
    nis_dof: int = 0
    events: list[tuple[str, str]] = field(default_factory=list)


class RequestSteps:
    """When to seed, update, withhold and restart."""

    def __init__(self, kalman: RequestFilter, settings: RequestSettings) -> None:
        self._kalman, self._settings, self._member = kalman, settings, kalman.member
        self.offer: State | None = None
        """What a pair's filter has learnt of the rig; the next step takes it if it is surer.

        The rig as drawn takes back what was offered before.
        """

    def initial(self) -> Step:
        rig = self._kalman.saved_rig
        return Step(self._kalman.unknown(LONG_AGO, rig), rig)

    def offsets(self, state: Step) -> Sequence[int]:
        return (0,) if self._kalman.positions.samples is None else (0, 0)

    def lookahead(self, state: Step) -> int:
        return lookahead(state.belief.state)

    def step(self, state: Step, stamp: int, item: Sequence[Bearings] | None) -> Step:
        step = self._predicted(state, stamp)
        if item is None:
            return step
        if self.offer is not None and step.offer is not self.offer:
            step = self._with_offer(step, self.offer)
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
        imu = self._member.imu
        if not imu.is_absent and imu.is_silent(step.belief.stamp):
            return NO_GYRO
        if step.misleading:
            return _reasons.out_of_tolerance(step.misleading)
        if step.probation.owed:
            return _reasons.ON_PROBATION
        rotation, covariance = self._kalman.attitude(step.belief)
        limit = math.radians(self._settings.max_sigma_deg) ** 2
        uncertain = not covariance.trace() < limit and np.linalg.eigvalsh(covariance)[-1] > limit
        if uncertain or (self._settings.rho is None and step.support < tuning.SIGHTINGS_TO_START):
            if not step.has_position:
                return "no recent position"
            return "attitude not observable: needs landmarks in two directions"
        if step.misfit.is_suspect or step.used_wild_ray:
            return "the sightings contradict the attitude"
        bias = self._member.rig.imu.rotation.dot(step.belief.state[self._member.imu.bias][B_G])
        details = dict(zip(_BIAS_NAMES, bias.tolist(), strict=True))
        details["nis"], details["nis_dof"] = step.nis, float(step.nis_dof)
        return Estimate(step.belief.stamp, rotation, covariance, details=details)

    def _predicted(self, before: Step, stamp: int) -> Step:
        try:
            belief = self._kalman.predict(before.belief, stamp)
            if belief.state.variances(self._member.attitude).item(0) < 10 * tuning.UNKNOWN_SIGMA**2:
                known = before.rig, before.profile, before.support, before.misleading
                judged = before.has_position, before.misfit, before.probation
                return Step(belief, *known, *judged, before.offer)
        except ImuSilentError:
            pass
        fresh = self._afresh(before, stamp, before.rig)
        if before.support and not self._member.imu.is_silent(before.belief.stamp):
            fresh.events.append(("restarted: too long without the gyro or a landmark", ""))
        return fresh

    def _afresh(self, before: Step, stamp: int, rig: State) -> Step:
        """With no attitude, but with what was held against the last one."""
        fresh = Step(self._kalman.unknown(stamp, rig), rig, has_position=before.has_position)
        fresh.misfit, fresh.probation = before.misfit, before.probation
        return fresh

    def _with_offer(self, step: Step, offer: State) -> Step:
        if offer is self._kalman.drawn_rig:
            step = step if step.rig is offer else self._afresh(step, step.belief.stamp, offer)
        elif (known := self._member.rig.with_surer(step.belief.state, offer)) is not None:
            step.belief, step.rig = step.belief._replace(state=known), offer
        step.offer = offer
        return step

    def _faded(self, step: Step, shots: list[Shot], rho: float) -> Step:
        predicted = step.belief
        if rho == 0.0:
            R_fi = step.belief.state[self._member.attitude]
            step.belief = self._kalman.placed(step.belief, R_fi, tuning.UNKNOWN_SIGMA)
        faded = fade(self._kalman, step.belief, step.profile, shots, rho)
        # The paper's form has no gate, so the default's update only serves to judge it.
        trial = self._kalman.correct(predicted if step.support else faded.belief, shots)
        step.belief = with_true_covariance(self._kalman, faded, shots)
        step.profile, step.support = faded.profile, step.support + len(faded.weights)
        step.used_wild_ray = bool(trial.rejected)
        return self._judged(step, shots, trial)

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
        state, accepted, rejected, step.nis, _ = correction = self._kalman.correct(
            step.belief, shots
        )
        starting = step.support < tuning.SIGHTINGS_TO_START
        step.belief = Belief(step.belief.stamp, state, self._member)
        step.nis_dof = 0 if starting else 2 * len(accepted)
        step.support += len(accepted)
        step = self._judged(step, shots, correction)
        # At the start there is no telling whether the rejected or the accepted are wrong.
        if starting and not step.events and len(rejected) >= len(accepted):
            step = self._locked_out(step, step.rig)
        targets = [target for shot in shots for target in shot.seen.targets]
        for ray in rejected:
            subject = f"{self._member.name} sees {targets[ray]}"
            step.events.append(("rejected: outside the gate", subject))
        return step

    def _judged(self, step: Step, shots: list[Shot], correction: Correction) -> Step:
        stamp, state = step.belief.stamp, step.belief.state
        counts = accepted, _ = len(correction.accepted), len(correction.rejected)
        per_dof = correction.nis / max(2 * accepted, 1)
        step.misfit = step.misfit.after(stamp, shots[0].seen.origin, per_dof, *counts)

        def attitude(state: State) -> Estimate:
            return Estimate(stamp, *self._kalman.attitude(Belief(stamp, state, self._member)))

        prior = self._kalman.prior(state.layout, step.rig)
        was_misled, step.misleading = step.misleading, misleading_prior(state, prior, attitude)
        # A knock may have moved what a saved calibration describes.
        is_outdated = (
            step.misleading and step.rig is self._kalman.saved_rig is not self._kalman.drawn_rig
        )
        # An attempt that began on the last of some faulty data should not linger.
        is_hopeless = step.probation.owed and step.misfit.is_suspect
        if step.misfit.bad_frames > tuning.BAD_FRAMES_TO_FAIL or is_hopeless or is_outdated:
            step.misfit, step.probation = Misfit(), step.probation.failed(stamp)
            return self._locked_out(step, self._kalman.drawn_rig)
        if not step.misleading:
            step.probation = step.probation.after(stamp, step.misfit)
        elif not was_misled:
            step.probation = step.probation.failed(stamp)
        return step

    def _locked_out(self, step: Step, rig: State) -> Step:
        step = self._afresh(step, step.belief.stamp, rig)
        step.events.append(("restarted: locked out by its own gate", ""))
        return step
