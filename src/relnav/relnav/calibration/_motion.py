"""How much a sensor has turned, and about which axes: all from the mean of its rotations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relnav.errors import NoSolutionError
from relnav.geometry import Array

LEAST_SWING = np.radians(1.5)
"""Less than this is the wobble of a vehicle on a floor, which is no better than its sensors."""

_AMPLE_TURN = np.radians(15.0)
_AXES = ("x", "y", "z")
_TURNS = ("roll", "pitch", "yaw")


@dataclass(frozen=True)
class Turning:
    """The singular values of the mean rotation are the mean cosines by which body axes stray."""

    mean_rotation: Array

    @cached_property
    def _decomposed(self) -> tuple[Array, Array]:
        _, cosines, axes = np.linalg.svd(self.mean_rotation)
        return np.minimum(cosines, 1.0), axes

    @property
    def swing(self) -> float:
        """rad RMS by which the steadiest body axis strays; X and Y about it are found from this."""
        return float(np.arccos(self._decomposed[0][0]))

    @property
    def reach(self) -> float:
        """rad RMS by which the least steady body axis strays."""
        return float(np.arccos(self._decomposed[0][2]))

    @property
    def main_axis(self) -> Array:
        """The steadiest body axis: the one most turned about."""
        return self._decomposed[1][0]

    def coverage(self) -> dict[str, float]:
        """From 0 to 1 for roll, pitch and yaw: the turning about each apart from the others."""
        cosines, axes = self._decomposed
        variances = np.maximum(np.sum(1.0 - cosines) - 2.0 * (1.0 - cosines), 0.0)
        precisions = np.square(axes).T @ (1.0 / (variances + LEAST_SWING**2))
        turns = np.sqrt(np.maximum(1.0 / precisions - LEAST_SWING**2, 0.0))
        return dict(zip(_TURNS, np.minimum(turns / _AMPLE_TURN, 1.0).tolist(), strict=True))


class MotionError(NoSolutionError):
    """The motion leaves X and Y undetermined; the message says which way to turn the vehicle."""

    def __init__(self, turning: Turning, owner: str, finding: str = "") -> None:
        self._turning, self._finding = turning, finding
        super().__init__(
            f"the motion leaves the calibration undetermined{finding}: {_advice(turning, owner)}"
        )

    def in_body_frame(self, R_bq: Array) -> "MotionError":
        """The same advice about the vehicle's axes, given how Q's sensor is mounted."""
        turning = Turning(self._turning.mean_rotation @ R_bq.T)
        return MotionError(turning, "the vehicle", self._finding)


def _advice(turning: Turning, owner: str) -> str:
    if turning.reach < 2.0 * LEAST_SWING:
        return (
            f"{owner} hardly turns ({np.degrees(turning.reach):.1f}° RMS); "
            "roll, pitch and yaw the vehicle by 30° or more each way"
        )
    main = int(np.argmax(np.abs(turning.main_axis)))
    axis = turning.main_axis * np.sign(turning.main_axis[main])
    first, second = (other for other in range(3) if other != main)
    named = f"its {_AXES[main]} axis ({_TURNS[main]})"
    if axis[main] < 0.95:
        named = f"one axis, ({axis[0]:.2f}, {axis[1]:.2f}, {axis[2]:.2f}) in its own frame,"
    return (
        f"{owner} turns about {named} and only {np.degrees(turning.swing):.1f}° RMS about any "
        f"other; also turn it about {_AXES[first]} and {_AXES[second]} ({_TURNS[first]} and "
        f"{_TURNS[second]}) by 30° or more each way"
    )
