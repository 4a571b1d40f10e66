"""Wahba's problem through the attitude profile matrix B = sum of weight * r b^T.

r is a direction in f and b the same direction as measured in the body. B holds both an attitude
and its information matrix, as Davenport's K does, and unlike the Gibbs vector it has no trouble at
half a turn.
"""

import numpy as np
from numpy.typing import ArrayLike

from relnav._jit import kernel
from relnav.errors import InputError, NoSolutionError
from relnav.estimators._tuples import dot, take
from relnav.geometry import Array, quaternion_to_rotation


def solve_wahba(in_lab: ArrayLike, in_body: ArrayLike, sigmas: ArrayLike) -> tuple[Array, Array]:
    """R_fb and its covariance about f's axes, from unit vectors (n, 3) with noise (n,) in rad.

    Raises NoSolutionError when the vectors are all parallel.
    """
    r, b = np.array(in_lab, float, order="C"), np.array(in_body, float, order="C")
    noise = np.array(sigmas, float)
    if noise.ndim != 1 or not r.shape == b.shape == (len(noise), 3):
        raise InputError("give two arrays of n vectors, and n standard deviations")
    attitude, covariance, determined = _solve(r, b, noise)
    if not determined:
        raise NoSolutionError("the attitude needs two finite directions that are not parallel")
    return attitude, covariance


def fade_profile(profile: Array, turn: Array, rho: float, measured: Array) -> Array:
    """One step of the paper's REQUEST, on one B or a stack of them.

    The body has turned by `turn` (the new b in the old one), and `measured` is the new frame's B.
    The paper's running sum of weights only scales B, and is left out.
    """
    return rho * (profile @ turn) + measured


def profile_of(in_lab: Array, in_body: Array, weights: Array) -> Array:
    """B of weighted pairs of directions."""
    B = np.zeros((3, 3))
    for n in range(len(weights)):
        for i in range(3):
            for j in range(3):
                B[i, j] += weights[n] * in_lab[n, i] * in_body[n, j]
    return B


def attitude_of(B: Array) -> Array:
    """The best R_fb: the leading eigenvector of Davenport's K."""
    trace = B[0, 0] + B[1, 1] + B[2, 2]
    K = np.empty((4, 4))
    for i in range(3):
        for j in range(3):
            K[i, j] = B[i, j] + B[j, i]
        K[i, i] -= trace
        K[i, 3] = K[3, i] = B[(i + 2) % 3, (i + 1) % 3] - B[(i + 1) % 3, (i + 2) % 3]
    K[3, 3] = trace
    return quaternion_to_rotation(np.linalg.eigh(K)[1][:, 3].copy())


def information_of(B: Array, attitude: Array) -> Array:
    """The inverse covariance, about f's axes, that B holds about its best attitude."""
    information = np.zeros((3, 3))
    for i in range(3):
        for j in range(3):
            moment = dot(take(B[i], 0), take(attitude[j], 0))
            information[i, j] -= 0.5 * moment
            information[j, i] -= 0.5 * moment
            if i == j:
                for k in range(3):
                    information[k, k] += moment
    return information


def invert_symmetric(M: Array) -> Array:
    """The inverse of a symmetric 3x3 matrix by cofactors; not finite if it is singular."""
    cofactors = np.empty((3, 3))
    for i in range(3):
        a, b = (i + 1) % 3, (i + 2) % 3
        for j in range(3):
            c, d = (j + 1) % 3, (j + 2) % 3
            cofactors[i, j] = M[a, c] * M[b, d] - M[a, d] * M[b, c]
    return cofactors / dot(take(M[0], 0), take(cofactors[0], 0))


@kernel("Tuple((f8[:, ::1], f8[:, ::1], b1))(f8[:, ::1], f8[:, ::1], f8[::1])")
def _solve(in_lab: Array, in_body: Array, sigmas: Array) -> tuple[Array, Array, bool]:
    B = profile_of(in_lab, in_body, 1.0 / (sigmas * sigmas))
    if not 0.0 < np.sum(B * B) < np.inf:
        return B, B, False
    attitude = attitude_of(B)
    information = information_of(B, attitude)
    scale = information[0, 0] + information[1, 1] + information[2, 2]
    covariance = invert_symmetric(information + 1e-15 * scale * np.eye(3))
    spread = (covariance[0, 0] + covariance[1, 1] + covariance[2, 2]) * scale
    return attitude, covariance, bool(0.0 < spread < 1e12)
