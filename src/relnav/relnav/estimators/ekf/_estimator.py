"""The relative INS as an estimator: records in, estimates out."""

import zlib
from collections.abc import Callable

from relnav.estimation.rewind import Rewinder
from relnav.estimation.samples import LONG_AGO
from relnav.estimators._base import Estimator
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Filter, Frame
from relnav.estimators.ekf._learning import Learning, Truth
from relnav.estimators.ekf._output import EkfEstimate
from relnav.estimators.ekf._phases import Outcome, Phases
from relnav.estimators.ekf._run import Run
from relnav.estimators.ekf._start import TOO_FEW, Startup
from relnav.formation import Formation, LearntRig, Pair
from relnav.formation.ekf_settings import Guess
from relnav.geometry import Transform
from relnav.records import Estimate, ImuSample, Record, SightingFrame, stream_name, to_stamp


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
        moving = [name for name in vehicles if formation.vehicle(name).stationary is None]
        observers = vehicles[:1] if pair.ekf.known_leader else vehicles
        inputs = [(v, ImuSample) for v in moving] + [(v, SightingFrame) for v in observers]
        weightless = [name for name in moving if not formation.vehicle(name).imu.feels_gravity]
        super().__init__(
            pair.leader, pair.follower, inputs, pair.ekf.max_age, weightless=weightless
        )
        self._formation, self._pair = formation, pair
        self._every_step, self._leader_on_earth = every_step, leader_on_earth
        self._lanes = {name: lane for lane, name in enumerate(vehicles)}
        self._row_stamp: int
        self._live_stamp: int
        self._keeps_history = False
        self._reset()

    def start_from(self, guess: Guess) -> None:
        """Reset, and start from this guess instead of the formation's."""
        self.reset()
        self._begin(guess)

    def latest(self) -> EkfEstimate | None:
        """At the newest IMU sample, or just past it after a sighting. Stamps never fall."""
        self._is_live = True
        if not self._has_data:
            return None
        now, outcome = self._rewinder.live(ahead=self._pair.ekf.extrapolate)
        if not outcome.standing.is_good:  # the others should not wait until this is final
            self._learning.retract(outcome.stamp)
        self._live_stamp = max(now, self._live_stamp)
        verdict = self._phases.verdict(self._phases.coast(outcome, self._live_stamp))
        self.reason = verdict if isinstance(verdict, str) else ""
        return None if isinstance(verdict, str) else _with_innovation(verdict, outcome)

    def learnt_rigs(self, truth: Truth | None = None) -> dict[str, LearntRig]:
        """By vehicle, what the final rows have shown of its constant errors; none before one.

        After `keep_history`, `truth` ties them to the true b frames. It never changes an estimate.
        """
        return self._learning.rigs(truth)

    def take_new_rigs(self) -> dict[str, LearntRig]:
        """`learnt_rigs` if it is time to pass them on, which is often at first; otherwise none.

        Once the filter has failed, it gives rigs without parts, which take back the earlier ones.
        """
        return self._learning.news()

    def keep_history(self) -> None:
        """From now on, keep a sample of the rows for `learnt_rigs` to hold against truth."""
        self._keeps_history = self._learning.keeps_history = True

    def measured_noise(self) -> dict[str, dict[str, float]]:
        """By vehicle, the noise with which the newest final row was made.

        An IMU's two densities have the formation's names. A camera that is noisier than its
        sightings state has `camera NAME noise ratio`.
        """
        return self._learning.noise()

    def _add(self, record: Record) -> list[Estimate]:
        lane, is_new = self._lanes[record.vehicle], True
        if isinstance(record, ImuSample):
            if record.force is None:
                self._note(record.stamp, "dropped: no accelerometer", f"{record.vehicle} imu")
                return []
            if record.doubt is not None:
                self._kalman.members[lane].imu.add_doubt(record.stamp, record.doubt)
            reading = record.rate.tolist() + record.force.tolist()
            is_new, self._has_data = self._rewinder.add_sample(lane, record.stamp, reading), True
        elif isinstance(record, SightingFrame) and (frame := self._kalman.frame(record)):
            identity, self._has_data = zlib.crc32(record.rays.data), True
            if is_new := self._rewinder.add_item(lane, record.stamp, frame, identity):
                self._kalman.members[lane].camera_noise.add(record)
        if not is_new:
            subject = stream_name((record.vehicle, type(record)))
            self._note(record.stamp, "dropped: repeated stamp", subject)
        final = self._rewinder.take_final()
        return self._rows(final) if final else []

    def _flush(self) -> list[Estimate]:
        rows = self._rows(self._rewinder.flush())
        self.latest()
        return rows

    def _reset(self) -> None:
        self._begin(self._pair.ekf.guess)

    def _begin(self, guess: Guess | None) -> None:
        settings = self._pair.ekf
        self._kalman = Filter(self._formation, self._pair, self._leader_on_earth)
        self._phases = Phases(self._kalman)
        self._rewinder: Rewinder[Outcome, Frame] = Rewinder(
            self._phases,
            Outcome(Startup(TOO_FEW, guess), LONG_AGO),
            [member.imu.samples for member in self._kalman.members],
            max_age=to_stamp(settings.max_age),
            max_gap=to_stamp(settings.max_imu_gap),
            tick=1 if self._every_step else tuning.TICK,
        )
        self.reason = "waiting for data"
        self._row_stamp = self._live_stamp = LONG_AGO
        self._has_data = self._is_live = False
        self._learning = Learning(self._kalman, self._keeps_history)

    def _rows(self, outcomes: list[Outcome]) -> list[Estimate]:
        rows: list[Estimate] = []
        for outcome in outcomes:
            run, stamp, standing, frame, event = outcome
            if not standing.is_good:
                self._learning.retract(stamp)
            if event is not None:
                self._note(event.stamp, event.reason)
                self._learning.restart(event.stamp)
            if isinstance(run, Run) and frame is not None:
                for target in run.rejected:
                    subject = f"{frame[0].observer} sees {target}"
                    self._note(frame[0].stamp, "rejected: outside the gate", subject)
            verdict = self._phases.verdict(outcome)
            if not self._is_live:
                self.reason = verdict if isinstance(verdict, str) else ""
            if isinstance(verdict, str) or (frame is None and not self._every_step):
                continue
            assert isinstance(run, Run)
            if rows and stamp == self._row_stamp:
                rows[-1] = _with_innovation(verdict, outcome)
            elif stamp > self._row_stamp:
                rows.append(_with_innovation(verdict, outcome))
            self._row_stamp = stamp
            self._learning.add(stamp, run.belief)
        return rows


def _with_innovation(estimate: EkfEstimate, outcome: Outcome) -> EkfEstimate:
    if isinstance(run := outcome.phase, Run):
        estimate.details["nis"], estimate.details["nis_dof"] = run.nis, 2.0 * len(run.accepted)
    return estimate
