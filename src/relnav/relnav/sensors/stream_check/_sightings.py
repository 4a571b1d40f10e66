"""Takes the impossible rays out of a frame of sightings."""

import math

from relnav.geometry import unit
from relnav.records import Sighting, SightingFrame

_MAX_LEVER_ARM = 100.0  # m; beyond the size of any vehicle
_HUGE = 1e6  # no number of a ray is so large; NaN fails the comparison too
_BAD, _UNSCALED, _GOOD = 0, 1, 2


def possible_part(frame: SightingFrame) -> tuple[SightingFrame, list[str]]:
    """The frame with directions of unit length, and the targets that had to be left out."""
    grades = list(map(_grade, frame.rays.tolist()))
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


def _grade(ray: list[float]) -> int:
    """In plain numbers, so that nodes which only check their input need not load Numba."""
    x, y, z, *origin, xx, xy, xz, yx, yy, yz, zx, zy, zz = ray
    length = math.hypot(x, y, z)
    if not (math.hypot(*ray) < _HUGE and length > 1e-6 and math.hypot(*origin) < _MAX_LEVER_ARM):
        return _BAD
    x, y, z = x / length, y / length, z / length
    # Of the covariance across the direction: its trace, its determinant and its asymmetry.
    Cd = xx * x + xy * y + xz * z, yx * x + yy * y + yz * z, zx * x + zy * y + zz * z
    trace = xx + yy + zz - (x * Cd[0] + y * Cd[1] + z * Cd[2])
    determinant = (
        x * (x * (yy * zz - yz * zy) + y * (yz * zx - yx * zz) + z * (yx * zy - yy * zx))
        + y * (x * (xz * zy - xy * zz) + y * (xx * zz - xz * zx) + z * (xy * zx - xx * zy))
        + z * (x * (xy * yz - xz * yy) + y * (xz * yx - xx * yz) + z * (xx * yy - xy * yx))
    )
    asymmetry = x * (zy - yz) + y * (xz - zx) + z * (yx - xy)
    if not (abs(asymmetry) < 1e-3 * trace and trace > 1e-18 and determinant > 1e-10 * trace**2):
        return _BAD
    return _GOOD if abs(length - 1.0) < 1e-6 else _UNSCALED
