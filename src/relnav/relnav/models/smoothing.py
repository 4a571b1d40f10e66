"""An IMU's reading at an instant, with as little of its vibration as its motion allows.

Jacobians are made of such readings. What noise is left in them is also in the innovations, and
would be mistaken for evidence on latencies and clock offsets.
"""

import numpy as np

from relnav.estimation.samples import SMOOTHING, Stamps
from relnav.geometry import Array

BANDWIDTH = 2.0 / (3e-9 * SMOOTHING)
"""Hz; takes a squared noise density to the variance of `average`."""
LINE_BEFORE, LINE_AFTER = 300_000_000, 100_000_000
"""ns; the samples that `steadied` fits. A line through past samples alone biases timing too."""

_TRUSTED_SIGMAS = 2.5


def _window(stamps: Stamps, stamp: int, before: int, after: int) -> tuple[slice, Array, Array]:
    """The samples about `stamp`, at least one; their times from it in s; triangular weights."""
    first = max(int(np.searchsorted(stamps, stamp - before + 1)) - 1, 0)
    last = max(int(np.searchsorted(stamps, stamp + after)), first + 1)
    times: Array = (stamps[first:last] - stamp) / 1e9
    weights = np.maximum(
        np.minimum(1.0 + times * (1e9 / before), 1.0 - times * (1e9 / after)), 1e-9
    )
    return slice(first, last), times, weights / weights.sum()


def average(stamps: Stamps, readings: Array, stamp: int) -> Array:
    """Over SMOOTHING to either side, which follows any motion of a vehicle."""
    rows, _, weights = _window(stamps, stamp, SMOOTHING, SMOOTHING)
    return weights @ readings[rows]


def steadied(
    stamps: Stamps, readings: Array, stamp: int, near: Array, noise: Array
) -> tuple[Array, Array]:
    """The value and slope of a line through a longer stretch.

    The value stays within the noise of the `near` average, so that quick motion is not lost.
    """
    rows, times, weights = _window(stamps, stamp, LINE_BEFORE, LINE_AFTER)
    middle = weights @ times
    offsets = times - middle
    slope = (weights * offsets) @ readings[rows] / (weights @ offsets**2 + 1e-9)
    value, leeway = (
        weights @ readings[rows] - middle * slope,
        _TRUSTED_SIGMAS * np.sqrt(noise * BANDWIDTH),
    )
    return np.minimum(np.maximum(value, near - leeway), near + leeway), slope
