"""A vehicle's attitude from streams of gyro samples, sightings and positions."""

import zlib

from relnav.estimators._base import Estimator
from relnav.estimators._timeline import Timeline
from relnav.estimators.request._model import MAX_GAP, RequestModel, State
from relnav.formation import Formation
from relnav.records import Estimate, ImuSample, PoseSample, Record, SightingFrame, to_stamp

_BIAS_NAMES = ("gyro_bias_x", "gyro_bias_y", "gyro_bias_z")
_NO_FORCE = [0.0, 0.0, 0.0]


class RequestEstimator(Estimator):
    """R_fb: a final row for each frame with a landmark or, with `every_step`, each gyro sample.

    Of a PoseSample it reads the position alone.
    """

    kind = "request"

    def __init__(self, formation: Formation, vehicle: str, *, every_step: bool = False) -> None:
        self._formation, self._every_step = formation, every_step
        self._settings = formation.vehicle(vehicle).request
        self._R_bi = formation.vehicle(vehicle).imu.mount.rotation
        kinds: list[type] = [ImuSample, SightingFrame]
        if isinstance(self._settings.position, str):
            kinds.append(PoseSample)
        super().__init__(None, vehicle, [(vehicle, kind) for kind in kinds], self._settings.max_age)
        self._reset()

    def latest(self) -> Estimate | None:
        now, state = self._timeline.live(pacers=1)
        if self._model.gyro.present() < self._newest_frame - to_stamp(self._settings.max_age):
            self.reason = "no recent gyro samples"
            return None
        state = self._model.step(state, now, None) if now > state.stamp else state
        self.reason = self._model.objection(state)
        return None if self.reason else _estimate(state)

    def _reset(self) -> None:
        model = self._model = RequestModel(self._formation, self.child)
        self._timeline: Timeline[State, SightingFrame] = Timeline(
            model,
            model.unknown(),
            [model.gyro] if model.positions is None else [model.gyro, model.positions],
            max_age=to_stamp(self._settings.max_age),
            max_gap=MAX_GAP,
            tick=1 if self._every_step else to_stamp(0.1),
        )
        self._newest_frame = self._last_row = model.unknown().stamp

    def _add(self, record: Record) -> list[Estimate]:
        is_new = True
        if isinstance(record, ImuSample):
            row = self._R_bi.dot(record.rate).tolist() + _NO_FORCE
            is_new = self._timeline.add_sample(0, record.stamp, row)
        elif isinstance(record, PoseSample):
            is_new = self._timeline.add_sample(1, record.stamp, record.position.tolist())
        elif isinstance(record, SightingFrame) and self._model.landmarks.keys() & record.targets:
            is_new = self._timeline.add_item(0, record.stamp, record, zlib.crc32(record.rays.data))
            self._newest_frame = max(self._newest_frame, record.stamp)
        if not is_new:
            self._note(record.stamp, "dropped: repeated stamp", self.child)
        final = self._timeline.take_final()
        return self._rows(final) if final else []

    def _flush(self) -> list[Estimate]:
        return self._rows(self._timeline.flush())

    def _rows(self, states: list[State]) -> list[Estimate]:
        rows = []
        for state, following in zip(states, [*states[1:], None], strict=False):
            for reason, subject in state.events:
                self._note(state.stamp, reason, subject)
            self.reason = self._model.objection(state)
            # Two cameras can share a stamp; the row is the state after both.
            is_last = following is None or following.stamp > state.stamp
            wanted = state.saw_landmark or self._every_step
            if wanted and is_last and not self.reason and state.stamp > self._last_row:
                rows.append(_estimate(state))
                self._last_row = state.stamp
        return rows


def _estimate(state: State) -> Estimate:
    details = dict(zip(_BIAS_NAMES, state.bias.tolist(), strict=True))
    details["nis"], details["nis_dof"] = max(state.nis, 0.0), float(state.nis_dof)
    return Estimate(state.stamp, state.rotation, state.covariance[:3, :3].copy(), details=details)
