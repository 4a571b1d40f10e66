"""Series of vectors (..., 3) and matrices (..., 3, 3) in time, where NaN means unknown."""

import math
from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray

from relnav._stacks import IDENTITY, transposed
from relnav.diagnosis import _tuning
from relnav.geometry import Array, cross
from relnav.geometry.frames import R_B_BASE_LINK, R_B_OPTICAL, R_NED_ENU

Indices = NDArray[np.intp]


def running_products(R: Array) -> Array:
    """I, R[0], R[0] R[1] and so on, by doubling."""
    products, reach = np.concatenate([IDENTITY[None], R]), 1
    while reach < len(products):
        products[reach:] = products[:-reach] @ products[reach:]
        reach *= 2
    return products


def orthonormal(R: Array) -> Array:
    """One Newton step from nearly orthogonal matrices to orthogonal ones."""
    return R @ (1.5 * IDENTITY - 0.5 * transposed(R) @ R)


def handedness(matrix: Array) -> float:
    """1 for a rotation and -1 for a mirror."""
    return math.copysign(1.0, cross(matrix[0], matrix[1]) @ matrix[2])


def longest_interval(times: Array) -> float:
    """The longest time between two samples of a stream that is not a gap."""
    usual = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    return max(_tuning.SHORTEST_GAP, min(_tuning.GAP_INTERVALS * usual, _tuning.WINDOW / 2))


def between(times: Array, wanted: Array, longest: float = np.inf) -> tuple[Indices, Array]:
    """The sample before each wanted time, and the share of the way to the next: NaN in a gap."""
    before = times[1:-1].searchsorted(wanted)
    interval = times[before + 1] - times[before]
    share = (wanted - times[before]) / interval
    return before, np.where((share >= 0) & (share <= 1) & (interval <= longest), share, np.nan)


def blend(values: Array, before: Indices, share: Array) -> Array:
    """Values of any shape at the places that `between` gave."""
    first, second = values.take(before, axis=0), values.take(before + 1, axis=0)
    return first + share.reshape(share.shape + (1,) * (values.ndim - 1)) * (second - first)


def spaced(count: int, most: int = _tuning.MOST_SAMPLES) -> Indices:
    """Up to `most` evenly spaced indices below `count`."""
    return np.arange(count) if count <= most else np.arange(most) * (count - 1) // (most - 1)


def _signed_permutations() -> list[Array]:
    matrices = [
        np.diag(signs) @ IDENTITY[list(order)]
        for order in permutations(range(3))
        for signs in product((1.0, -1.0), repeat=3)
    ]
    common = [IDENTITY, R_B_BASE_LINK, R_NED_ENU, R_B_OPTICAL]
    others = [m + 0.0 for m in matrices if not any(np.array_equal(m, c) for c in common)]
    return common + sorted(others, key=lambda m: np.count_nonzero(np.diag(m) != 1))


ALL_AXES = _signed_permutations()
"""The 48 ways to name three axes, the commonest first, starting with the identity."""
