"""Decides whether a fit can be believed, and says why not."""

import numpy as np

from relnav.calibration._motion import LEAST_SWING, MotionError
from relnav.calibration._rotation_fit import RotationFit
from relnav.errors import NoSolutionError
from relnav.geometry import Array

_SWING_OVER_MISFIT = 3.0
_REACH_OVER_MISFIT = 6.0
_CLEARLY_BETTER = 0.7
_LARGEST_SIGMA = np.radians(4.0)
_DOUBTFUL_SIGMA = np.radians(1.5)
_MANY_OUTLIERS = 0.15
_STEADY_RATE = np.radians(0.2)  # per second, RMS
_OWNER = "Q's sensor"


def explains_motion(fit: RotationFit) -> bool:
    """Whether the residual is small beside the motion about every axis."""
    return bool(fit.turning.swing > max(LEAST_SWING, _SWING_OVER_MISFIT * fit.misfit))


def is_inverted(fit: RotationFit, with_inverse: RotationFit) -> bool:
    """Whether the inverse of Q fits, and clearly better than Q."""
    return (
        explains_motion(with_inverse) and with_inverse.misfit < _CLEARLY_BETTER * fit.misfit - 1e-6
    )


class InversionError(NoSolutionError):
    """One stream turns against the other. Attitudes cannot tell which, nor why."""

    def __init__(self, with_inverse: RotationFit, time_offset: float) -> None:
        self.time_offset = time_offset
        super().__init__(
            "one stream is probably inverted: with its inverse the median residual falls to "
            f"{np.degrees(with_inverse.misfit):.2f}°. Each must be the pose of the moving sensor "
            "in its fixed frame (--r-invert, --q-invert). Quaternions read in the wrong order "
            "(--r-order, --q-order) or with mirrored axes (--r-quaternion-axes, "
            "--q-quaternion-axes) look the same, and only positions that fit could tell them apart"
        )


def check_fit(fit: RotationFit) -> None:
    """Raise unless the streams show one motion, and enough of it."""
    if explains_motion(fit):
        return
    turning, misfit = fit.turning, np.degrees(fit.misfit)
    if turning.swing < LEAST_SWING:
        raise MotionError(turning, _OWNER)
    if turning.reach > _REACH_OVER_MISFIT * fit.misfit:
        raise MotionError(turning, _OWNER, f" beside a median residual of {misfit:.1f}°")
    raise NoSolutionError(
        f"the streams look unrelated: the best fit leaves a median residual of {misfit:.1f}° in "
        f"motion of {np.degrees(turning.reach):.1f}° RMS; check that both sensors are fixed to "
        "the same vehicle and recorded the same motion"
    )


def check_timing(fit: RotationFit) -> None:
    """Raise if a change of X and Y can stand in for a change of the time offset."""
    information = fit.problem.information
    shared = information[:6, 6]
    own = information[6, 6] - shared @ np.linalg.solve(information[:6, :6], shared)
    if own < _STEADY_RATE**2 * fit.weights.sum():
        raise NoSolutionError(
            "the vehicle turns too steadily to show the time offset; "
            "turn it back and forth, or state the offset if it is known"
        )


def doubts(fit: RotationFit, covariance: Array) -> list[str]:
    """What the user should know about a result; raises if it is too uncertain to be one."""
    sigma = max(largest_sigma(covariance[:3, :3]), largest_sigma(covariance[3:6, 3:6]))
    if not sigma < _LARGEST_SIGMA:
        raise MotionError(fit.turning, _OWNER, f" (to {np.degrees(sigma):.1f}°, one sigma)")
    found = []
    if sigma > _DOUBTFUL_SIGMA:
        found.append(
            f"the rotations are uncertain by {np.degrees(sigma):.1f}° about one axis; "
            "a longer recording with wider turns would do better"
        )
    if fit.outliers > _MANY_OUTLIERS * len(fit.pairs):
        found.append(
            f"{fit.outliers / len(fit.pairs):.0%} of the pairs do not fit and were left out; "
            "a mount may have slipped, or a tracker lost its place"
        )
    return found


def largest_sigma(covariance: Array) -> float:
    """The standard deviation in the least certain direction."""
    return float(np.sqrt(np.linalg.eigvalsh(covariance)[-1]))
