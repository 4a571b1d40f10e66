"""Vectors and unit quaternions (x y z w) as tuples, for the innermost loops of kernels.

Compiled, a tuple stays in registers where each small array costs an allocation; uncompiled, tuple
arithmetic also beats NumPy's on three numbers. Everything else uses `relnav.geometry`.
"""

import math
from typing import TypeAlias

from relnav.geometry import Array

Vec: TypeAlias = tuple[float, float, float]
Quat: TypeAlias = tuple[float, float, float, float]

ZERO = (0.0, 0.0, 0.0)
NO_TURN = (0.0, 0.0, 0.0, 1.0)


def take(values: Array, at: int) -> Vec:
    return float(values[at]), float(values[at + 1]), float(values[at + 2])


def put(values: Array, at: int, v: Vec) -> None:
    values[at], values[at + 1], values[at + 2] = v


def plus(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def minus(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scaled(a: Vec, k: float) -> Vec:
    return a[0] * k, a[1] * k, a[2] * k


def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def covariance_between(ray: Array, a: Vec, b: Vec) -> float:
    """a^T C b, for the covariance C in a row of `SightingFrame.rays`."""
    return dot(a, (dot(take(ray, 6), b), dot(take(ray, 9), b), dot(take(ray, 12), b)))


def axis(k: int) -> Vec:
    return 1.0 if k == 0 else 0.0, 1.0 if k == 1 else 0.0, 1.0 if k == 2 else 0.0


def turn(v: Vec) -> Quat:
    """The rotation by the angle |v| about `v`."""
    angle = math.sqrt(dot(v, v))
    scale = math.sin(0.5 * angle) / angle if angle > 1e-8 else 0.5
    return v[0] * scale, v[1] * scale, v[2] * scale, math.cos(0.5 * angle)


def rotation_vector(q: Quat) -> Vec:
    """The inverse of `turn`, at most pi long."""
    v = q[0], q[1], q[2]
    sine = math.sqrt(dot(v, v))
    scale = 2.0 * math.atan2(sine, abs(q[3])) / sine if sine > 1e-8 else 2.0
    return scaled(v, math.copysign(scale, q[3]))


def inverse(q: Quat) -> Quat:
    return -q[0], -q[1], -q[2], q[3]


def compose(a: Quat, b: Quat) -> Quat:
    """The quaternion of R(a) R(b)."""
    return (
        a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
        a[3] * b[1] + a[1] * b[3] + a[2] * b[0] - a[0] * b[2],
        a[3] * b[2] + a[2] * b[3] + a[0] * b[1] - a[1] * b[0],
        a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
    )


def rotate(q: Quat, v: Vec) -> Vec:
    """R(q) v."""
    u = q[0], q[1], q[2]
    t = scaled(cross(u, v), 2.0)
    return plus(plus(v, scaled(t, q[3])), cross(u, t))
