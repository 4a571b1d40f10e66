"""A sampled signal kept in time order, and how kernels read an IMU's between its samples.

Between two samples a signal is linear. After the last one, and through a gap longer than
`max_gap`, it is held. Either is a guess, whose error is measured by making the same guess about
the samples that came before.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnav.estimators._tuples import (
    NO_TURN,
    ZERO,
    Quat,
    Vec,
    compose,
    dot,
    minus,
    plus,
    rotate,
    scaled,
    take,
    turn,
)
from relnav.geometry import Array

Stamps: TypeAlias = NDArray[np.int64]

LONG_AGO = -(2**62)
SMOOTHING = 25_000_000
"""ns; how far to either side `smoothed` looks."""
SMOOTHED_BANDWIDTH = 2.0 / (3e-9 * SMOOTHING)
"""Hz; the variance of `smoothed` is this times the noise density squared."""

_PROBES = 32  # earlier guesses from which the error of one is judged
_PROBE_SPACING = 50_000_000  # ns
_HISTORY = 2048  # samples kept for them
# However calm its past, a vehicle may begin to manoeuvre.
_LEAST_ANGULAR_ACCELERATION = 0.3  # rad/s^2
_LEAST_JERK = 0.5  # m/s^3


class Track:
    """Samples by rising stamp, whatever order they come in. An IMU's row is rate, then force."""

    def __init__(self, width: int) -> None:
        self._stamps = np.empty(2 * _HISTORY, np.int64)
        self._rows = np.empty((2 * _HISTORY, width))
        self._count = 0
        self.newest = LONG_AGO
        self.needed_from = LONG_AGO
        """Samples well before this stamp may be forgotten."""

    def arrays(self) -> tuple[Stamps, Array]:
        """The stamps (n,) and rows (n, width) for kernels; good until the next `insert`."""
        return self._stamps[: self._count], self._rows[: self._count]

    def insert(self, stamp: int, row: list[float]) -> tuple[int, bool]:
        """Returns the stamp after which the signal has changed, and whether `stamp` was new."""
        if self._count == len(self._stamps):
            self._make_room()
        at = end = self._count
        if stamp > self.newest:
            before, self.newest = self.newest, stamp
        else:
            at = int(self._stamps[:end].searchsorted(stamp))
            before = int(self._stamps[at - 1]) if at else LONG_AGO
            if self._stamps[at] == stamp:
                # Which of the two stays depends neither on their order nor on their size.
                self._rows[at] = min(tuple(row), tuple(self._rows[at].tolist()), key=hash)
                return before, False
            self._stamps[at + 1 : end + 1] = self._stamps[at:end]
            self._rows[at + 1 : end + 1] = self._rows[at:end]
        self._stamps[at], self._rows[at] = stamp, row
        self._count = end + 1
        return before, True

    def first_from(self, stamp: int) -> int | None:
        """The first stamp at or after `stamp`."""
        if stamp > self.newest:
            return None
        return int(self._stamps[self._stamps[: self._count].searchsorted(stamp)])

    def last_before(self, stamp: int) -> int:
        """The last stamp before `stamp`, or LONG_AGO."""
        at = self._stamps[: self._count].searchsorted(stamp)
        return int(self._stamps[at - 1]) if at else LONG_AGO

    def present(self) -> int:
        """The newest stamp, unless it stands far ahead of the rest and so may be wrong."""
        if self._count < 10:
            return self.newest
        earlier, previous = self._stamps.item(self._count - 10), self._stamps.item(self._count - 2)
        return self.newest if self.newest - previous <= previous - earlier else previous

    def _make_room(self) -> None:
        first = max(0, int(self._stamps.searchsorted(self.needed_from)) - _HISTORY)
        self._count -= first
        self._stamps = np.pad(self._stamps[first:], (0, self._count // 2 + 1))
        self._rows = np.pad(self._rows[first:], ((0, self._count // 2 + 1), (0, 0)))


def sample_before(stamps: Stamps, stamp: int) -> int:
    """The index of the last sample at or before `stamp`; -1 if there is none."""
    return int(np.searchsorted(stamps, stamp + 1)) - 1


def smoothed(stamps: Stamps, rows: Array, stamp: int) -> tuple[Vec, Vec]:
    """An IMU's rate and force around `stamp`, averaged with triangular weights."""
    rate, force, total = ZERO, ZERO, 0.0
    i = max(sample_before(stamps, stamp - SMOOTHING), 0)
    while total == 0.0 or (i < len(stamps) and stamps[i] < stamp + SMOOTHING):
        weight = max(1.0 - abs(int(stamps[i]) - stamp) / SMOOTHING, 1e-9)
        rate = plus(rate, scaled(take(rows[i], 0), weight))
        force = plus(force, scaled(take(rows[i], 3), weight))
        total += weight
        i += 1
    return scaled(rate, 1.0 / total), scaled(force, 1.0 / total)


def _period(stamps: Stamps, last: int) -> float:
    """The sampling period in ns, judged from the samples up to `last` though some are lost."""
    count = min(last, 8)
    if count < 1:
        return 1e18
    shortest = 1e18
    for i in range(last - count, last):
        shortest = min(shortest, float(stamps[i + 1] - stamps[i]))
    return max(shortest, 0.4 * float(stamps[last] - stamps[last - count]) / count)


def _between(before: Vec, after: Vec, share_after: float) -> Vec:
    return plus(before, scaled(minus(after, before), share_after))


def _squared_miss(before: Vec, true: Vec, after: Vec, share_after: float) -> float:
    miss = minus(_between(before, after, share_after), true)
    return dot(miss, miss)


def _past_error(
    rows: Array, last: int, period: float, lag: float, share_after: float
) -> tuple[float, float]:
    """Mean squared error per axis of rate and force, when guessed from samples `lag` ns away.

    `share_after` is the weight of the later sample: 0 for holding, 1/2 for interpolating. The
    worst miss is left out, so that one wrong sample does not go on spoiling later guesses.
    """
    sides = 2 if share_after > 0.0 else 1
    step = min(max(int(lag / period + 0.5), 1), last // sides, _HISTORY // 4)
    spacing = min(max(int(_PROBE_SPACING / period), 1), _HISTORY // (2 * _PROBES))
    rate, force, worst_rate, worst_force, count = 0.0, 0.0, 0.0, 0.0, 0
    i = last - (sides - 1) * step
    while step > 0 and i >= step and count < _PROBES:
        before, after = rows[i - step], rows[i + (sides - 1) * step]
        miss = _squared_miss(take(before, 0), take(rows[i], 0), take(after, 0), share_after)
        rate, worst_rate = rate + min(miss, worst_rate), max(miss, worst_rate)
        miss = _squared_miss(take(before, 3), take(rows[i], 3), take(after, 3), share_after)
        force, worst_force = force + min(miss, worst_force), max(miss, worst_force)
        count += 1
        i -= spacing
    scale = (lag / period / step) ** 2 / (3 * (count - 1)) if count > 1 else 0.0
    return rate * scale, force * scale


def held_variance(stamps: Stamps, rows: Array, last: int, age: int) -> tuple[float, float]:
    """The variance per axis of rate and force, `age` ns after the sample that is held for them."""
    rate, force = _past_error(rows, last, _period(stamps, last), float(age), 0.0)
    seconds = age * 1e-9
    return rate + (_LEAST_ANGULAR_ACCELERATION * seconds) ** 2, force + (_LEAST_JERK * seconds) ** 2


def preintegrate(
    stamps: Stamps, rows: Array, begin: int, end: int, biases: tuple[Vec, Vec], max_gap: int
) -> tuple[Quat, Vec, Vec, float, float, int]:
    """What an IMU's readings, less the gyro's and accelerometer's biases, add up to.

    Returns the turn, and the velocity and displacement that specific force gives, in the axes at
    `begin`; the variance per axis that missing samples add to the turn and to the velocity; and
    the longest time in ns for which a sample was held. There must be at least one sample.
    """
    q, velocity, displacement = NO_TURN, ZERO, ZERO
    turn_variance, velocity_variance, longest_hold = 0.0, 0.0, 0
    i = sample_before(stamps, begin)
    period = _period(stamps, i)
    while begin < end:
        last, has_next = max(i, 0), i + 1 < len(stamps)
        stop = min(end, int(stamps[i + 1])) if has_next else end
        dt, since = (stop - begin) * 1e-9, (begin - int(stamps[last])) + (stop - begin) // 2
        gap = int(stamps[i + 1] - stamps[last]) if has_next else 0
        rate, force = take(rows[last], 0), take(rows[last], 3)
        rate_error, force_error, weight = 0.0, 0.0, 0.0
        if 0 < gap <= max_gap:
            rate = _between(rate, take(rows[i + 1], 0), since / gap)
            force = _between(force, take(rows[i + 1], 3), since / gap)
            if gap > 1.6 * period:
                # The integral's variance is near gap (gap - period) / 2 times that of the middle,
                # whether the signal is white, wandering or smooth.
                rate_error, force_error = _past_error(rows, i, period, 0.5 * gap, 0.5)
                weight = 0.5e-9 * (gap - period)
        else:
            hold = abs(since) + (stop - begin) // 2
            longest_hold = max(longest_hold, hold)
            rate_error, force_error = held_variance(stamps, rows, last, hold)
            weight = 1e-9 * abs(since)
        turn_variance += rate_error * weight * dt
        velocity_variance += force_error * weight * dt

        half_turn = turn(scaled(minus(rate, biases[0]), 0.5 * dt))
        q = compose(q, half_turn)
        gain = scaled(rotate(q, minus(force, biases[1])), dt)
        q = compose(q, half_turn)
        displacement = plus(displacement, scaled(plus(velocity, scaled(gain, 0.5)), dt))
        velocity = plus(velocity, gain)
        begin, i = stop, i + 1
    return q, velocity, displacement, turn_variance, velocity_variance, longest_hold
