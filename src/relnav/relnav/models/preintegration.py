"""What an IMU's samples add up to. A reading is a row of six: rate, then specific force.

Between two samples the signal is linear. After the last one, and through a gap longer than
`max_gap`, it is held. Either is a guess, whose error is measured by making the same guess about
the samples that came before.
"""

from typing import NamedTuple

import numpy as np

from relnav._jit import Integers, Matrix, Vector
from relnav.estimation.samples import HISTORY, SMOOTHING, Stamps
from relnav.geometry import Array, exp_rotation
from relnav.models.smoothing import BANDWIDTH, average, steadied

_PROBES = 32  # earlier guesses from which the error of one is judged
_PROBE_SPACING = 50_000_000  # ns
# However calm its past, a vehicle may begin to manoeuvre.
_LEAST_TREND = np.repeat([0.3, 0.5], 3)  # rad/s^2 and m/s^3


class Increment(NamedTuple):
    """What an IMU says happened over an interval, which may run backward."""

    dt: float
    rotation: Matrix
    velocity: Vector
    displacement: Vector
    """The last two are what specific force gives, in the axes at the start."""
    white: Vector
    """(6,): the squared density of its noise meanwhile, with what missing samples add."""
    first: Vector
    last: Vector
    trend: Vector
    """Each (6,), for Jacobians: the steadied readings at either end, and the last one's slope."""
    reading: Vector
    variance: Vector
    """Each (6,): the reading at the end, averaged but little, and its variance."""
    longest_hold: int
    """ns for which one sample had to stand in for missing ones."""


def _sample_before(stamps: Stamps, stamp: int) -> int:
    """The index of the last sample at or before `stamp`; -1 if there is none."""
    return int(np.searchsorted(stamps, stamp + 1)) - 1


def _period(stamps: Stamps, last: int) -> float:
    """The sampling period in ns, judged from the samples up to `last` though some are lost."""
    count = min(last, 8)
    if count < 1:
        return 1e18
    shortest = 1e18
    for i in range(last - count, last):
        shortest = min(shortest, float(stamps[i + 1] - stamps[i]))
    return max(shortest, 0.4 * float(stamps[last] - stamps[last - count]) / count)


def _past_error(readings: Array, last: int, period: float, lag: float, share_after: float) -> Array:
    """The mean squared error (6,) of a reading that is guessed from samples `lag` ns away.

    `share_after` is the weight of the later sample: 0 for holding, 1/2 for interpolating. The
    worst miss is left out, so that one wrong sample does not go on spoiling later guesses.
    """
    sides = 2 if share_after > 0.0 else 1
    step = min(max(int(lag / period + 0.5), 1), last // sides, HISTORY // 4)
    spacing = min(max(int(_PROBE_SPACING / period), 1), HISTORY // (2 * _PROBES))
    probes = np.arange(last - (sides - 1) * step, step - 1, -spacing)[:_PROBES]
    if step < 1 or len(probes) < 2:
        return np.zeros(6)
    before, after = readings[probes - step], readings[probes + (sides - 1) * step]
    misses = (before + share_after * (after - before) - readings[probes]) ** 2
    total = np.array([misses[:, axis].sum() - misses[:, axis].max() for axis in range(6)])
    return total * ((lag / period / step) ** 2 / (len(probes) - 1))


def _held_variance(stamps: Stamps, readings: Array, last: int, age: int) -> Array:
    """Of a reading (6,), `age` ns from the sample that is held for it."""
    past = _past_error(readings, last, _period(stamps, last), float(age), 0.0)
    return past + (_LEAST_TREND * (age * 1e-9)) ** 2


def preintegrate(
    stamps: Integers,
    readings: Matrix,
    start: int,
    end: int,
    bias: Vector,
    scale: Vector,
    noise: Vector,
    max_gap: int,
) -> Increment:
    """Integrate (1 - scale) reading - bias, given the squared density of its `noise`.

    There must be at least one sample.
    """
    rotation, velocity, displacement = np.eye(3), np.zeros(3), np.zeros(3)
    variance, longest_hold = np.zeros(6), 0
    now, finish = min(start, end), max(start, end)
    i = _sample_before(stamps, now)
    period = _period(stamps, i)
    while now < finish:
        last, has_next = max(i, 0), i + 1 < len(stamps)
        stop = min(finish, int(stamps[i + 1])) if has_next else finish
        dt, since = (stop - now) * 1e-9, (now - int(stamps[last])) + (stop - now) // 2
        gap = int(stamps[i + 1] - stamps[last]) if has_next else 0
        reading = readings[last]
        if 0 < gap <= max_gap:
            reading = reading + (readings[i + 1] - reading) * (since / gap)
            if gap > 1.6 * period:
                # The integral's variance is near gap (gap - period) / 2 times that of the middle,
                # whether the signal is white, wandering or smooth.
                middle = _past_error(readings, i, period, 0.5 * gap, 0.5)
                variance += middle * (0.5e-9 * (gap - period) * dt)
        else:
            hold = abs(since) + (stop - now) // 2
            longest_hold = max(longest_hold, hold)
            variance += _held_variance(stamps, readings, last, hold) * (1e-9 * abs(since) * dt)

        half_step = ((1.0 - scale) * reading - bias) * (dt / 2)
        half_turn = exp_rotation(half_step[:3])
        half_way = rotation @ half_turn
        half_gain = half_way @ half_step[3:]
        displacement = displacement + (velocity + half_gain) * dt
        rotation, velocity = half_way @ half_turn, velocity + 2.0 * half_gain
        now, i = stop, i + 1
    if end < start:
        rotation = rotation.T.copy()
        displacement = rotation @ (velocity * ((start - end) * 1e-9) - displacement)
        velocity = -(rotation @ velocity)
    dt, reading = (end - start) * 1e-9, average(stamps, readings, end)
    final, trend = steadied(stamps, readings, end, reading, noise)
    first = (
        steadied(stamps, readings, start, average(stamps, readings, start), noise)[0]
        if dt
        else final
    )
    white, scatter = noise + variance / max(abs(dt), 1e-9), noise * BANDWIDTH
    held = max(_sample_before(stamps, end + SMOOTHING - 1), 0)
    if end - stamps[held] > SMOOTHING:
        scatter += _held_variance(stamps, readings, held, end - int(stamps[held]))
    motion = rotation, velocity, displacement
    return Increment(dt, *motion, white, first, final, trend, reading, scatter, longest_hold)
