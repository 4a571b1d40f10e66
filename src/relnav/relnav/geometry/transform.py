"""Rigid transforms."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from relnav.geometry.rotations import Array, quaternion_to_rotation, rotation_to_quaternion


@dataclass(frozen=True, eq=False)
class Transform:
    """`T_ab`, the pose of frame b in frame a: `x_a = rotation @ x_b + position`."""

    rotation: Array = field(default_factory=lambda: np.eye(3))
    position: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def from_quaternion(cls, quaternion: ArrayLike, position: ArrayLike = (0, 0, 0)) -> Transform:
        """The transform with an x y z w quaternion."""
        rotation = quaternion_to_rotation(np.array(quaternion, dtype=float))
        return cls(rotation, np.array(position, dtype=float))

    @property
    def quaternion(self) -> Array:
        """The rotation as x y z w."""
        return rotation_to_quaternion(self.rotation)

    def __matmul__(self, other: Transform) -> Transform:
        """`T_ab @ T_bc` is `T_ac`."""
        return Transform(self.rotation @ other.rotation, self.apply(other.position))

    def inverse(self) -> Transform:
        """`T_ba`."""
        return Transform(self.rotation.T.copy(), -self.position @ self.rotation)

    def apply(self, points: Array) -> Array:
        """Points (3,) or (n, 3) of frame b, in frame a."""
        return points @ self.rotation.T + self.position
