"""Vectors (..., 3) and rotations (..., 3, 3), many at a time. NaN passes through."""

import numpy as np

from relnav.geometry import Array

IDENTITY = np.eye(3)
_SKEW = np.cross(IDENTITY[:, None], IDENTITY).transpose(0, 2, 1).reshape(3, 9)


def dot(a: Array, b: Array) -> Array:
    """Row by row."""
    return np.einsum("...i,...i->...", a, b)


def length(v: Array) -> Array:
    """Row by row."""
    return np.sqrt(dot(v, v))


def normalised(v: Array) -> Array:
    """Each row scaled to length one."""
    return v / np.maximum(length(v), 1e-300)[..., None]


def turned(R: Array, v: Array) -> Array:
    """R v, row by row."""
    return np.einsum("...ij,...j->...i", R, v)


def transposed(R: Array) -> Array:
    """Each matrix transposed, in the order in memory that multiplies fastest."""
    return np.ascontiguousarray(R.swapaxes(-1, -2))


def skews(v: Array) -> Array:
    """The matrices [v x]."""
    return (v @ _SKEW).reshape(*v.shape, 3)


def exp(v: Array) -> Array:
    """The rotations of rotation vectors, by Rodrigues' formula."""
    angle, K = np.maximum(length(v), 1e-9)[..., None, None], skews(v)
    return IDENTITY + np.sin(angle) / angle * K + 2 * (np.sin(angle / 2) / angle) ** 2 * (K @ K)


def log(R: Array) -> Array:
    """The rotation vectors of rotations. Near half a turn only their length is reliable."""
    sine = R.reshape(*R.shape[:-2], 9) @ _SKEW.T / 2 + 1e-30
    size, cosine = length(sine), (np.einsum("...ii->...", R) - 1) / 2
    return sine * (np.arctan2(size, cosine) / size)[..., None]


def angle_of(R: Array) -> Array:
    """The angles of rotations."""
    return length(log(R))


def angle_between(a: Array, b: Array) -> Array:
    """Of vectors of any length."""
    return 2 * np.arcsin(np.minimum(length(normalised(a) - normalised(b)) / 2, 1.0))
