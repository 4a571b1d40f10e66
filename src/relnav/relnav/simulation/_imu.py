"""A simulated IMU with white noise, wandering biases and lost samples."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from relnav._settings.values import Fraction, NonNegative, Positive
from relnav.formation import Imu
from relnav.geometry import Array, exp_rotation
from relnav.geometry.frames import R_NED_ENU
from relnav.simulation._as_built import RigErrors
from relnav.simulation._motion import Trajectory


@dataclass(frozen=True)
class ImuBehaviour:
    """What the formation's noise figures leave open."""

    rate: Positive = 200.0
    """Hz"""
    dropout: Fraction = 0.0
    """The share of samples that are lost."""
    attitude_sigma_deg: NonNegative = 0.1
    """The noise of its own attitude output."""
    vibration: NonNegative = 1.0
    """Its white noise, as a multiple of the formation's figures."""


class SimulatedImu:
    """Call `read` with successive stretches of time, since the biases wander on between them."""

    def __init__(
        self,
        imu: Imu,
        behaviour: ImuBehaviour,
        errors: RigErrors,
        trajectory: Trajectory,
        rng: np.random.Generator,
    ) -> None:
        self._imu, self._behaviour, self._trajectory, self._rng = imu, behaviour, trajectory, rng
        self._R_bi = exp_rotation(errors.imu_mount) @ imu.mount.rotation
        self._gains = 1.0 + np.append(errors.gyroscope_scale, errors.accelerometer_scale)
        sigmas = np.repeat([imu.gyroscope_bias_sigma, imu.accelerometer_bias_sigma], 3)
        self._bias = rng.normal(0.0, sigmas)

    def read(self, times: Array) -> Array:
        """Rate and specific force in i, (n, 6)."""
        imu, shape, root_rate = self._imu, (len(times), 6), self._behaviour.rate**0.5
        walk = np.repeat([imu.gyroscope_random_walk, imu.accelerometer_random_walk], 3)
        density = np.repeat([imu.gyroscope_noise_density, imu.accelerometer_noise_density], 3)
        biases = self._bias + np.cumsum(self._rng.normal(0.0, walk / root_rate, shape), axis=0)
        self._bias = biases[-1]
        rates = self._trajectory.rates(times) @ self._R_bi
        forces = self._trajectory.specific_forces(times, imu.mount.position) @ self._R_bi
        noise = self._rng.normal(0.0, self._behaviour.vibration * density * root_rate, shape)
        return np.array(self._gains * np.hstack([rates, forces]) + biases + noise)

    def attitudes(self, times: Array, R_fn: Array) -> Array:
        """Its attitude output (n, 3, 3), against ENU or NED as the formation says."""
        world = R_fn @ R_NED_ENU if self._imu.attitude_frame == "enu" else R_fn
        sigma = np.radians(self._behaviour.attitude_sigma_deg)
        noise = Rotation.from_rotvec(self._rng.normal(0.0, sigma, (len(times), 3))).as_matrix()
        R_fi = self._trajectory.rotations(times) @ self._R_bi
        return np.array(world.T @ R_fi @ noise)
