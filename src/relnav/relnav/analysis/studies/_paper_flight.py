"""The flight of Fosbury and Crassidis: two aircraft 150 m apart, over a rotating Earth.

Each vehicle is simulated on its own in the inertial frame, which is ECEF at time zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from relnav.formation import Imu
from relnav.geometry import Array, Transform, unit
from relnav.geometry.earth import ROTATION_RATE, gravitation, ned_in_ecef
from relnav.records import ImuSample, Record, Sighting, SightingFrame, to_stamp
from relnav.sensors.los_noise import (
    focal_plane_covariance,
    focal_plane_direction,
    wide_field_covariance,
)

STEP = 0.1
BEACONS = np.array(
    [
        [0, 0, 3.75, -3.75, -3.75, -3.75, 1.5, -1.5],
        [7, -7, 0, 0, -2.25, 2.25, 0, 0],
        [0, 0, 0, 0, -1.5, -1.5, 0, 0],
    ]
).T
FOLLOWER_IMU = Imu(
    gyroscope_noise_density=8.7266e-7,
    gyroscope_random_walk=2.15e-8,
    accelerometer_noise_density=1.5e-5,
    accelerometer_random_walk=6.0e-5,
    gyroscope_bias_sigma=np.radians(1.0) / 3600 / 3,
    accelerometer_bias_sigma=0.1 / 3,
)

_T_EN = ned_in_ecef(np.radians(38.0), np.radians(-77.0))
_EARTH_RATE = np.array([0.0, 0.0, ROTATION_RATE])
_FIRST_BIASES = np.append(np.radians([0.8, -0.75, 0.6]) / 3600, [-0.002, 0.0375, -0.004])
_CRUISE = np.array([50.0, 0.0, -10.0])
# In NED, by axis: amplitude, frequency and phase of a cosine.
_WEAVE = np.array([[5.0, 1000.0, 0.0], [0.01, 0.05, 0.0], [0.0, -np.pi / 2, 0.0]])
_ORBIT = np.array([[30.0, 20.0, 40.0], [0.1, 0.1, 0.1], [np.pi / 6, 0.0, np.pi / 4]])


@dataclass(frozen=True, eq=False)
class Aircraft:
    """One vehicle's truth at each step, in the inertial frame."""

    positions: Array
    velocities: Array
    attitudes: Rotation
    rate: Array
    """Constant, in b."""
    forces: Array
    """Specific force, in b."""


class PaperFlight:
    """`los_sigma` is the noise on the focal plane, which the paper does not state."""

    def __init__(self, duration: float, los_sigma: float, seed: int = 0) -> None:
        times: Array = STEP * np.arange(round(duration / STEP) + 1, dtype=np.float64)
        self.times = times
        self._earth_turn = Rotation.from_rotvec(np.outer(times, _EARTH_RATE))
        path = [_wave(_WEAVE, times, order) for order in range(3)]
        path[0], path[1] = path[0] + np.outer(times, _CRUISE), path[1] + _CRUISE
        beside = [part + _wave(_ORBIT, times, order) for order, part in enumerate(path)]
        beside[0] = beside[0] + [100.0, 100.0, 0.0]
        self.leader = self._fly(path, [-(2**0.5), 1, -1, 2], [1, 1, 1])
        self.follower = self._fly(beside, [1, 1, 1, 3], [-10, 5, -2.5])

        rng, imu, shape = np.random.default_rng(seed), FOLLOWER_IMU, (len(times), 6)
        walk = np.repeat([imu.gyroscope_random_walk, imu.accelerometer_random_walk], 3)
        white = np.repeat([imu.gyroscope_noise_density, imu.accelerometer_noise_density], 3)
        self.biases = _FIRST_BIASES + np.cumsum(rng.normal(0.0, walk * STEP**0.5, shape), axis=0)
        self._imu_errors = self.biases + rng.normal(0.0, white / STEP**0.5, shape)

        to_leader = self.leader.attitudes.inv()
        apart = self.follower.positions - self.leader.positions
        self.rotations = to_leader * self.follower.attitudes
        """R_lf"""
        self.r = self.follower.attitudes.inv().apply(apart)
        """The paper's relative position, in the follower's axes; `r_dot` is its rate of change."""
        closing = self.follower.velocities - self.leader.velocities
        self.r_dot = self.follower.attitudes.inv().apply(closing) - np.cross(
            self.follower.rate, self.r
        )
        self._sightings = [
            [_sight(f"follower/b{i}", q, los_sigma, rng) for q in self.rotations.apply(self.r + at)]
            for i, at in enumerate(BEACONS)
        ]
        self._R_el = (self._earth_turn.inv() * self.leader.attitudes).as_matrix()
        self._p_el = self._earth_turn.inv().apply(self.leader.positions)

    def records(self, beacons: int) -> list[Record]:
        """The leader's exact IMU, the follower's noisy one, and sightings of the first beacons."""
        records: list[Record] = []
        for k, time in enumerate(self.times):
            stamp, error = to_stamp(time), self._imu_errors[k]
            rate, force = self.follower.rate + error[:3], self.follower.forces[k] + error[3:]
            records += [
                ImuSample("leader", stamp, self.leader.rate, self.leader.forces[k]),
                ImuSample("follower", stamp, rate, force),
                SightingFrame("leader", stamp, tuple(s[k] for s in self._sightings[:beacons])),
            ]
        return records

    def leader_on_earth(self, stamp: int) -> Transform:
        """T_el at the step before `stamp`."""
        k = min(stamp // to_stamp(STEP), len(self.times) - 1)
        return Transform(self._R_el[k], self._p_el[k])

    def _fly(self, ned: list[Array], q_eb: list[float], deg_per_minute: list[float]) -> Aircraft:
        position = _T_EN.apply(ned[0])
        velocity, acceleration = (part @ _T_EN.rotation.T for part in ned[1:])
        carried = np.cross(_EARTH_RATE, position)
        acceleration = acceleration + np.cross(_EARTH_RATE, 2 * velocity + carried)
        rate = np.radians(deg_per_minute) / 60
        attitudes = Rotation.from_quat(q_eb) * Rotation.from_rotvec(np.outer(self.times, rate))
        inertial = self._earth_turn.apply
        forces = attitudes.inv().apply(inertial(acceleration - gravitation(position)))
        return Aircraft(inertial(position), inertial(velocity + carried), attitudes, rate, forces)


def _wave(wave: Array, times: Array, order: int) -> Array:
    amplitude, frequency, phase = wave
    angles = np.outer(times, frequency) + phase + order * np.pi / 2
    return np.array(amplitude * frequency**order * np.cos(angles))


def _sight(target: str, toward: Array, sigma: float, rng: np.random.Generator) -> Sighting:
    """As seen by whichever of six wide-field sensors, one along each axis, faces the target."""
    facing = int(np.abs(toward).argmax())
    sensor = np.sign(toward[facing]) * np.roll(np.eye(3), facing + 1, axis=0)
    seen = unit(toward) @ sensor
    point = seen[:2] / seen[2]
    point = point + np.linalg.cholesky(focal_plane_covariance(point, sigma)) @ rng.normal(size=2)
    covariance = sensor @ wide_field_covariance(point, sigma) @ sensor.T
    return Sighting(target, sensor @ focal_plane_direction(point), covariance)
