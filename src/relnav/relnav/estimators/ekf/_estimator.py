"""The relative INS as an estimator: records in, estimates out."""

import zlib
from collections.abc import Callable

import numpy as np

from relnav.estimators._base import Estimator
from relnav.estimators._timeline import Timeline
from relnav.estimators._track import LONG_AGO
from relnav.estimators.ekf._filter import Filter, View
from relnav.estimators.ekf._output import EkfEstimate
from relnav.estimators.ekf._run import Run
from relnav.estimators.ekf._supervisor import Outcome, Supervisor
from relnav.formation import Formation, Pair
from relnav.formation.ekf_settings import Guess
from relnav.geometry import Transform
from relnav.records import Estimate, ImuSample, Record, SightingFrame, stream_name, to_stamp

_TICK = to_stamp(0.1)


class EkfEstimator(Estimator):
    """The follower's b in the leader's, stamped in the leader's clock.

    `add` and `flush` return final rows, a little over `max_age` behind the data: one for each frame
    in which either vehicle sees the other and, with `every_step`, for each of the leader's IMU
    samples. They do not depend on the order of arrival. `latest` is the live estimate.

    `leader_on_earth` gives the leader's b in ECEF at a stamp, and adds the difference in gravity.
    """

    kind = "ekf"

    def __init__(
        self,
        formation: Formation,
        pair: Pair,
        *,
        every_step: bool = False,
        leader_on_earth: Callable[[int], Transform] | None = None,
    ) -> None:
        vehicles = pair.leader, pair.follower
        observers = vehicles[:1] if pair.ekf.known_leader else vehicles
        inputs = [(v, ImuSample) for v in vehicles] + [(v, SightingFrame) for v in observers]
        super().__init__(pair.leader, pair.follower, inputs, pair.ekf.max_age)
        self._formation, self._pair = formation, pair
        self._every_step, self._leader_on_earth = every_step, leader_on_earth
        mounts = [formation.vehicle(name).imu.mount.rotation for name in vehicles]
        self._lanes = {name: lane for lane, name in enumerate(vehicles)}
        self._mounts = [None if np.array_equal(R, np.eye(3)) else R for R in mounts]
        self._row_stamp: int
        self._live_stamp: int
        self._reset()

    def start_from(self, guess: Guess) -> None:
        """Reset, and start from this guess instead of the formation's."""
        self.reset()
        self._begin(guess)

    def latest(self) -> EkfEstimate | None:
        """At the newest IMU sample, or just past it after a sighting. Stamps never fall."""
        self._is_live = True
        now, outcome = self._timeline.live(ahead=self._pair.ekf.extrapolate)
        self._live_stamp = max(now, self._live_stamp)
        if all(track.newest == LONG_AGO for track in self._kalman.tracks):
            self.reason = "waiting for data"
            return None
        ahead = self._supervisor.look_ahead(outcome, self._live_stamp)
        self.reason = ahead.reason
        if ahead.reason or not isinstance(ahead.phase, Run):
            return None
        estimate = self._kalman.estimate(ahead.phase.belief)
        return _with_innovation(estimate, outcome.phase)

    def _add(self, record: Record) -> list[Estimate]:
        lane, is_new = self._lanes[record.vehicle], True
        if isinstance(record, ImuSample):
            rate, force, mount = record.rate, record.force, self._mounts[lane]
            if force is None:
                self._note(record.stamp, "dropped: no accelerometer", f"{record.vehicle} imu")
                return []
            if mount is not None:
                rate, force = mount.dot(rate), mount.dot(force)
            is_new = self._timeline.add_sample(lane, record.stamp, rate.tolist() + force.tolist())
        elif isinstance(record, SightingFrame) and (view := self._kalman.view(record)):
            is_new = self._timeline.add_item(lane, record.stamp, view, zlib.crc32(view.rays.data))
        if not is_new:
            subject = stream_name((record.vehicle, type(record)))
            self._note(record.stamp, "dropped: repeated stamp", subject)
        final = self._timeline.take_final()
        return self._rows(final) if final else []

    def _flush(self) -> list[Estimate]:
        rows = self._rows(self._timeline.flush())
        self.latest()
        return rows

    def _reset(self) -> None:
        self._begin(self._pair.ekf.guess)

    def _begin(self, guess: Guess | None) -> None:
        settings = self._pair.ekf
        self._kalman = Filter(self._formation, self._pair, self._leader_on_earth)
        self._supervisor = Supervisor(self._kalman)
        self._timeline: Timeline[Outcome, View] = Timeline(
            self._supervisor,
            self._supervisor.initial(guess),
            self._kalman.tracks,
            max_age=to_stamp(settings.max_age),
            max_gap=to_stamp(settings.max_imu_gap),
            tick=1 if self._every_step else _TICK,
        )
        self.reason = "waiting for data"
        self._row_stamp = self._live_stamp = LONG_AGO
        self._is_live = False

    def _rows(self, outcomes: list[Outcome]) -> list[Estimate]:
        rows: list[Estimate] = []
        for run, reason, view, event in outcomes:
            if event is not None:
                self._note(event.stamp, event.reason)
            if not self._is_live:
                self.reason = reason
            if not isinstance(run, Run):
                continue
            if view is not None and run.rejected:
                self._note_rejections(view, run.rejected)
            if reason or (view is None and not self._every_step):
                continue
            if rows and run.belief.stamp == self._row_stamp:
                rows[-1] = _with_innovation(self._kalman.estimate(run.belief), run)
            elif run.belief.stamp > self._row_stamp:
                rows.append(_with_innovation(self._kalman.estimate(run.belief), run))
                self._row_stamp = run.belief.stamp
        return rows

    def _note_rejections(self, view: View, rejected: int) -> None:
        for index, label in enumerate(view.labels):
            if rejected >> index & 1:
                self._note(view.stamp, "rejected: outside the gate", label)


def _with_innovation(estimate: EkfEstimate, run: object) -> EkfEstimate:
    if isinstance(run, Run):
        estimate.details["nis"], estimate.details["nis_dof"] = run.nis, 2.0 * run.accepted
    return estimate
