"""Takes the impossible rays out of a frame of sightings."""

import math

import numpy as np
from numpy.typing import NDArray

from relnav._jit import Matrix, kernel
from relnav.geometry import Array, tangent_basis, unit
from relnav.records import Sighting, SightingFrame

_MAX_LEVER_ARM = 100.0  # m; beyond the size of any vehicle
_BAD, _UNSCALED, _GOOD = 0, 1, 2


def possible_part(frame: SightingFrame) -> tuple[SightingFrame, list[str]]:
    """The frame with directions of unit length, and the targets that had to be left out."""
    grades = _grade_rays(frame.rays).tolist()
    if grades.count(_GOOD) == len(grades):
        return frame, []
    graded = list(zip(frame.sightings, grades, strict=True))
    kept = tuple(
        Sighting(s.target, unit(s.direction), s.covariance, s.origin)
        for s, grade in graded
        if grade != _BAD
    )
    left_out = [s.target for s, grade in graded if grade == _BAD]
    return SightingFrame(frame.vehicle, frame.stamp, kept), left_out


def _between(a: Array, covariance: Array, b: Array) -> float:
    total = 0.0
    for i in range(3):
        for j in range(3):
            total += a[i] * covariance[3 * i + j] * b[j]
    return total


def _is_positive_across(covariance: Array, direction: Array) -> bool:
    """Whether a covariance (9,) is symmetric and positive definite across `direction`."""
    basis = tangent_basis(direction)
    x, y = basis[0], basis[1]
    xx, xy = _between(x, covariance, x), _between(x, covariance, y)
    yx, yy = _between(y, covariance, x), _between(y, covariance, y)
    trace, determinant = xx + yy, xx * yy - xy * yx
    return bool(abs(xy - yx) < 1e-3 * trace and trace > 1e-18 and determinant > 1e-10 * trace**2)


@kernel
def _grade_rays(rays: Matrix) -> NDArray[np.int64]:
    grades = np.full(len(rays), _BAD)
    for i in range(len(rays)):
        ray = rays[i]
        bounded = True
        for value in ray:
            bounded = bounded and abs(value) < 1e6
        if not bounded or max(abs(ray[3]), abs(ray[4]), abs(ray[5])) > _MAX_LEVER_ARM:
            continue
        length = math.sqrt(ray[0] ** 2 + ray[1] ** 2 + ray[2] ** 2)
        if length > 1e-6 and _is_positive_across(ray[6:], ray[:3] / length):
            grades[i] = _GOOD if abs(length - 1.0) < 1e-6 else _UNSCALED
    return grades
