"""Joins two estimates of the same blocks that have an unknown part of their evidence in common."""

import numpy as np
from scipy.linalg import eigh

from relnav.estimation.state import State

_RIDGE, _LEAST_VARIANCE = 1e-9, 1e-30  # so that a fixed column has a direction too


def surer_of(own: State, other: State) -> State:
    """Along each direction in which both are uncorrelated, the one with the smaller variance.

    Nothing is counted twice, and nothing that `own` knows is lost. The layouts must be alike.
    """
    P, Q = own.covariance, other.covariance
    both = P + Q
    both += np.diag(_RIDGE * both.diagonal() + _LEAST_VARIANCE)
    shares, directions = eigh(P, both)
    taken = directions[:, shares > 0.5]
    A = both @ taken @ taken.T  # projects an error on those directions
    return own.plus(A @ other.minus(own), P + A @ (Q - P) @ A.T)
