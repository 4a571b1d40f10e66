"""Feeds checked records to a pair's filter or a group's, and gives each pair its rows."""

import zlib
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from relnav.errors import NoSolutionError
from relnav.estimation.rewind import Rewinder
from relnav.estimation.samples import LONG_AGO
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Clock, Filter, Frame
from relnav.estimators.ekf._group import Group, Restart
from relnav.estimators.ekf._output import EkfEstimate, to_estimate
from relnav.estimators.ekf._pair import PairFilter
from relnav.estimators.ekf._phases import Phases
from relnav.estimators.ekf._rows import PairRows, Progress, Stepper
from relnav.formation import Formation, Pair
from relnav.formation.ekf_settings import EkfSettings, Guess
from relnav.geometry import Transform
from relnav.models.bearing import bearings_in
from relnav.models.camera_noise import CameraNoise
from relnav.models.imu import ImuModel, StillImu
from relnav.models.member import Member
from relnav.models.peer import peer_models
from relnav.models.rig import Rig
from relnav.peer_records import PEER_KINDS, PeerSample
from relnav.records import (
    Event,
    ImuSample,
    Record,
    SightingFrame,
    stream_name,
    to_stamp,
)


class Fusion:
    """`report` takes an event, and the follower that it concerns if that is known."""

    def __init__(
        self,
        formation: Formation,
        pairs: Sequence[Pair],
        report: Callable[[Event, str], None],
        every_step: bool,
        leader_on_earth: Callable[[int], Transform] | None,
    ) -> None:
        self._formation, self._pairs = formation, {pair.follower: pair for pair in pairs}
        self.settings, self.leader, self._report = _shared(pairs), pairs[0].leader, report
        self.lanes = {name: lane for lane, name in enumerate((self.leader, *self._pairs))}
        self._points = {name: {name: np.zeros(3), **formation.beacons(name)} for name in self.lanes}
        self._every_step, self._leader_on_earth = every_step, leader_on_earth
        self.rows = {name: PairRows(name, every_step) for name in self._pairs}
        self.begin()

    def begin(self, guesses: dict[str, Guess | None] | None = None) -> None:
        """Forget all data, and start from these guesses or else the formation's."""
        settings, followers = self.settings, {n: pair.ekf for n, pair in self._pairs.items()}
        leader = _member(self._formation, self.leader, settings, exact=settings.known_leader)
        clocks = {
            _member(self._formation, name, replace(own, max_age=settings.max_age)): Clock.stated(
                own
            )
            for name, own in followers.items()
        }
        course: Stepper
        if len(clocks) == 1:
            (only,) = clocks.items()
            course = Phases(PairFilter(leader, *only, settings, self._leader_on_earth))
        else:
            kalman = Filter({leader: Clock(), **clocks}, settings, self._leader_on_earth)
            course = Group(kalman, followers)
        self._course: Stepper = course
        self._rewinder: Rewinder[Any, Any] = Rewinder(
            course,
            self._course.initial(guesses or {name: own.guess for name, own in followers.items()}),
            [member.imu.samples for member in self._course.kalman.members],
            max_age=to_stamp(settings.max_age),
            max_gap=to_stamp(settings.max_imu_gap),
            tick=1 if self._every_step else tuning.TICK,
        )
        self._live_stamp, self._restarts = LONG_AGO, 0
        self._present: Progress | None = None
        self._has_data = self._is_live = False
        for own in self.rows.values():
            own.begin(self._course)

    def restart(self, follower: str, guess: Guess | None, newest: int) -> None:
        """Start one follower of a group afresh, and leave the others be."""
        self._restarts, self._present = self._restarts + 1, None
        stamp = self._live_stamp if self._is_live else newest
        self._rewinder.add_item(0, stamp, Restart(follower, guess), self._restarts)
        self.rows[follower].reason = "waiting for data"

    def latest(self, follower: str) -> EkfEstimate | None:
        self._is_live = True
        if self._present is None and self._has_data:  # it is worked out once for all the pairs
            now, state = self._rewinder.live(ahead=self.settings.extrapolate)
            self._live_stamp = max(now, self._live_stamp)
            self._present = self._course.coast(state, self._live_stamp)
        return self.rows[follower].judged(self._present) if self._present else None

    def between(self, parent: str, child: str) -> EkfEstimate:
        for name in (name for name in (parent, child) if name != self.leader):
            if self.latest(name) is None:
                raise NoSolutionError(f"{name}: {self.rows[name].reason}")
        state, members = self._present, self._course.kalman.named
        assert state is not None
        assert state.belief is not None
        local = state.stamp + self._course.offsets(state)[self.lanes[parent]]
        estimate = to_estimate(state.belief, members[parent], members[child], local)
        estimate.stamp = state.stamp
        return estimate

    def add(self, record: Record) -> list[EkfEstimate]:
        lane, is_new = self.lanes[record.vehicle], True
        member, self._present = self._course.kalman.members[lane], None
        if isinstance(record, ImuSample):
            if record.force is None:
                self._drop(record, "no accelerometer")
                return []
            if record.doubt is not None:
                member.imu.add_doubt(record.stamp, record.doubt)
            reading = record.rate.tolist() + record.force.tolist()
            is_new, self._has_data = self._rewinder.add_sample(lane, record.stamp, reading), True
        elif isinstance(record, SightingFrame) and (frame := self._frame(record)):
            identity, self._has_data = zlib.crc32(record.rays.data), True
            if is_new := self._rewinder.add_item(lane, record.stamp, frame, identity):
                member.camera_noise.add(record)
        elif isinstance(record, PeerSample):
            is_new = self._add_reading(lane, record)
        if not is_new:
            self._drop(record, "repeated stamp")
        final = self._rewinder.take_final()
        return self._final_rows(final) if final else []

    def _add_reading(self, lane: int, sample: PeerSample) -> bool:
        if sample.owner not in self.lanes or sample.owner == sample.vehicle:
            return True
        model = self._course.kalman.members[lane].peer_models[type(sample)]
        if fault := model.fault(sample):
            name = PEER_KINDS[type(sample)].name
            self._drop(sample, fault, f"{sample.vehicle} {name} {sample.target[:100]}")
            return True
        identity = zlib.crc32(repr(sample).encode())
        if is_new := self._rewinder.add_item(lane, sample.stamp, copy(sample), identity):
            model.note(sample)
        return is_new

    def _frame(self, sightings: SightingFrame) -> Frame:
        """The part of some sightings that shows other members."""
        owners = dict.fromkeys([target.partition("/")[0] for target in sightings.targets])
        others = [name for name in owners if name in self.lanes and name != sightings.vehicle]
        return [seen for name in others for seen in bearings_in(sightings, self._points[name])]

    def flush(self) -> list[EkfEstimate]:
        rows, self._present = self._final_rows(self._rewinder.flush()), None
        for follower in self.rows:
            self.latest(follower)
        return rows

    def _final_rows(self, states: list[Progress]) -> list[EkfEstimate]:
        for state in states:
            for follower, event in state.events:
                self._report(event, follower)
        return [row for own in self.rows.values() for row in own.take(states, self._is_live)]

    def _drop(self, record: Record, why: str, subject: str = "") -> None:
        subject = subject or stream_name((record.vehicle, type(record)))
        self._report(Event(record.stamp, f"dropped: {why}", subject), "")


def _shared(pairs: Sequence[Pair]) -> EkfSettings:
    """Of the settings that one filter has only once, the most lenient."""
    keys = "max_age", "max_imu_gap", "gate_probability", "max_iterations", "extrapolate"
    return replace(pairs[0].ekf, **{key: max(getattr(p.ekf, key) for p in pairs) for key in keys})


def _member(formation: Formation, name: str, settings: EkfSettings, exact: bool = False) -> Member:
    vehicle, rig = formation.vehicle(name), Rig(formation, name, exact_imu=exact)
    memory = to_stamp(2 * settings.max_age + settings.max_imu_gap)
    imu = ImuModel(name, vehicle.imu, to_stamp(settings.max_imu_gap), exact=exact)
    imu = imu if vehicle.stationary is None else StillImu(name, vehicle.stationary)
    return Member(rig, imu, CameraNoise(memory), peer_models(formation, name, memory))
