"""Single rotations as 3x3 matrices; quaternions are Hamilton, x y z w.

These functions exist beside SciPy's `Rotation`, which serves for stacks of rotations, because
compiled kernels can call them and they cost a tenth as much on one rotation.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def unit(v: Array) -> Array:
    """The 3-vector `v` scaled to length one."""
    return v / math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])


def cross(a: Array, b: Array) -> Array:
    """The cross product of two 3-vectors."""
    return np.array(
        (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
    )


def skew(v: Array) -> Array:
    """The matrix [v x], with `skew(a) @ b == cross(a, b)`."""
    return np.array(((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)))


def tangent_basis(direction: Array) -> Array:
    """Two orthonormal rows (2, 3) whose cross product is the unit vector `direction`."""
    x, y, z = direction[0], direction[1], direction[2]
    sign = math.copysign(1.0, z)
    a = -1.0 / (sign + z)
    b = x * y * a
    return np.array(((1.0 + sign * x * x * a, sign * b, -sign * x), (b, sign + y * y * a, -y)))


def quaternion_to_rotation(q: Array) -> Array:
    """The rotation matrix of a non-zero quaternion of any length."""
    x, y, z, w = q[0], q[1], q[2], q[3]
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return np.array(
        (
            (1.0 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
            (s * (x * y + z * w), 1.0 - s * (x * x + z * z), s * (y * z - x * w)),
            (s * (x * z - y * w), s * (y * z + x * w), 1.0 - s * (x * x + y * y)),
        )
    )


def rotation_to_quaternion(R: Array) -> Array:
    """The unit quaternion of a rotation matrix, with w >= 0."""
    trace = R[0, 0] + R[1, 1] + R[2, 2]
    i = 0 if R[0, 0] >= R[1, 1] else 1
    i = i if R[i, i] >= R[2, 2] else 2
    q = np.empty(4)
    # Building on the largest component keeps full precision at half a turn.
    if trace >= R[i, i]:
        q[0], q[1], q[2] = R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1]
        q[3] = 1.0 + trace
    else:
        j, k = (i + 1) % 3, (i + 2) % 3
        q[i], q[j], q[k] = 1.0 - trace + 2.0 * R[i, i], R[j, i] + R[i, j], R[k, i] + R[i, k]
        q[3] = R[k, j] - R[j, k]
    length = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q / (length if q[3] >= 0.0 else -length)


def exp_rotation(v: Array) -> Array:
    """The rotation by the angle |v| about `v`."""
    angle = math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])
    scale = math.sin(0.5 * angle) / angle if angle > 1e-8 else 0.5
    return quaternion_to_rotation(
        np.array((scale * v[0], scale * v[1], scale * v[2], math.cos(0.5 * angle)))
    )


def log_rotation(R: Array) -> Array:
    """The rotation vector of `R`, at most pi long."""
    q = rotation_to_quaternion(R)
    sine = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2])
    return q[:3] * (2.0 * math.atan2(sine, q[3]) / sine if sine > 1e-8 else 2.0)


def rotation_error(estimate: Array, truth: Array) -> Array:
    """The rotation vector e about the parent's axes with `estimate = exp(e) @ truth`."""
    return log_rotation(estimate @ truth.T)


def nearest_rotation(matrix: Array) -> Array:
    """The rotation R that maximises trace(R^T matrix): the solution of Wahba's problem."""
    U, _, Vt = np.linalg.svd(matrix)
    if np.linalg.det(U) * np.linalg.det(Vt) < 0.0:
        Vt[2] = -Vt[2]
    return U @ Vt
