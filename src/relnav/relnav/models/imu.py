"""An IMU: how its readings differ from the truth, and how noisy they are just now.

    true = (1 - s) reading - b - white noise

in its own axes i, for the rate and the specific force alike. The bias b wanders; the scale error s
is constant, and belongs to the rig.
"""

import math
from dataclasses import dataclass

import numpy as np

from relnav.estimation.samples import LONG_AGO, SMOOTHING, Samples, Stamps
from relnav.estimation.state import Block, State
from relnav.formation import Imu
from relnav.geometry import Array, Transform
from relnav.geometry.frames import GRAVITY
from relnav.records import NANOSECONDS, to_stamp

_JUDGED_EVERY = to_stamp(0.5)
_NOISE_WINDOW = to_stamp(1.0)
_FEWEST_SAMPLES = 16  # for a median of their second differences to mean something
_MEDIAN_CHI_SQUARE = 0.4549  # of one degree of freedom
_UNFILTERED = 0.02  # s; a flight controller's filter spares what lasts this long
_COLOURED = 3.0  # a smaller ratio of the two densities may be chance, or a trace of motion
_MOTION_WINDOW = to_stamp(2.0)
_MOTION_PARTS = 8
_LEAST_NOISE = 1e-20
_USUAL_AGILITY = 1.0  # (rad/s^2)^2, until it has been measured
_FORGOTTEN = to_stamp(3.0)  # a reading so old says nothing of the present
_NO_DOUBT = np.zeros(6)
_STILL_TIMES = np.arange(-to_stamp(1.0), to_stamp(1.0), SMOOTHING)


class ImuSilentError(Exception):
    """An IMU has given nothing for too long."""

    def __init__(self, vehicle: str) -> None:
        super().__init__(f"no IMU data from {vehicle}")
        self.vehicle = vehicle


@dataclass(frozen=True, eq=False)
class Condition:
    """What an IMU's last samples say of it."""

    noise: Array
    """(6,): the squared density of its white noise, vibration included."""
    excitation: Array
    """(6,): the variance of its slow changes over what that noise alone would give; 1 at rest."""
    agility: float
    """The mean square of its angular acceleration per axis, (rad/s^2)^2."""


class ImuModel:
    """One vehicle's IMU, with the samples that it has given. An `exact` one never errs."""

    def __init__(self, vehicle: str, imu: Imu, max_gap: int, *, exact: bool = False) -> None:
        self.bias, self.scale = Block(vehicle, "imu bias"), Block(vehicle, "imu scale")
        self.samples: Samples | None = Samples(6)
        self.max_gap, self._exact = max_gap, exact
        figures = [
            (imu.gyroscope_noise_density, imu.accelerometer_noise_density),
            (imu.gyroscope_random_walk, imu.accelerometer_random_walk),
            (imu.gyroscope_bias_sigma, imu.accelerometer_bias_sigma),
        ]
        density, walk, self._bias_sigma = np.repeat(figures, 3, axis=1) * (not exact)
        self._stated_noise, self.walk = density**2, walk**2
        self._conditions: dict[tuple[int, int, bool], Condition] = {}
        self._doubts: Samples | None = None

    def prior(self) -> State:
        """The bias at switch-on."""
        return State.independent({self.bias: (np.zeros(6), self._bias_sigma)})

    @property
    def is_absent(self) -> bool:
        """Whether it has never given a sample."""
        return self.samples is not None and self.samples.newest == LONG_AGO

    def is_silent(self, stamp: int) -> bool:
        """Whether it has no sample in the `max_gap` before `stamp`."""
        assert self.samples is not None
        return stamp - self.samples.last_before(stamp + 1) > self.max_gap

    def signal(self, stamp: int) -> tuple[Stamps, Array]:
        """The stamps (n,) and readings (n, 6) about `stamp`: at least one, however old."""
        assert self.samples is not None
        if self.is_absent:
            return np.array([stamp - _FORGOTTEN]), np.zeros((1, 6))
        return self.samples.arrays()

    def add_doubt(self, stamp: int, doubt: Array) -> None:
        """Note how wrong the readings (6,) of a sample may be."""
        assert self.samples is not None
        self._doubts = self._doubts or Samples(6)
        self._doubts.needed_from = self.samples.needed_from
        self._doubts.insert(stamp, (doubt**2).tolist())

    def doubt(self, start: int, end: int) -> Array:
        """The mean square (6,) of that between two stamps, and a little beyond."""
        if self._doubts is None or self.samples is None:
            return _NO_DOUBT
        span = min(start, end) - SMOOTHING, max(start, end) + SMOOTHING
        stamps, squares = self._doubts.arrays()
        first, last = self.samples.arrays()[0].searchsorted(span)
        return np.asarray(squares[slice(*stamps.searchsorted(span))].sum(0) / max(last - first, 1))

    def condition(self, stamp: int) -> Condition:
        """Judged twice a second, by the samples before `stamp` alone."""
        assert self.samples is not None
        end = stamp - stamp % _JUDGED_EVERY
        key = end, self.samples.revision, self.samples.newest >= end
        if key not in self._conditions:
            stamps, readings = self.samples.arrays()
            if len(self._conditions) > 64:
                self._conditions.clear()
            first, recent, last = stamps.searchsorted(
                [end - _MOTION_WINDOW, end - _NOISE_WINDOW, end]
            )
            recent = max(min(recent, last - 2 * _FEWEST_SAMPLES), 0)
            measured = _white_noise(stamps[recent:last], readings[recent:last])
            noise = np.maximum(measured, self._stated_noise)
            motion = _motion(stamps[first:last], readings[first:last], noise)
            self._conditions[key] = Condition(noise * (not self._exact), *motion)
        return self._conditions[key]


class StillImu(ImuModel):
    """What a perfect IMU would read on a vehicle that stands still at `pose` in f."""

    def __init__(self, vehicle: str, pose: Transform) -> None:
        super().__init__(vehicle, Imu(), _FORGOTTEN, exact=True)
        self.samples = None
        reading = np.append(np.zeros(3), -GRAVITY * pose.rotation[2])
        self._readings = np.tile(reading, (len(_STILL_TIMES), 1))

    def is_silent(self, stamp: int) -> bool:
        return False

    def signal(self, stamp: int) -> tuple[Stamps, Array]:
        return stamp + _STILL_TIMES, self._readings

    def condition(self, stamp: int) -> Condition:
        return _STILL


_STILL = Condition(np.zeros(6), np.zeros(6), 0.0)


def _white_noise(stamps: Stamps, readings: Array) -> Array:
    """The squared density (6,) from sample to sample, unless that of slower changes differs.

    Those are what an integral keeps. A low-pass filter hides them, and a buzz overstates them.
    """
    if len(stamps) < _FEWEST_SAMPLES:
        return np.zeros(6)
    intervals = np.sort(stamps[1:] - stamps[:-1])[: -len(stamps) // 16]  # without the gaps
    period = intervals.sum() / len(intervals) / NANOSECONDS
    noise, each = _roughness(readings, 2) * period, round(_UNFILTERED / period)
    if each < 2 or len(readings) < each * _FEWEST_SAMPLES:
        return noise
    means = readings[len(readings) % each :].reshape(-1, each, 6).sum(axis=1) / each
    slower = _roughness(means, 3) * period * each
    return np.where((slower > _COLOURED * noise) | (noise > _COLOURED * slower), slower, noise)


def _roughness(readings: Array, order: int) -> Array:
    """A sample's variance, from differences of an order that cancels the motion.

    Their median is taken, or one landing would outweigh the flight.
    """
    squares = np.diff(readings, order, axis=0) ** 2 / math.comb(2 * order, order)
    return np.sort(squares, axis=0)[len(squares) // 2] / _MEDIAN_CHI_SQUARE


def _motion(stamps: Stamps, readings: Array, noise: Array) -> tuple[Array, float]:
    """The excitation and the agility, from the means of equal parts of the samples."""
    each = len(stamps) // _MOTION_PARTS
    if not each or stamps[-1] - stamps[0] < _JUDGED_EVERY // 2:
        return np.zeros(6), _USUAL_AGILITY
    means = readings[-each * _MOTION_PARTS :].reshape(_MOTION_PARTS, each, 6).sum(axis=1) / each
    duration = (stamps.item(-1) - stamps.item(0)) / NANOSECONDS / _MOTION_PARTS
    spread = ((means - means.sum(axis=0) / _MOTION_PARTS) ** 2).sum(axis=0) / _MOTION_PARTS
    changes = (means[1:, :3] - means[:-1, :3]).ravel() / duration
    return spread * duration / (noise + _LEAST_NOISE), float(changes @ changes) / len(changes)
