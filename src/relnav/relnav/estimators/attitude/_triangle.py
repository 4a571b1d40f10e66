"""The papers' constrained solution: one common object, and sensors at the vehicles' origins.

A takes vehicle 1's frame to vehicle 2's. w1 is the direction from vehicle 2 to vehicle 1 in frame
2, and v1 the same direction in frame 1: minus what vehicle 1 measures. v2 and w2 are the directions
in which vehicles 1 and 2 see the common object.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from relnav._jit import Matrix, Stack, kernel
from relnav.errors import InputError, NoSolutionError
from relnav.geometry import Array, cross, skew, unit

_MAX_SIGMA = 0.2  # rad; past this the first-order covariance no longer describes the error


def solve_triangle(vectors: ArrayLike, covariances: ArrayLike) -> tuple[Array, Array]:
    """A, and the covariance of its error about frame 2's axes.

    `vectors` (4, 3) are the unit vectors v1, w1, v2, w2 and `covariances` (4, 3, 3) theirs.
    Raises NoSolutionError when the object is in line with the vehicles.
    """
    vectors, covariances = (
        np.array(vectors, float, order="C"),
        np.array(covariances, float, order="C"),
    )
    if vectors.shape != (4, 3) or covariances.shape != (4, 3, 3):
        raise InputError("give four vectors (v1, w1, v2, w2) and their four 3x3 covariances")
    attitude, covariance, variance = _solve(vectors, covariances)
    if not variance < _MAX_SIGMA**2:
        raise NoSolutionError("the common object is in line with the two vehicles")
    return attitude, covariance


def out_of_plane_sensitivity(v1: Array, v2: Array) -> float:
    """The attitude error per angle by which v2 leaves the triangle's plane: 1 / |v1 x v2|."""
    sine = math.hypot(*cross(v1, v2))
    return 1.0 / sine if sine else math.inf


def _triad(first: Array, second: Array) -> Array:
    axes = np.empty((3, 3))
    normal = unit(cross(first, second))
    third = cross(first, normal)
    for i in range(3):
        axes[0, i], axes[1, i], axes[2, i] = first[i], normal[i], third[i]
    return axes


def triangle_attitude(v1: Array, w1: Array, v2: Array, w2: Array) -> Array:
    """A alone, as TRIAD with (v1, w1) exact: the papers' form has a pole at v1 = -w1."""
    return _triad(w1, w2).T @ _triad(v1, v2)


def roll_gradient(axis: Array, direction: Array) -> Array:
    """The derivative by `direction` of its angle about the unit vector `axis`."""
    normal = cross(axis, direction)
    return normal / max(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2, 1e-24)


def _triad_covariance(first: Array, second: Array, of_first: Array, of_second: Array) -> Array:
    """Noise in `first` tilts a triad, and noise out of the plane rolls it about `first`."""
    roll = roll_gradient(first, second)
    cosine = first @ second
    by_first = skew(first) - np.outer(first, cosine * roll)
    return by_first @ of_first @ by_first.T + np.outer(first, first * (roll @ of_second @ roll))


@kernel
def _solve(vectors: Matrix, covariances: Stack) -> tuple[Array, Array, float]:
    v1, w1, v2, w2 = unit(vectors[0]), unit(vectors[1]), unit(vectors[2]), unit(vectors[3])
    if not max(abs(v1 @ v2), abs(w1 @ w2)) < 1.0 - 1e-14:
        return np.eye(3), np.eye(3), math.inf
    A = triangle_attitude(v1, w1, v2, w2)
    # Each vehicle's triad errs on its own; the two errors add.
    covariance = A @ _triad_covariance(v1, v2, covariances[0], covariances[2]) @ A.T
    covariance += _triad_covariance(w1, w2, covariances[1], covariances[3])
    return A, covariance, float(w1 @ covariance @ w1)
