"""Keeps wrong values and wrong stamps away from an estimator or the blob namer."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from relnav._jit import Matrix, kernel
from relnav.geometry import Array, tangent_basis, unit
from relnav.records import (
    MAX_STAMP,
    NANOSECONDS,
    ImuSample,
    PoseSample,
    Record,
    Sighting,
    SightingFrame,
    Stream,
    stream_name,
    to_stamp,
)
from relnav.sensors._imu_screen import ImuScreen
from relnav.sensors._stamp_screen import StampScreen

# Beyond the range of any vehicle's sensors.
_MAX_POSITION = 1e7
_MAX_LEVER_ARM = 100.0

_MIN_HORIZON = to_stamp(0.5)
_RECORDS_TO_CONFIRM_JUMP_BACK = 8

_BAD, _UNSCALED, _GOOD = 0, 1, 2


class Admission:
    """Passes on the records whose values are possible and whose stamps fit the others'.

    One stamp cannot tell a fault from a gap or a restarted clock, so a record far from the present
    is held until the following ones either agree with it or carry on as before.
    """

    def __init__(
        self, max_age: float, note: Callable[[int, str, str], None], restart: Callable[[], None]
    ) -> None:
        self._max_age = to_stamp(max_age)
        self._horizon = max(self._max_age, _MIN_HORIZON)
        self._note, self._restart = note, restart
        self.late_ages: dict[Stream, float] = {}
        self.reset()

    def reset(self) -> None:
        self._newest = 0
        self._newest_of: dict[Stream, int] = {}
        self._held: list[Record] = []
        self._imu_screen = ImuScreen()
        self._stamp_screen = StampScreen(self._drop)

    def admit(self, record: Record) -> Sequence[Record]:
        """The records to process now: usually just this one."""
        checked = self._checked(record)
        if checked is None:
            return ()
        screened = self._stamp_screen.screen(checked, self._newest)
        return self._place(screened[0]) if len(screened) == 1 else self._place_all(screened)

    def flush(self) -> Sequence[Record]:
        """At the end of the data nothing can contradict a record that is held for being ahead."""
        admitted = self._place_all(self._stamp_screen.flush())
        if self._held and self._held[0].stamp > self._newest:
            admitted.append(self._accept(self._held.pop()))
        self._drop_held()
        return admitted

    def _place_all(self, records: list[Record]) -> list[Record]:
        return [admitted for record in records for admitted in self._place(record)]

    def _place(self, record: Record) -> Sequence[Record]:
        age = self._newest - record.stamp
        if -self._horizon <= age <= self._max_age or not self._newest_of:
            if self._held:
                self._drop_held()
            return (self._accept(record),)
        if age < 0:
            return self._place_ahead(record)
        own_newest = self._newest_of.get((record.vehicle, type(record)), record.stamp)
        if own_newest - record.stamp > self._horizon:
            return self._place_behind(record)
        self._drop(record)
        return ()

    def _place_ahead(self, record: Record) -> Sequence[Record]:
        if self._held and self._newest < self._held[0].stamp <= record.stamp + self._horizon:
            return [self._accept(self._held.pop()), *self._place(record)]
        self._drop_held()
        self._held.append(record)
        return ()

    def _place_behind(self, record: Record) -> Sequence[Record]:
        if self._held and self._held[0].stamp > self._newest:
            self._drop_held()
        self._held.append(record)
        if len(self._held) < _RECORDS_TO_CONFIRM_JUMP_BACK:
            return ()
        held = self._held
        self._note(record.stamp, "restarted: time jumped back", "")
        self.reset()
        self._restart()
        return self._place_all(held)

    def _accept(self, record: Record) -> Record:
        stream, stamp = (record.vehicle, type(record)), record.stamp
        if stamp > self._newest or not self._newest_of:
            self._newest = stamp
        if stamp >= self._newest_of.get(stream, stamp):
            self._newest_of[stream] = stamp
        return record

    def _drop_held(self) -> None:
        while self._held:
            self._drop(self._held.pop())

    def _drop(self, record: Record) -> None:
        stream, age = (record.vehicle, type(record)), self._newest - record.stamp
        if age > 0:
            self.late_ages[stream] = age / NANOSECONDS
        reason = "dropped: too late" if age > 0 else "dropped: stamp ahead of the other inputs"
        self._note(self._newest, reason, stream_name(stream))

    def _checked(self, record: Record) -> Record | None:
        objection = ""
        if abs(record.stamp) >= MAX_STAMP:
            objection = "impossible value"
        elif isinstance(record, ImuSample):
            objection = self._imu_screen.objection(record)
        elif isinstance(record, SightingFrame):
            return self._checked_frame(record)
        elif (
            isinstance(record, PoseSample)
            and not math.hypot(*record.position.tolist()) < _MAX_POSITION
        ):
            objection = "impossible value"
        if objection:
            subject = stream_name((record.vehicle, type(record)))
            self._note(self._newest, f"dropped: {objection}", subject)
        return None if objection else record

    def _checked_frame(self, frame: SightingFrame) -> SightingFrame:
        grades = _grade_rays(frame.rays).tolist()
        if grades.count(_GOOD) == len(grades):
            return frame
        kept = []
        for s, grade in zip(frame.sightings, grades, strict=True):
            if grade == _BAD:
                subject = f"{frame.vehicle} sees {s.target}"
                self._note(self._newest, "dropped: impossible value", subject)
            else:
                kept.append(Sighting(s.target, unit(s.direction), s.covariance, s.origin))
        return SightingFrame(frame.vehicle, frame.stamp, tuple(kept))


def _between(a: Array, covariance: Array, b: Array) -> float:
    total = 0.0
    for i in range(3):
        for j in range(3):
            total += a[i] * covariance[3 * i + j] * b[j]
    return total


def _is_positive_across(covariance: Array, direction: Array) -> bool:
    """Whether a covariance (9,) is symmetric and positive definite across `direction`."""
    basis = tangent_basis(direction)
    x, y = basis[0], basis[1]
    xx, xy = _between(x, covariance, x), _between(x, covariance, y)
    yx, yy = _between(y, covariance, x), _between(y, covariance, y)
    trace, determinant = xx + yy, xx * yy - xy * yx
    return bool(abs(xy - yx) < 1e-3 * trace and trace > 1e-18 and determinant > 1e-10 * trace**2)


@kernel
def _grade_rays(rays: Matrix) -> NDArray[np.int64]:
    grades = np.full(len(rays), _BAD)
    for i in range(len(rays)):
        ray = rays[i]
        bounded = True
        for value in ray:
            bounded = bounded and abs(value) < 1e6
        if not bounded or max(abs(ray[3]), abs(ray[4]), abs(ray[5])) > _MAX_LEVER_ARM:
            continue
        length = math.sqrt(ray[0] ** 2 + ray[1] ** 2 + ray[2] ** 2)
        if length > 1e-6 and _is_positive_across(ray[6:], ray[:3] / length):
            grades[i] = _GOOD if abs(length - 1.0) < 1e-6 else _UNSCALED
    return grades
