"""Decides at each step whether the filter is starting, runs, or starts again."""

from typing import NamedTuple

from relnav.estimation.influence import misleading_prior
from relnav.estimation.state import Block, State
from relnav.estimation.suspicion import Probation
from relnav.estimators import _reasons
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Filter, Frame
from relnav.estimators.ekf._output import EkfEstimate, to_estimate
from relnav.estimators.ekf._run import Run, advance, is_lost, objection
from relnav.estimators.ekf._start import Startup, start_on
from relnav.models.imu import ImuSilentError
from relnav.models.member import Belief
from relnav.records import Event, to_stamp


class Standing(NamedTuple):
    """What is held against the filter. A restart does not wipe it."""

    probation: Probation = Probation(tuning.LONGEST_PROBATION)
    is_innocent: bool = True
    """Until a run has failed. Then a knock may have moved what a saved calibration describes."""
    misleading: Block | None = None
    """A part that is so far from its drawing that the estimate suffers."""

    @property
    def is_good(self) -> bool:
        has_just_failed = self.probation.failures and not self.probation.age
        return not (has_just_failed or self.probation.owed or self.misleading)


class Outcome(NamedTuple):
    """Where a step has left the filter."""

    phase: Startup | Run
    stamp: int
    standing: Standing = Standing()
    frame: Frame | None = None
    event: Event | None = None


class Phases:
    """The filter as a `Rewinder` steps it."""

    def __init__(self, kalman: Filter) -> None:
        self._kalman, self._max_blind = kalman, to_stamp(kalman.settings.max_blind)

    def offsets(self, state: Outcome) -> tuple[int, int]:
        if isinstance(state.phase, Run):
            return 0, self._kalman.clock_offset(state.phase.belief.state)
        return 0, state.phase.clock_offset(self._kalman)

    def lookahead(self, state: Outcome) -> int:
        known = state.phase.belief.state if isinstance(state.phase, Run) else self._kalman.switch_on
        return max([member.lookahead(known) for member in self._kalman.members])

    def step(self, state: Outcome, stamp: int, item: Frame | None) -> Outcome:
        phase, standing = state.phase, state.standing
        if isinstance(phase, Run):
            return self._run_on(phase, standing, stamp, item)
        try:
            found = start_on(self._kalman, phase, stamp, item, standing.is_innocent)
        except ImuSilentError as silence:
            found = Startup(str(silence), phase.guess, phase.earlier)
        if isinstance(found, Run):
            standing = standing._replace(misleading=self._misleading(found.belief, standing, stamp))
            return Outcome(found, stamp, standing, item, Event(stamp, "started"))
        return Outcome(found, stamp, standing)

    def coast(self, state: Outcome, stamp: int) -> Outcome:
        """The outcome later on, with no sighting. A startup only checks that the IMUs live."""
        if isinstance(state.phase, Run):
            return self._run_on(state.phase, state.standing, stamp, None)
        try:
            self._kalman.check_imus(stamp, self.offsets(state)[1])
        except ImuSilentError as silence:
            return Outcome(Startup(str(silence)), stamp, state.standing)
        return state

    def verdict(self, state: Outcome) -> EkfEstimate | str:
        """The estimate, or why there is none."""
        if not isinstance(state.phase, Run):
            return state.phase.reason
        if state.standing.misleading:
            return _reasons.out_of_tolerance(state.standing.misleading)
        if state.standing.probation.owed:
            return _reasons.ON_PROBATION
        estimate = to_estimate(self._kalman, state.phase.belief, state.stamp)
        return objection(state.phase, estimate, self._kalman.settings) or estimate

    def _run_on(self, before: Run, standing: Standing, stamp: int, frame: Frame | None) -> Outcome:
        try:
            if stamp - before.last_seen > self._max_blind:
                return _restart(stamp, standing, "no sighting accepted for too long", before.belief)
            run = advance(self._kalman, before, stamp, frame)
        except ImuSilentError as silence:
            return _restart(stamp, standing, str(silence), before.belief)
        if is_lost(self._kalman, run):
            return _fail(stamp, standing, "the sightings kept disagreeing with the estimate")
        if frame is None:
            return Outcome(run, stamp, standing)
        misleading = self._misleading(run.belief, standing, stamp)
        if misleading and standing.is_innocent and self._kalman.has_saved_rig:
            return _fail(stamp, standing, "the rig has changed since its calibration was saved")
        probation = standing.probation
        if not misleading:
            probation = probation.after(stamp, run.misfit)
        elif not standing.misleading:
            probation = probation.failed(stamp)  # but a restart would only learn the same again
        return Outcome(run, stamp, Standing(probation, standing.is_innocent, misleading), frame)

    def _misleading(self, belief: Belief, standing: Standing, stamp: int) -> Block | None:
        def estimate(state: State) -> EkfEstimate:
            return to_estimate(self._kalman, belief._replace(state=state), stamp)

        prior = self._kalman.rig_prior(belief.state.layout, standing.is_innocent)
        return misleading_prior(belief.state, prior, estimate)


def _restart(stamp: int, standing: Standing, cause: str, earlier: Belief | None) -> Outcome:
    event = Event(stamp, f"restarted: {cause}")
    return Outcome(Startup(cause, earlier=earlier), stamp, standing, event=event)


def _fail(stamp: int, standing: Standing, cause: str) -> Outcome:
    """Start again with nothing that was learnt."""
    return _restart(stamp, Standing(standing.probation.failed(stamp), False), cause, None)
