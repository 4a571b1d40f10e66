"""Judges an IMU's readings by those before them, and by what a vehicle can feel."""

from dataclasses import replace
from math import dist, hypot
from typing import TypeAlias

import numpy as np

from relnav.geometry.frames import GRAVITY
from relnav.records import ImuSample, to_stamp
from relnav.sensors.stream_check._axes import Axes
from relnav.sensors.stream_check._faults import Fault

_Reading: TypeAlias = tuple[int, list[float], list[float]]

# rad/s and m/s^2, beyond the range of any vehicle's sensors.
_MAX_RATE, _MAX_FORCE = 100.0, 2000.0
# What vibration can change from one sample to the next, and what motion adds each nanosecond.
_RATE_STEP, _RATE_SLEW = 5.0, 200e-9
_FORCE_STEP, _FORCE_SLEW = 150.0, 5000e-9
# No vehicle falls, or pulls so hard, for so long.
_LEAST_FORCE, _MOST_FORCE, _LONGEST_MANOEUVRE = 0.3 * GRAVITY, 5.0 * GRAVITY, to_stamp(0.5)
# rad/s and m/s^2; a reading this large does not become exactly zero in one sample.
_FAR_FROM_ZERO = 0.1, 1.0
# rad/s and m/s^2, or half the reading if that is more: how wrong an axis that stands still may be.
_USUAL_MOTION = np.repeat([1.0, 5.0], 3)

_ZEROS = [0.0] * 3


class ImuCheck:
    """One vehicle's IMU."""

    def __init__(self, feels_gravity: bool) -> None:
        self._feels_gravity = feels_gravity
        self._passed: _Reading | None = None
        self._refused: _Reading | None = None
        self._last_felt_gravity: int | None = None
        self._axes = Axes(0)

    def judge(self, sample: ImuSample) -> tuple[ImuSample | None, Fault | None]:
        """As much of the sample as can be used, and what is wrong with it."""
        force = _ZEROS if sample.force is None else sample.force.tolist()
        reading = stamp, rate, _ = sample.stamp, sample.rate.tolist(), force
        strength = hypot(*force)
        if not (hypot(*rate) < _MAX_RATE and strength < _MAX_FORCE):  # NaN fails as well
            return None, Fault.IMPOSSIBLE
        if _ZEROS in reading and self._is_zero_filled(sample):
            return None, Fault.ZERO_FILLED
        if self._has_leapt(reading):
            return None, Fault.LEAP

        values = rate if sample.force is None else rate + force
        if len(values) != self._axes.width:
            self._axes = Axes(len(values))
        stuck, clipped = self._axes.follow(stamp, values)
        if len(stuck) == len(values):
            return None, Fault.FROZEN
        fault = Fault.CLIPPED if clipped else Fault.STUCK if stuck else None
        if fault:
            doubt, axes = np.zeros(6), stuck + clipped
            doubt[axes] = np.maximum(_USUAL_MOTION, np.abs(rate + force) / 2)[axes]
            sample = replace(sample, doubt=doubt)
        if sample.force is not None and not self._could_be_gravity(stamp, strength):
            return replace(sample, force=None), Fault.GRAVITY
        return sample, fault

    def _is_zero_filled(self, sample: ImuSample) -> bool:
        """Some drivers send zeros for a failed read. A simulator's ideal IMU may mean them."""
        if self._passed is None or not self._axes.is_noisy:
            return False
        return any(
            now is not None and not now.any() and hypot(*before) > far
            for now, before, far in zip(
                (sample.rate, sample.force), self._passed[1:], _FAR_FROM_ZERO, strict=True
            )
        )

    def _has_leapt(self, reading: _Reading) -> bool:
        """A corrupt sample is far from the one before. If the next agrees, only it is lost."""
        passed, refused, self._refused = self._passed, self._refused, None
        if passed is None or _is_near(reading, passed) or (refused and _is_near(reading, refused)):
            self._passed = reading
            return False
        self._refused = reading
        return True

    def _could_be_gravity(self, stamp: int, strength: float) -> bool:
        if self._last_felt_gravity is None or _LEAST_FORCE < strength < _MOST_FORCE:
            self._last_felt_gravity = stamp
        return stamp - self._last_felt_gravity < _LONGEST_MANOEUVRE or not self._feels_gravity


def _is_near(a: _Reading, b: _Reading) -> bool:
    rate, force = dist(a[1], b[1]), dist(a[2], b[2])
    if rate < _RATE_STEP and force < _FORCE_STEP:
        return True
    apart = abs(a[0] - b[0])
    return rate < _RATE_STEP + _RATE_SLEW * apart and force < _FORCE_STEP + _FORCE_SLEW * apart
