"""Starts each follower of a group beside whichever neighbour leads to the leader.

The two get a pair's filter of their own. There a follower's rival poses compete, and one with a
faulty sensor serves its probation, while the joint state is not touched. Once that filter gives an
estimate, the follower enters the joint state.
"""

from collections.abc import Mapping
from functools import lru_cache
from math import hypot

import numpy as np

from relnav.estimation.samples import LONG_AGO
from relnav.estimation.state import State
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Clock, Filter, Observation
from relnav.estimators.ekf._fleet import Fleet, PairTrial
from relnav.estimators.ekf._pair import PairFilter
from relnav.estimators.ekf._phases import Outcome, Phases
from relnav.estimators.ekf._start import TOO_FEW, Startup
from relnav.formation.ekf_settings import EkfSettings
from relnav.geometry import Array
from relnav.models.learnt import learnt_rig
from relnav.models.member import Belief, Member
from relnav.peer_records import PeerSample


class Trials:
    """`settings` are each follower's own."""

    def __init__(self, kalman: Filter, settings: Mapping[str, EkfSettings]) -> None:
        self._kalman, self._settings = kalman, settings
        self._lanes = {name: lane for lane, name in enumerate(kalman.named)}
        self.phases = lru_cache(maxsize=None)(self._phases)
        """The filter of a sponsor and a follower."""

    def step(self, fleet: Fleet, item: Observation | None) -> list[str]:
        """Take the observation in every trial, and give the followers that are ready to enter."""
        sponsors, ready = self._sponsors(fleet), []
        for name, seat in fleet.seats.items():
            if seat.is_placed:
                continue
            if name not in sponsors:
                fleet.update(name, trial=None)
                continue
            trial = self._kept_or_new(fleet, name, sponsors[name])
            stamp = max(
                fleet.stamp + fleet.offsets[self._lanes[trial.sponsor]], trial.outcome.stamp
            )
            own, phases = _between(item, {trial.sponsor, name}), self.phases(trial.sponsor, name)
            if own is not None or stamp - trial.outcome.stamp >= tuning.TICK:
                trial = trial._replace(outcome=phases.step(trial.outcome, stamp, own))
                fleet.events += trial.outcome.events
                could_enter = trial.outcome.due and fleet.is_anchored(trial.sponsor)
                if could_enter and not isinstance(phases.verdict(trial.outcome, name), str):
                    ready.append(name)
            fleet.update(name, trial=trial, standing=trial.outcome.standing)
        return ready

    def enter(self, fleet: Fleet, name: str) -> None:
        """Place a follower where its trial has it. The joint state must be at the same instant."""
        trial, member = fleet.seats[name].trial, self._kalman.named[name]
        assert trial is not None
        assert trial.outcome.belief is not None
        state, sponsor = fleet.belief.state, self._kalman.named[trial.sponsor]
        tried = trial.outcome.belief.state
        if all(block.owner == sponsor.name for block in state.columns):
            state = state.joined(_rig_in(tried, sponsor, member))
        if member.clock not in state:
            state = state.joined(self._kalman.prior(member, trial.outcome.standing.is_innocent))
            state = state.joined(_rig_in(tried, member, sponsor))
            state = state.with_mean(member.clock, state[sponsor.clock] + tried[member.clock])
        fleet.with_state(state.joined(_motion(state, trial.outcome.belief, sponsor, member)))
        fleet.update(
            name, is_placed=True, trial=None, guess=None, linked=fleet.linked(sponsor.name)
        )

    def is_silent(self, fleet: Fleet, name: str) -> bool:
        """Whether a member's IMU is."""
        return self._kalman.named[name].imu.is_silent(
            fleet.stamp + fleet.offsets[self._lanes[name]]
        )

    def _sponsors(self, fleet: Fleet) -> dict[str, list[str]]:
        """For each waiting follower, its neighbours that are one step nearer to the leader.

        Those may be on trial too, so that a whole chain starts at once.
        """
        sponsors: dict[str, list[str]] = {}
        waiting = [n for n in fleet.seats if not fleet.has(n) and not self.is_silent(fleet, n)]
        neighbours = {n: fleet.neighbours(n, fleet.stamp - tuning.IN_VIEW) for n in waiting}
        nearer = set(filter(fleet.is_anchored, self._lanes))
        while nearer:
            found = {n: [each for each in neighbours[n] if each in nearer] for n in waiting}
            sponsors |= {name: own for name, own in found.items() if own}
            nearer = {n for n in waiting if found[n] and fleet.seats[n].standing.is_good}
            waiting = [name for name in waiting if not found[name]]
        return sponsors

    def _kept_or_new(self, fleet: Fleet, name: str, sponsors: list[str]) -> PairTrial:
        seat, sponsor = fleet.seats[name], sponsors[0]
        if seat.trial is not None and seat.trial.sponsor in sponsors:
            # The fault may be the sponsor's, or that of one camera.
            is_stuck = (
                fleet.stamp - seat.trial.began > tuning.PATIENCE and not seat.trial.outcome.belief
            )
            if not is_stuck or len(sponsors) == 1:
                return seat.trial
            sponsor = sponsors[(sponsors.index(seat.trial.sponsor) + 1) % len(sponsors)]
        known = self.phases(sponsor, name).kalman.part_of(fleet.belief)
        startup = Startup(TOO_FEW, seat.guess if sponsor == fleet.leader else None, known)
        return PairTrial(sponsor, Outcome(startup, LONG_AGO, seat.standing), fleet.stamp)

    def _phases(self, sponsor: str, follower: str) -> Phases:
        members = self._kalman.named[sponsor], self._kalman.named[follower]
        a, b = (self._kalman.clocks[member] for member in members)
        clock = Clock(b.offset - a.offset, hypot(a.sigma, b.sigma), a.walk + b.walk)
        return Phases(PairFilter(*members, clock, self._settings[follower]))


def _between(item: Observation | None, vehicles: set[str]) -> Observation | None:
    """The part of an observation that concerns these two alone."""
    if item is None or isinstance(item, PeerSample):
        return item if item and {item.vehicle, item.owner} == vehicles else None
    return [seen for seen in item if {seen.observer, seen.owner} == vehicles] or None


def _rig_in(trial: State, member: Member, other: Member) -> State:
    """What a trial has learnt of a rig that the joint state knows nothing of."""
    return member.rig.prior(learnt_rig(trial, member.rig, [other.rig]))


def _motion(joint: State, trial: Belief, sponsor: Member, member: Member) -> State:
    """A member's, relative to the joint state's root, and wide enough to count as independent."""
    mover = member if trial.root is sponsor else sponsor
    R, p, v = (trial.state[block] for block in mover.motion)
    if mover is sponsor:
        R, p, v = R.T, -R.T @ p, -R.T @ v
    R_s, p_s, v_s = (joint[block] for block in sponsor.motion)
    reach, own = float(np.linalg.norm(p)), tuning.ENTRY_WIDENING * _sigmas(trial.state, mover)
    angle, place, speed = np.hypot(own, _sigmas(joint, sponsor)).tolist()
    angle = max(angle, tuning.LEAST_ENTRY_ANGLE)
    sigmas = angle, hypot(place, angle * reach), max(speed, tuning.LEAST_ENTRY_SPEED)
    return member.placed(R_s @ R, p_s + R_s @ p, v_s + R_s @ v, sigmas)


def _sigmas(state: State, member: Member) -> Array:
    return np.sqrt([state.variances(b).max() for b in member.motion])
