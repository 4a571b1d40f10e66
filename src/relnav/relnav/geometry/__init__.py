"""Rotations, rigid transforms and the eight frames."""

from relnav.geometry.rotations import (
    Array,
    cross,
    exp_rotation,
    log_rotation,
    nearest_rotation,
    quaternion_to_rotation,
    rotation_error,
    rotation_to_quaternion,
    skew,
    tangent_basis,
    unit,
)
from relnav.geometry.transform import Transform

__all__ = [
    "Array",
    "Transform",
    "cross",
    "exp_rotation",
    "log_rotation",
    "nearest_rotation",
    "quaternion_to_rotation",
    "rotation_error",
    "rotation_to_quaternion",
    "skew",
    "tangent_basis",
    "unit",
]
