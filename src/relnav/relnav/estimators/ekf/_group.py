"""The joint filter of a leader and several followers, as a `Rewinder` steps it."""

from collections.abc import Mapping
from typing import NamedTuple

from relnav.estimation.influence import misleading_prior
from relnav.estimation.samples import LONG_AGO
from relnav.estimation.state import State
from relnav.estimation.suspicion import Misfit
from relnav.estimators import _reasons
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._blame import culprit, missing_link
from relnav.estimators.ekf._filter import Filter, Observation, clock_offset
from relnav.estimators.ekf._fleet import Fleet, Seat
from relnav.estimators.ekf._output import EkfEstimate, to_estimate
from relnav.estimators.ekf._phases import BLIND, LOCKED_OUT, Standing
from relnav.estimators.ekf._run import (
    DISAGREE,
    Run,
    imprecision,
    is_astray,
    observe,
    with_innovation,
)
from relnav.estimators.ekf._trials import Trials
from relnav.formation.ekf_settings import EkfSettings, Guess
from relnav.models.imu import ImuSilentError
from relnav.models.member import Belief, lookahead
from relnav.peer_records import PeerSample
from relnav.records import to_stamp


class Restart(NamedTuple):
    """A user's request to start one follower afresh."""

    follower: str
    guess: Guess | None


class Group:
    """`settings` are each follower's own."""

    def __init__(self, kalman: Filter, settings: Mapping[str, EkfSettings]) -> None:
        self.kalman, self._settings, self._trials = kalman, settings, Trials(kalman, settings)
        self._max_blind = {name: to_stamp(own.max_blind) for name, own in settings.items()}
        self._slack = min(len(settings) * tuning.SLACK_PER_FOLLOWER, tuning.MOST_SLACK)

    def initial(self, guesses: Mapping[str, Guess | None]) -> Fleet:
        alone = Belief(LONG_AGO, self._leader_alone(trusts_saved=True), self.kalman.leader)
        offsets = tuple(to_stamp(clock.offset) for clock in self.kalman.clocks.values())
        seats = {name: Seat(guess) for name, guess in guesses.items()}
        return Fleet(LONG_AGO, Run(alone, LONG_AGO), seats, offsets)

    def offsets(self, state: Fleet) -> tuple[int, ...]:
        return state.offsets

    def lookahead(self, state: Fleet) -> int:
        trials = [seat.trial.outcome.belief for seat in state.seats.values() if seat.trial]
        return max(lookahead(belief.state) for belief in (state.belief, *trials) if belief)

    def step(self, state: Fleet, stamp: int, item: Observation | Restart | None) -> Fleet:
        fleet = self.coast(state, stamp, self._slack)
        fleet.run = Run(fleet.belief, LONG_AGO, fleet.run.misfit)
        if isinstance(item, Restart):
            fleet.unseat([self.kalman.named[item.follower]], "on request", forget=True)
            fleet.seats[item.follower], item = Seat(item.guess), None
        if item is not None:
            self._take(fleet, item)
        if len(fleet.placed) < len(fleet.seats):
            for name in self._trials.step(fleet, item):
                self._admit(fleet, name)
        fleet.offsets = (0, *(self._offset(fleet, name) for name in fleet.seats))
        return fleet

    def coast(self, state: Fleet, stamp: int, slack: int = tuning.LIVE_SLACK) -> Fleet:
        """The fleet later on, with no observation."""
        fleet = state.successor(stamp)
        if blind := [n for n in fleet.placed if stamp - fleet.linked(n) > self._max_blind[n]]:
            fleet.unseat(map(self.kalman.named.__getitem__, blind), BLIND)
        if stamp - fleet.belief.stamp > slack:
            self._catch_up(fleet)
        return fleet

    def verdict(self, state: Fleet, follower: str) -> EkfEstimate | str:
        """A follower's estimate, or why there is none."""
        seat = state.seats[follower]
        if not seat.is_placed:
            return self._why_unplaced(state, follower)
        if seat.standing.probation.owed:
            return _reasons.ON_PROBATION
        if _misfit_of(state, follower).is_suspect:
            return DISAGREE
        estimate = self._estimate(state.belief, follower, state.stamp)
        if why_not := imprecision(estimate, self._settings[follower]):
            return self._cut_off(state, follower) or why_not
        return with_innovation(estimate, state.run)

    def _catch_up(self, fleet: Fleet) -> None:
        """Predict the state to the fleet's stamp, without the members that have fallen silent."""
        while placed := fleet.placed:
            try:
                belief = self.kalman.predict(fleet.belief, fleet.stamp)
            except ImuSilentError as silence:
                names = placed if silence.vehicle == fleet.leader else [silence.vehicle]
                fleet.unseat(map(self.kalman.named.__getitem__, names), str(silence))
            else:
                fleet.run = fleet.run._replace(belief=belief)
                return

    def _admit(self, fleet: Fleet, name: str) -> None:
        self._catch_up(fleet)
        if (trial := fleet.seats[name].trial) is None or not fleet.has(trial.sponsor):
            return
        if not fleet.placed:
            idle, state = fleet.stamp - fleet.belief.stamp, fleet.belief.state
            is_stale = idle > tuning.LESSONS_LAST
            state = (
                self._leader_alone(fleet.is_innocent) if is_stale else self.kalman.aged(state, idle)
            )
            fleet.with_state(state, fleet.stamp)
        self._trials.enter(fleet, name)

    def _take(self, fleet: Fleet, item: Observation) -> None:
        if isinstance(item, PeerSample):
            observer, others = item.vehicle, [item.owner] * fleet.has(item.owner)
        else:
            for seen in item:
                fleet.sighted[frozenset((seen.observer, seen.owner))] = fleet.stamp
            observer, item = item[0].observer, [seen for seen in item if fleet.has(seen.owner)]
            others = list(dict.fromkeys([seen.owner for seen in item]))
        if not (others and fleet.has(observer)):
            return
        fleet.run = run = observe(self.kalman, fleet.run, fleet.stamp, item)
        followers = [name for name in (observer, *others) if name in fleet.seats]
        fleet.events += tuple(
            [(followers[0] if observer in followers else "", e) for e in run.events]
        )
        if not isinstance(item, PeerSample):
            for other in {target.partition("/")[0] for target in run.accepted}:
                newest = max(fleet.linked(observer), fleet.linked(other))
                for name in {observer, other}.intersection(followers):
                    fleet.update(name, linked=newest)
            _give_rows(fleet, observer, others)
        self._judge(fleet, followers)

    def _judge(self, fleet: Fleet, followers: list[str]) -> None:
        """Set aside the vehicle at fault, if there is one, after an observation of these."""
        belief, named = fleet.belief, self.kalman.named
        if fleet.run.misfit.bad_frames >= tuning.BAD_FRAMES_TO_FAIL:
            return self._set_aside(fleet, culprit(fleet), LOCKED_OUT)
        for name in (name for name in followers if is_astray(self.kalman, belief, named[name])):
            return self._set_aside(fleet, name, LOCKED_OUT)
        distrusted = [name for name, seat in fleet.seats.items() if not seat.standing.is_innocent]
        distrusted += [] if fleet.is_innocent else [fleet.leader]
        if part := misleading_prior(
            belief.state,
            self.kalman.rig_prior(belief.state.layout, tuple(distrusted)),
            lambda state: self._estimate(belief._replace(state=state), followers[0], fleet.stamp),
        ):
            return self._set_aside(fleet, part.owner, _reasons.out_of_tolerance(part))
        for name in followers:
            standing = fleet.seats[name].standing
            probation = standing.probation.after(fleet.stamp, _misfit_of(fleet, name))
            fleet.update(name, standing=standing._replace(probation=probation))
        return None

    def _set_aside(self, fleet: Fleet, vehicle: str, cause: str) -> None:
        names = fleet.placed if vehicle == fleet.leader else [vehicle]
        fleet.unseat(map(self.kalman.named.__getitem__, names), cause, forget=True)
        for name in names:
            probation = fleet.seats[name].standing.probation.failed(fleet.stamp)
            probation = probation._replace(owed=max(probation.owed, tuning.LEAST_ASIDE))
            fleet.update(name, standing=Standing(probation, is_innocent=False))
        if not fleet.placed:  # nothing is left to vouch for what was learnt of the leader
            fleet.is_innocent = False
            fleet.with_state(self._leader_alone(trusts_saved=False))

    def _why_unplaced(self, fleet: Fleet, follower: str) -> str:
        for name in (fleet.leader, follower):
            if self._trials.is_silent(fleet, name):
                return str(ImuSilentError(name))
        seat = fleet.seats[follower]
        if seat.trial is None:
            return self._cut_off(fleet, follower) or f"waiting for {follower} to see or be seen"
        verdict = self._trials.phases(seat.trial.sponsor, follower).verdict(
            seat.trial.outcome, follower
        )
        reason = (
            verdict if isinstance(verdict, str) else f"starting: waiting for {seat.trial.sponsor}"
        )
        return reason if seat.standing.is_good else f"{follower} is set aside: {reason}"

    def _cut_off(self, fleet: Fleet, follower: str) -> str:
        if fleet.is_anchored(follower) or (name := missing_link(fleet, follower)) is None:
            return ""
        if self._trials.is_silent(fleet, name):
            return f"cut off from {fleet.leader}: {ImuSilentError(name)}"
        state = "is not seen" if fleet.seats[name].standing.is_good else "is set aside"
        return f"cut off from {fleet.leader}: {name} {state}"

    def _estimate(self, belief: Belief, follower: str, stamp: int) -> EkfEstimate:
        return to_estimate(belief, self.kalman.leader, self.kalman.named[follower], stamp)

    def _offset(self, fleet: Fleet, follower: str) -> int:
        member, trial = self.kalman.named[follower], fleet.seats[follower].trial
        if trial is not None:
            of_sponsor = fleet.offsets[list(self.kalman.named).index(trial.sponsor)]
            return (
                of_sponsor + self._trials.phases(trial.sponsor, follower).offsets(trial.outcome)[1]
            )
        if member.clock in fleet.belief.state:
            return clock_offset(fleet.belief.state, member)
        return to_stamp(self.kalman.clocks[member].offset)

    def _leader_alone(self, trusts_saved: bool) -> State:
        leader = self.kalman.leader
        return self.kalman.prior(leader, trusts_saved).joined(leader.as_root())


def _misfit_of(fleet: Fleet, vehicle: str) -> Misfit:
    return fleet.run.misfit.among(lambda link: vehicle in (link.observer, link.owner))


def _give_rows(fleet: Fleet, observer: str, seen: list[str]) -> None:
    """A follower gets one for its own frames and the leader's of it, as it would in a pair."""
    waited = fleet.stamp if observer == fleet.leader else fleet.stamp - tuning.ROW_SPACING
    due = [name for name in seen if name in fleet.seats and fleet.seats[name].last_row <= waited]
    fleet.due = (*due, observer) if observer in fleet.seats else tuple(due)
    for name in fleet.due:
        fleet.update(name, last_row=fleet.stamp)
