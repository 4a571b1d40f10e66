"""A sensor's poses over time, as the calibration takes them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.geometry import Array

_FARTHEST = 1e8  # m; well beyond Earth-centred coordinates


class PoseStream:
    """The poses of a moving frame in a fixed one.

    `stamps` (n,) are integer nanoseconds, `quaternions` (n, 4) are x y z w, and `positions`
    (n, 3) are metres. Samples are sorted; repeated stamps and values that are no pose are dropped.
    """

    def __init__(
        self, stamps: ArrayLike, quaternions: ArrayLike, positions: ArrayLike | None = None
    ) -> None:
        stamps = np.asarray(stamps)
        if stamps.ndim != 1 or (stamps.size and stamps.dtype.kind not in "iu"):
            raise InputError("stamps must be a list of integer nanoseconds")
        quaternions = _rows(quaternions, len(stamps), 4, "quaternions")
        lengths = np.linalg.norm(np.clip(quaternions, -2.0, 2.0), axis=1)
        usable = np.abs(lengths - 1.0) < 0.1
        if positions is not None:
            positions = _rows(positions, len(stamps), 3, "positions")
            usable &= (np.abs(positions) < _FARTHEST).all(axis=1)
        kept = np.flatnonzero(usable)[np.unique(stamps[usable], return_index=True)[1]]

        self.stamps: NDArray[np.int64] = stamps[kept].astype(np.int64)
        self.quaternions: Array = quaternions[kept] / lengths[kept, None]
        self.positions: Array | None = None if positions is None else positions[kept]

    def __len__(self) -> int:
        return len(self.stamps)

    def inverse(self) -> "PoseStream":
        """The poses of the fixed frame in the moving one."""
        quaternions = self.quaternions * [-1.0, -1.0, -1.0, 1.0]
        if self.positions is None:
            return PoseStream(self.stamps, quaternions)
        positions = -Rotation.from_quat(quaternions).apply(self.positions)
        return PoseStream(self.stamps, quaternions, positions)


def _rows(values: ArrayLike, count: int, width: int, name: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape != (count, width) and (count or array.size):
        raise InputError(f"{name} must have shape {(count, width)}, not {array.shape}")
    return array.reshape(count, width)
