"""Orthonormal directions of a state's error, each of which involves only a few columns."""

from typing import NamedTuple

import numpy as np

from relnav._jit import Integers, Matrix, Vector, kernel
from relnav.geometry import Array


class Directions(NamedTuple):
    """The rows of a sparse matrix C: row k has the entries from `starts[k]` to `starts[k + 1]`."""

    starts: Integers
    columns: Integers
    weights: Vector
    chosen: Integers
    """The rows that count."""


def directions_of(C: Array) -> Directions:
    """From the rows of a dense matrix."""
    rows, columns = np.nonzero(C)
    starts = rows.searchsorted(np.arange(len(C) + 1))
    return Directions(starts, columns.copy(), C[rows, columns], np.arange(len(C)))


NO_DIRECTIONS = directions_of(np.zeros((0, 0)))


def part_along(W: Array, C: Directions) -> Array:
    """W C^T C. Kernels can call it."""
    part = np.zeros(W.shape)
    for row in range(len(W)):
        for k in C.chosen:
            along = 0.0
            for i in range(C.starts[k], C.starts[k + 1]):
                along += W[row, C.columns[i]] * C.weights[i]
            for i in range(C.starts[k], C.starts[k + 1]):
                part[row, C.columns[i]] += along * C.weights[i]
    return part


@kernel
def variances_along(P: Matrix, C: Directions) -> Array:
    """The diagonal of C P C^T."""
    variances = np.zeros(len(C.chosen))
    for n, k in enumerate(C.chosen):
        for i in range(C.starts[k], C.starts[k + 1]):
            for j in range(C.starts[k], C.starts[k + 1]):
                variances[n] += C.weights[i] * P[C.columns[i], C.columns[j]] * C.weights[j]
    return variances
