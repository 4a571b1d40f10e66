"""Smooth, physically possible quadrotor motion."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from relnav._settings.values import NonNegative, Positive, Vector
from relnav.geometry import Array, Transform
from relnav.geometry.frames import GRAVITY

_WAVES = 3
_STEP = 1e-3  # s, of the central differences that give rates from attitudes


@dataclass(frozen=True)
class Motion:
    """How a vehicle sways about its station."""

    station: Vector | None = None
    """m, in f; by default the fleet stands on a ring."""
    heading_deg: float | None = None
    """By default toward the middle of the fleet."""
    sway: NonNegative = 0.5
    """m; the furthest it strays along each horizontal axis, and twice what it does in height."""
    yaw_sway_deg: NonNegative = 40.0
    period: Positive = 8.0
    """s; of the typical wave in the sway."""


class Trajectory:
    """Position and heading are sums of sines; the tilt follows, since thrust is along b's -z.

    Times are seconds from the start of the flight, in arrays (n,).
    """

    def __init__(
        self, motion: Motion, station: Array, heading: float, rng: np.random.Generator
    ) -> None:
        # Columns are x, y, z and heading.
        self._centre = np.append(station, heading)
        reach = [motion.sway, motion.sway, motion.sway / 2, np.radians(motion.yaw_sway_deg)]
        self._amplitudes = rng.dirichlet(np.full(_WAVES, 5.0), size=4).T * reach
        self._frequencies = 2 * np.pi / motion.period * rng.uniform(0.5, 1.8, (_WAVES, 4))
        self._phases = rng.uniform(0, 2 * np.pi, (_WAVES, 4))

    def positions(self, times: Array, derivative: int = 0) -> Array:
        """p_fb (n, 3), or its velocity or acceleration."""
        return self._waves(times, derivative)[:, :3]

    def rotations(self, times: Array) -> Array:
        """R_fb (n, 3, 3)."""
        down = np.array([0.0, 0.0, GRAVITY]) - self.positions(times, 2)
        down /= np.linalg.norm(down, axis=1, keepdims=True)
        heading = self._waves(times, 0)[:, 3]
        right = np.cross(down, np.column_stack([np.cos(heading), np.sin(heading), 0 * heading]))
        right /= np.linalg.norm(right, axis=1, keepdims=True)
        return np.stack([np.cross(right, down), right, down], axis=2)

    def rates(self, times: Array) -> Array:
        """The angular velocity in b (n, 3)."""
        before, after = (Rotation.from_matrix(self.rotations(times + t)) for t in (-_STEP, _STEP))
        return np.array((before.inv() * after).as_rotvec() / (2 * _STEP))

    def specific_forces(self, times: Array, point: Array) -> Array:
        """What an accelerometer at `point` in b feels, in b's axes (n, 3)."""
        before, now, after = (self.rotations(times + t) for t in (-_STEP, 0.0, _STEP))
        acceleration = self.positions(times, 2) + (before - 2 * now + after) @ point / _STEP**2
        return np.array(np.einsum("nji,nj->ni", now, acceleration - [0.0, 0.0, GRAVITY]))

    def pose(self, time: float) -> Transform:
        """T_fb at one time."""
        times = np.array([time])
        return Transform(self.rotations(times)[0], self.positions(times)[0])

    def _waves(self, times: Array, derivative: int) -> Array:
        angles = times[:, None, None] * self._frequencies + self._phases + derivative * np.pi / 2
        waves = self._amplitudes * self._frequencies**derivative * np.sin(angles)
        return np.array(waves.sum(axis=1) + (self._centre if derivative == 0 else 0.0))


class Standstill(Trajectory):
    """The trajectory of a stationary vehicle, which may stand at any attitude."""

    def __init__(self, T_fb: Transform) -> None:
        self._pose = T_fb

    def positions(self, times: Array, derivative: int = 0) -> Array:
        return np.tile(np.zeros(3) if derivative else self._pose.position, (len(times), 1))

    def rotations(self, times: Array) -> Array:
        return np.tile(self._pose.rotation, (len(times), 1, 1))
