"""Reads and writes a few rows and columns of a large matrix.

NumPy does this quickly by index arrays and Numba by loops, so each function is written both ways.
"""

import numpy as np

from relnav._jit import Integers, compiled_as
from relnav.geometry import Array


def _square_part_by_loops(P: Array, columns: Integers) -> Array:
    part = np.empty((len(columns), len(columns)))
    for i in range(len(columns)):
        for j in range(len(columns)):
            part[i, j] = P[columns[i], columns[j]]
    return part


@compiled_as(_square_part_by_loops)
def square_part(P: Array, columns: Integers) -> Array:
    """Those rows and columns."""
    return P.take(columns, axis=0).take(columns, axis=1)


def _scattered_by_loops(local: Array, columns: Integers, size: int) -> Array:
    whole = np.zeros((len(local), size))
    for row in range(len(local)):
        for k in range(len(columns)):
            whole[row, columns[k]] += local[row, k]
    return whole


@compiled_as(_scattered_by_loops)
def scattered(local: Array, columns: Integers, size: int) -> Array:
    """(rows, size) from some of its columns, which add up where they repeat."""
    places = columns + size * np.arange(len(local))[:, None]
    sums = np.bincount(places.ravel(), local.ravel(), len(local) * size)
    return sums.astype(float, copy=False).reshape(-1, size)


def _add_both_ways_by_loops(P: Array, rows: Integers, X: Array) -> None:
    for i in range(len(rows)):
        for k in range(len(P)):
            P[rows[i], k] += X[i, k]
    for k in range(len(P)):
        for i in range(len(rows)):
            P[k, rows[i]] += X[i, k]


@compiled_as(_add_both_ways_by_loops)
def add_both_ways(P: Array, rows: Integers, X: Array) -> None:
    """Add X to those rows, which all differ, and its transpose to those columns."""
    P[rows] += X
    P[:, rows] += X.T


def _add_to_diagonal_by_loops(P: Array, values: Array) -> None:
    for k in range(len(P)):
        P[k, k] += values[k]


@compiled_as(_add_to_diagonal_by_loops)
def add_to_diagonal(P: Array, values: Array) -> None:
    """In place."""
    P.flat[:: len(P) + 1] += values
