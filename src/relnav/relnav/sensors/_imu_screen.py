"""Spots a corrupt IMU sample, which a filter would turn into a confident wrong pose."""

from math import dist, hypot
from typing import TypeAlias

from relnav.records import ImuSample

_Reading: TypeAlias = tuple[int, list[float], list[float]]

# Beyond the range of any vehicle's sensors.
_MAX_RATE = 100.0
_MAX_FORCE = 2000.0
# What vibration can change from one sample to the next, and what motion adds each nanosecond.
_RATE_STEP, _RATE_SLEW = 5.0, 200e-9
_FORCE_STEP, _FORCE_SLEW = 150.0, 5000e-9

_NO_FORCE = [0.0] * 3


class ImuScreen:
    """Refuses a sample far from the one before. If the next bears it out, only it is lost."""

    def __init__(self) -> None:
        self._passed: dict[str, _Reading] = {}
        self._refused: dict[str, _Reading] = {}

    def objection(self, sample: ImuSample) -> str:
        """Why the sample is to be dropped; empty if it is not."""
        vehicle, rate = sample.vehicle, sample.rate.tolist()
        force = _NO_FORCE if sample.force is None else sample.force.tolist()
        if not (hypot(*rate) < _MAX_RATE and hypot(*force) < _MAX_FORCE):  # NaN fails as well
            return "impossible value"
        reading = sample.stamp, rate, force
        passed, refused = self._passed.get(vehicle), self._refused.pop(vehicle, None)
        if passed is None or _is_near(reading, passed) or (refused and _is_near(reading, refused)):
            self._passed[vehicle] = reading
            return ""
        self._refused[vehicle] = reading
        return "sudden leap"


def _is_near(a: _Reading, b: _Reading) -> bool:
    rate, force = dist(a[1], b[1]), dist(a[2], b[2])
    if rate < _RATE_STEP and force < _FORCE_STEP:
        return True
    apart = abs(a[0] - b[0])
    return rate < _RATE_STEP + _RATE_SLEW * apart and force < _FORCE_STEP + _FORCE_SLEW * apart
