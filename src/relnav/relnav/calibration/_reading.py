"""How the numbers of a stream are to be read, if they are not a pose in metres as they stand."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from relnav.calibration._streams import PoseStream
from relnav.formation.sources import LENGTH_UNITS, SAME_AXES, axes_matrix
from relnav.geometry import Array

SAME_QUATERNION = (*SAME_AXES, "w")


@dataclass(frozen=True)
class PoseReading:
    """The columns are rearranged and scaled first, and then the pose is inverted."""

    position_axes: tuple[str, ...] = SAME_AXES
    """Which of the position's columns gives each of x, y and z."""
    quaternion_axes: tuple[str, ...] = SAME_QUATERNION
    """Which of the quaternion's columns gives each of x, y, z and w."""
    unit: float = 1.0
    """m"""
    inverted: bool = False

    def read(self, stream: PoseStream) -> PoseStream:
        """The poses that a stream's numbers stand for."""
        if self == PoseReading():
            return stream
        quaternions, positions = self.quaternions(stream.quaternions), stream.positions
        if positions is not None:
            positions = self.positions(positions, Rotation.from_quat(quaternions).as_matrix())
        return PoseStream(stream.stamps, quaternions, positions)

    def quaternions(self, given: Array) -> Array:
        """The attitudes (n, 4) that these columns stand for."""
        quaternions = given @ axes_matrix(self.quaternion_axes).T
        return quaternions * [-1.0, -1.0, -1.0, 1.0] if self.inverted else quaternions

    def positions(self, given: Array, attitudes: Array) -> Array:
        """The positions (n, 3) that these columns stand for, given the true attitudes (n, 3, 3)."""
        positions = self.unit * given @ axes_matrix(self.position_axes).T
        return -np.einsum("nij,nj->ni", attitudes, positions) if self.inverted else positions

    def options(self, side: str) -> list[str]:
        """Those of `relnav calibrate` that read the stream `r` or `q` in this way."""
        values = {
            f"position-axes={','.join(self.position_axes)}": self.position_axes != SAME_AXES,
            f"quaternion-axes={','.join(self.quaternion_axes)}": (
                self.quaternion_axes != SAME_QUATERNION
            ),
            f"unit={unit_name(self.unit)}": self.unit != 1.0,
            "invert": self.inverted,
        }
        return [f"--{side}-{option}" for option, is_needed in values.items() if is_needed]


def unit_name(metres: float) -> str:
    """Such as `mm`, or else the number."""
    return next((name for name, size in LENGTH_UNITS.items() if size == metres), f"{metres:.4g}")
