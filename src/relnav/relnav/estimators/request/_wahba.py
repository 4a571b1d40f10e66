"""Wahba's problem through the attitude profile matrix B = sum of weight * r b^T.

r is a direction in f and b the same direction as measured in the body. B holds both an attitude
and its information matrix, as Davenport's K does, and unlike the Gibbs vector it has no trouble at
half a turn.
"""

import numpy as np
from numpy.typing import ArrayLike

from relnav.errors import InputError, NoSolutionError
from relnav.geometry import Array, nearest_rotation


def solve_wahba(in_lab: ArrayLike, in_body: ArrayLike, sigmas: ArrayLike) -> tuple[Array, Array]:
    """R_fb and its covariance about f's axes, from unit vectors (n, 3) with noise (n,) in rad.

    Raises NoSolutionError when the vectors are all parallel.
    """
    r, b, noise = np.array(in_lab, float), np.array(in_body, float), np.array(sigmas, float)
    if noise.ndim != 1 or not r.shape == b.shape == (len(noise), 3):
        raise InputError("give two arrays of n vectors, and n standard deviations")
    with np.errstate(all="ignore"):
        B = profile_of(r, b, noise**-2)
    if np.isfinite(B).all():
        attitude = nearest_rotation(B)
        values, axes = np.linalg.eigh(information_of(B, attitude))
        if values[0] > 1e-12 * values.sum() > 0.0:
            return attitude, axes / values @ axes.T
    raise NoSolutionError("the attitude needs two finite directions that are not parallel")


def fade_profile(profile: Array, turn: Array, rho: float, measured: Array) -> Array:
    """One step of the paper's REQUEST, on one B or a stack of them.

    The body has turned by `turn` (the new b in the old one), and `measured` is the new frame's B.
    The paper's running sum of weights only scales B, and is left out.
    """
    return rho * (profile @ turn) + measured


def profile_of(in_lab: Array, in_body: Array, weights: Array) -> Array:
    """B of weighted pairs of directions."""
    return (in_lab.T * weights) @ in_body


def information_of(B: Array, attitude: Array) -> Array:
    """The inverse covariance, about f's axes, that B holds about its best attitude."""
    moment = B @ attitude.T
    return np.asarray(np.trace(moment) * np.eye(3) - (moment + moment.T) / 2)
