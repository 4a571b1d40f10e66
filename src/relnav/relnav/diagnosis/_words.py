"""Figures, axes and rotations as messages and formation files give them."""

import math
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from relnav.diagnosis._excerpt import Eye
from relnav.formation.sources import axes_names
from relnav.geometry import Array, log_rotation, rotation_to_quaternion

_ALONG_AN_AXIS = math.cos(math.radians(12.0))
_STEEPEST_PITCH = 80.0  # degrees; beyond it, yaw and roll are hard to tell apart


def listed(items: Iterable[str]) -> str:
    """Such as `a, b and c`."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def camera_name(eye: Eye) -> str:
    """Such as `uav1's camera front`."""
    place = f" at {rounded(eye.origin, 3)}" if eye.origin.any() else ""
    return f"{eye.vehicle}'s camera{f' {eye.listed}' if eye.listed else place}"


def rounded(values: Array, digits: int) -> list[float]:
    """Plain numbers, without negative zeros."""
    return [round(value, digits) + 0.0 for value in values.tolist()]


def is_round(matrix: Array) -> bool:
    """Whether it only renames axes."""
    return bool(np.allclose(matrix, matrix.round(), atol=1e-9))


def axes_text(matrix: Array) -> str:
    """Such as `[x, -y, -z]`."""
    return f"[{', '.join(axes_names(matrix))}]"


def direction_text(v: Array) -> str:
    """Such as `y`, for a line along a unit vector either way."""
    nearest = int(np.abs(v).argmax())
    return "xyz"[nearest] if abs(v[nearest]) > _ALONG_AN_AXIS else str(rounded(v, 2))


def turn_text(matrix: Array) -> str:
    """Such as `turned by 90 degrees about z`, or `mirrored in y`."""
    if np.linalg.det(matrix) < 0:
        normal = int(np.diag(matrix).argmin())
        rest = matrix * np.where(np.arange(3) == normal, -1.0, 1.0)
        also = "" if np.allclose(rest, np.eye(3)) else f" and {turn_text(rest)}"
        return f"mirrored in {'xyz'[normal]}{also}"
    v = log_rotation(matrix)
    angle = max(float(np.linalg.norm(v)), 1e-12)
    return f"turned by {math.degrees(angle):.3g} degrees about {direction_text(v / angle)}"


def time_text(seconds: float, later: str = "late", earlier: str = "early") -> str:
    """Such as `0.200 s late`."""
    return f"{abs(seconds):.3f} s {later if seconds > 0 else earlier}"


def written_rotation(R: Array) -> dict[str, list[float]]:
    """As a formation has it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of gimbal lock, which the quaternion avoids
        ypr = Rotation.from_matrix(R).as_euler("ZYX", degrees=True)
    if abs(ypr[1]) > _STEEPEST_PITCH:
        return {"quaternion": rounded(rotation_to_quaternion(R), 6)}
    return {"ypr_deg": rounded(ypr, 2)}


def written_unit(factor: float, units: Mapping[str, float]) -> str | float:
    """A unit's name, or else its factor."""
    names = (name for name, value in units.items() if math.isclose(value, factor, rel_tol=1e-9))
    return next(names, float(f"{factor:.4g}"))


def unit_text(factor: float, stated: float, units: Mapping[str, float]) -> str:
    """How readings differ if `factor` mends them, given the unit that they were taken to have."""
    size = f"{max(factor, 1 / factor):.4g} times too {'small' if factor > 1 else 'large'}"
    unit = written_unit(factor * stated, units)
    return f"{size}: they are in {unit}" if isinstance(unit, str) else size
