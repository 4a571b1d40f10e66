"""A vehicle's attitude from streams of gyro samples, sightings and positions."""

import zlib
from collections.abc import Sequence

from relnav.estimation.rewind import Rewinder
from relnav.estimation.samples import LONG_AGO
from relnav.estimators._base import Estimator
from relnav.estimators.request import _tuning as tuning
from relnav.estimators.request._filter import RequestFilter
from relnav.estimators.request._steps import NO_GYRO, RequestSteps, Step
from relnav.formation import Formation, LearntRig
from relnav.models.bearing import Bearings, bearings_in
from relnav.records import Estimate, ImuSample, PoseSample, Record, SightingFrame, to_stamp

_NO_FORCE = [0.0, 0.0, 0.0]


class RequestEstimator(Estimator):
    """R_fb: a final row for each frame with a landmark or, with `every_step`, each gyro sample.

    Of a PoseSample it reads the position alone.
    """

    kind = "request"

    def __init__(self, formation: Formation, vehicle: str, *, every_step: bool = False) -> None:
        self._formation, self._every_step = formation, every_step
        self._settings = formation.vehicle(vehicle).request
        self._landmarks = formation.known_points()
        kinds: list[type] = [ImuSample, SightingFrame]
        if isinstance(self._settings.position, str):
            kinds.append(PoseSample)
        inputs = [(vehicle, kind) for kind in kinds]
        # It has no use for the force, so that is not held against the IMU.
        super().__init__(
            None,
            vehicle,
            inputs,
            self._settings.max_age,
            weightless=[vehicle],
            unmounted=formation.unmounted,
        )
        self._reset()

    def use_rig(self, vehicle: str, rig: LearntRig) -> None:
        if vehicle == self.child:
            self._steps.offer = self._kalman.rig_prior(rig) if rig.parts else self._kalman.drawn_rig

    def latest(self) -> Estimate | None:
        now, step = self._rewinder.live(pacers=1)
        gyro = self._kalman.member.imu.samples
        if gyro is not None and gyro.newest < self._newest_frame - to_stamp(self._settings.max_age):
            self.reason = NO_GYRO
            return None
        return self._judged(self._steps.step(step, now, None) if now > step.belief.stamp else step)

    def _reset(self) -> None:
        self._kalman = kalman = RequestFilter(self._formation, self.child)
        self._steps = RequestSteps(kalman, self._settings)
        tracks = kalman.member.imu.samples, kalman.positions.samples
        self._rewinder: Rewinder[Step, Sequence[Bearings]] = Rewinder(
            self._steps,
            self._steps.initial(),
            [track for track in tracks if track is not None],
            max_age=to_stamp(self._settings.max_age),
            max_gap=tuning.MAX_GAP,
            tick=1 if self._every_step else tuning.TICK,
        )
        self._newest_frame = self._last_row = LONG_AGO

    def _add(self, record: Record) -> list[Estimate]:
        is_new = True
        if isinstance(record, ImuSample):
            if record.doubt is not None:
                self._kalman.member.imu.add_doubt(record.stamp, record.doubt)
            is_new = self._rewinder.add_sample(0, record.stamp, record.rate.tolist() + _NO_FORCE)
        elif isinstance(record, PoseSample):
            is_new = self._rewinder.add_sample(1, record.stamp, record.position.tolist())
        elif isinstance(record, SightingFrame) and (frame := bearings_in(record, self._landmarks)):
            self._newest_frame = max(self._newest_frame, record.stamp)
            if is_new := self._rewinder.add_item(
                0, record.stamp, frame, zlib.crc32(record.rays.data)
            ):
                self._kalman.member.camera_noise.add(record)
        if not is_new:
            self._note(record.stamp, "dropped: repeated stamp", self.child)
        final = self._rewinder.take_final()
        return self._rows(final) if final else []

    def _flush(self) -> list[Estimate]:
        return self._rows(self._rewinder.flush())

    def _rows(self, steps: list[Step]) -> list[Estimate]:
        rows = []
        for step, following in zip(steps, [*steps[1:], None], strict=False):
            stamp = step.belief.stamp
            for reason, subject in step.events:
                self._note(stamp, reason, subject)
            estimate = self._judged(step)
            # Two cameras can share a stamp; the row is the state after both.
            is_last = following is None or following.belief.stamp > stamp
            wanted = step.saw_landmark or self._every_step
            if estimate and wanted and is_last and stamp > self._last_row:
                rows.append(estimate)
                self._last_row = stamp
        return rows

    def _judged(self, step: Step) -> Estimate | None:
        verdict = self._steps.verdict(step)
        self.reason = verdict if isinstance(verdict, str) else ""
        return None if isinstance(verdict, str) else verdict
