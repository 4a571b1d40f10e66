"""Carries a state over a short time, given its new means and the dynamics of its error."""

from typing import NamedTuple

import numpy as np

from relnav._jit import Integers, Matrix, Vector, kernel
from relnav.estimation.indexing import add_both_ways, add_to_diagonal, scattered
from relnav.estimation.state import State
from relnav.geometry import Array


class Dynamics(NamedTuple):
    """d(error)/dt = F (error + white noise) + random walk, linearised in the middle of a step.

    A sensor's white noise acts just as its bias does, so it is stated in the bias's columns.
    """

    moving: Integers
    """The columns that move; the others stay, or only wander."""
    mean: Vector
    """Theirs at the end of the step."""
    F: Matrix
    """(moving, size)"""
    white: Vector
    """(size,): squared noise densities."""


def predict(state: State, dynamics: Dynamics, walk: Array, dt: float) -> State:
    """`walk` (size,) is the variance that each column gains in a second."""
    mean = state.mean.copy()
    mean[dynamics.moving] = dynamics.mean
    return State(state.layout, mean, _carried(state.covariance, dynamics, walk, dt))


@kernel
def _carried(covariance: Matrix, dynamics: Dynamics, walk: Vector, dt: float) -> Array:
    """Phi P Phi^T + Q, where Phi = exp(F dt) = I + D differs from I only in the rows that move."""
    moving, Fdt = dynamics.moving, dynamics.F * dt
    Adt = np.ascontiguousarray(Fdt[:, moving])
    D = Fdt + Adt @ (Fdt + Adt @ Fdt / 3) / 2

    P, half_walk = covariance.copy(), walk * (dt / 2)
    add_to_diagonal(P, half_walk)
    DP = D @ P
    corner = (DP + D * (dynamics.white / dt)) @ D.T
    add_both_ways(P, moving, DP + scattered(corner / 2, moving, len(P)))
    add_to_diagonal(P, half_walk)
    return P
