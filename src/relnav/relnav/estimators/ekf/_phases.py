"""Decides at each step whether a pair's filter is starting, runs, or starts again."""

from collections.abc import Mapping
from typing import NamedTuple

from relnav.estimation.influence import misleading_prior
from relnav.estimation.samples import LONG_AGO
from relnav.estimation.state import Block, State
from relnav.estimation.suspicion import Probation
from relnav.estimators import _reasons
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Observation
from relnav.estimators.ekf._output import EkfEstimate, to_estimate
from relnav.estimators.ekf._pair import PairFilter
from relnav.estimators.ekf._run import Run, advance, is_lost, objection, with_innovation
from relnav.estimators.ekf._start import TOO_FEW, Startup, start_on
from relnav.formation.ekf_settings import Guess
from relnav.models.imu import ImuSilentError
from relnav.models.member import Belief, lookahead
from relnav.records import Event, to_stamp

BLIND = "no sighting accepted for too long"
LOCKED_OUT = "the sightings kept disagreeing with the estimate"
OUTDATED = "the rig has changed since its calibration was saved"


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

    def failed(self, stamp: int) -> "Standing":
        return Standing(self.probation.failed(stamp), is_innocent=False)


class Outcome(NamedTuple):
    """Where a step has left the filter."""

    phase: Startup | Run
    stamp: int
    standing: Standing = Standing()
    due: tuple[str, ...] = ()
    """The follower, if it has just been sighted and so gets a row."""
    events: tuple[tuple[str, Event], ...] = ()
    """Each with the follower."""

    @property
    def belief(self) -> Belief | None:
        return self.phase.belief if isinstance(self.phase, Run) else None

    def is_believed(self, vehicle: str) -> bool:
        """Whether what has been learnt of a vehicle's rig may be used."""
        return self.standing.is_good


class Phases:
    """A pair's filter as a `Rewinder` steps it."""

    def __init__(self, kalman: PairFilter) -> None:
        self.kalman, self._max_blind = kalman, to_stamp(kalman.settings.max_blind)
        self._follower = kalman.follower.name

    def initial(self, guesses: Mapping[str, Guess | None]) -> Outcome:
        return Outcome(Startup(TOO_FEW, guesses[self._follower]), LONG_AGO)

    def offsets(self, state: Outcome) -> tuple[int, int]:
        if isinstance(state.phase, Run):
            return 0, self.kalman.clock_offset(state.phase.belief.state)
        return 0, state.phase.clock_offset(self.kalman)

    def lookahead(self, state: Outcome) -> int:
        return lookahead(state.belief.state if state.belief else self.kalman.switch_on)

    def step(self, state: Outcome, stamp: int, item: Observation | None) -> Outcome:
        phase, standing = state.phase, state.standing
        if isinstance(phase, Run):
            return self._run_on(phase, standing, stamp, item)
        try:
            found = start_on(self.kalman, phase, stamp, item, standing.is_innocent)
        except ImuSilentError as silence:
            found = Startup(str(silence), phase.guess, phase.earlier)
        if isinstance(found, Startup):
            if phase.hypotheses and found.has_no_fit:  # so the next to win may do so by chance
                standing = standing._replace(probation=standing.probation.failed(stamp))
            return Outcome(found, stamp, standing)
        standing = standing._replace(misleading=self._misleading(found.belief, standing, stamp))
        return self._outcome(found, stamp, standing, item, Event(stamp, "started"))

    def coast(self, state: Outcome, stamp: int) -> Outcome:
        """The outcome later on, with no sighting. A startup only checks that the IMUs live."""
        if isinstance(state.phase, Run):
            if stamp - state.stamp <= tuning.LIVE_SLACK:
                return Outcome(state.phase, stamp, state.standing)
            coasted = self._run_on(state.phase, state.standing, stamp, None)
            if not isinstance(coasted.phase, Run):
                return coasted
            belief = coasted.phase.belief  # the last innovation still goes with the estimate
            return coasted._replace(phase=state.phase._replace(belief=belief))
        try:
            self.kalman.check_imus(stamp, self.offsets(state)[1])
        except ImuSilentError as silence:
            return Outcome(Startup(str(silence)), stamp, state.standing)
        return state

    def verdict(self, state: Outcome, follower: str) -> EkfEstimate | str:
        """The estimate, or why there is none."""
        if not isinstance(run := state.phase, Run):
            return run.reason
        if state.standing.misleading:
            return _reasons.out_of_tolerance(state.standing.misleading)
        if state.standing.probation.owed:
            return _reasons.ON_PROBATION
        estimate = to_estimate(run.belief, *self.kalman.ends, state.stamp)
        return objection(run, estimate, self.kalman.settings) or with_innovation(estimate, run)

    def _run_on(
        self, before: Run, standing: Standing, stamp: int, item: Observation | None
    ) -> Outcome:
        try:
            if stamp - before.last_seen > self._max_blind:
                return self._restart(stamp, standing, BLIND, before.belief)
            run = advance(self.kalman, before, stamp, item)
        except ImuSilentError as silence:
            return self._restart(stamp, standing, str(silence), before.belief)
        if is_lost(self.kalman, run):
            return self._restart(stamp, standing.failed(stamp), LOCKED_OUT, None)
        if not isinstance(item, list):
            return self._outcome(run, stamp, standing, item)
        misleading = self._misleading(run.belief, standing, stamp)
        if misleading and standing.is_innocent and any(m.rig.is_saved for m in self.kalman.members):
            return self._restart(stamp, standing.failed(stamp), OUTDATED, None)
        probation = standing.probation
        if not misleading:
            probation = probation.after(stamp, run.misfit)
        elif not standing.misleading:
            probation = probation.failed(stamp)  # but a restart would only learn the same again
        return self._outcome(
            run, stamp, Standing(probation, standing.is_innocent, misleading), item
        )

    def _misleading(self, belief: Belief, standing: Standing, stamp: int) -> Block | None:
        def estimate(state: State) -> EkfEstimate:
            return to_estimate(belief._replace(state=state), *self.kalman.ends, stamp)

        distrusted = () if standing.is_innocent else tuple(self.kalman.named)
        prior = self.kalman.rig_prior(belief.state.layout, distrusted)
        return misleading_prior(belief.state, prior, estimate)

    def _outcome(
        self, run: Run, stamp: int, standing: Standing, item: Observation | None, *events: Event
    ) -> Outcome:
        due = (self._follower,) if isinstance(item, list) else ()
        told = tuple([(self._follower, event) for event in events + run.events])
        return Outcome(run, stamp, standing, due, told)

    def _restart(
        self, stamp: int, standing: Standing, cause: str, earlier: Belief | None
    ) -> Outcome:
        event = self._follower, Event(stamp, f"restarted: {cause}")
        return Outcome(Startup(cause, earlier=earlier), stamp, standing, events=(event,))
