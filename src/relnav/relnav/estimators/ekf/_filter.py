"""One pair's extended Kalman filter: its sensors' tracks, and steps from belief to belief."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from relnav.estimators._track import Track
from relnav.estimators.ekf._correction import MAX_RAYS, correct
from relnav.estimators.ekf._output import EkfEstimate, to_estimate
from relnav.estimators.ekf._propagation import SWITCH_ON, WALK, propagate
from relnav.estimators.ekf._state import (
    ATTITUDE,
    CLOCK,
    FOLLOWER,
    LEADER,
    MOVING,
    POSITION,
    SIZE,
    VELOCITY,
    Belief,
)
from relnav.formation import Formation, Pair
from relnav.geometry import Array, Transform, cross, log_rotation
from relnav.records import NANOSECONDS, SightingFrame, to_stamp

_NO_GEOCENTRE = np.zeros(3)
_LESSONS_LAST = to_stamp(600.0)


class View(NamedTuple):
    """What one vehicle saw of the other at one instant."""

    observer: int
    stamp: int
    labels: tuple[str, ...]
    """Such as `uav1 sees uav2/led1`."""
    rays: Array
    targets: Array


class ImuSilentError(Exception):
    """One of the IMUs has given nothing for too long."""

    def __init__(self, vehicle: str) -> None:
        super().__init__(f"no IMU data from {vehicle}")


def _visible_points(formation: Formation, pair: Pair) -> list[dict[str, Array]]:
    """For the leader and the follower: the other's points, in the other's b, by target name."""
    of_follower, of_leader = (
        {name: np.zeros(3), **formation.beacons(name)} for name in (pair.follower, pair.leader)
    )
    return [of_follower, {} if pair.ekf.known_leader else of_leader]


class Filter:
    """`leader_on_earth` gives T_eb at a stamp; without it gravity is the same at both vehicles."""

    def __init__(
        self,
        formation: Formation,
        pair: Pair,
        leader_on_earth: Callable[[int], Transform] | None = None,
    ) -> None:
        self.settings = settings = pair.ekf
        self.vehicles = pair.leader, pair.follower
        self.tracks = Track(6), Track(6)
        imus = [formation.vehicle(name).imu for name in self.vehicles]
        self._lever_arms = np.array([imu.mount.position for imu in imus])
        self._points = _visible_points(formation, pair)
        self._leader_on_earth = leader_on_earth
        self._max_gap = to_stamp(settings.max_imu_gap)
        self._layout = lru_cache(maxsize=512)(self._find_layout)
        self.gates = chdtri(2 * np.arange(MAX_RAYS + 1), 1.0 - settings.gate_probability)
        """The chi-square limit by number of rays."""

        white = [(i.gyroscope_noise_density, i.accelerometer_noise_density) for i in imus]
        walk = [(i.gyroscope_random_walk, i.accelerometer_random_walk) for i in imus]
        biases = [(i.gyroscope_bias_sigma, i.accelerometer_bias_sigma) for i in imus]
        sigmas = np.zeros((3, SIZE))
        sigmas[:, MOVING:CLOCK] = np.repeat(np.reshape([white, walk, biases], (3, 4)), 3, axis=1)
        if settings.known_leader:
            sigmas[:, MOVING : MOVING + 6] = 0.0
        if settings.clock_offset_sigma > 0.0:
            sigmas[[WALK, SWITCH_ON], CLOCK] = (
                settings.clock_random_walk,
                settings.clock_offset_sigma,
            )
        self._noise = sigmas**2

    def view(self, frame: SightingFrame) -> View | None:
        """The part of a frame that shows the other vehicle, if any does."""
        observer = self.vehicles.index(frame.vehicle)
        rows, labels, targets = self._layout(observer, frame.targets)
        if not labels:
            return None
        return View(observer, frame.stamp, labels, frame.rays.take(rows, axis=0), targets)

    def check_imus(self, stamp: int, clock_offset: int) -> None:
        """Raise ImuSilentError unless both IMUs have a recent sample at `stamp`."""
        for vehicle, local in ((LEADER, stamp), (FOLLOWER, stamp + clock_offset)):
            if local - self.tracks[vehicle].last_before(local + 1) > self._max_gap:
                raise ImuSilentError(self.vehicles[vehicle])

    def blank(self, stamp: int, earlier: Belief | None = None) -> Belief:
        """A belief about the biases and the clock alone, as at switch-on or as learnt `earlier`."""
        mean, covariance = np.zeros(SIZE), np.diag(self._noise[SWITCH_ON])
        mean[CLOCK] = self.settings.clock_offset
        if earlier is not None and abs(stamp - earlier.stamp) < _LESSONS_LAST:
            mean[MOVING:] = earlier.mean[MOVING:]
            covariance = np.diag(self._noise[WALK] * abs(stamp - earlier.stamp) / NANOSECONDS)
            covariance[MOVING:, MOVING:] += earlier.covariance[MOVING:, MOVING:]
        return self.predict(Belief(stamp, mean, covariance, np.zeros((2, 5))), stamp)

    def placed(self, blank: Belief, pose: Transform, velocity: Array, sigmas: Array) -> Belief:
        """`blank` with the pose and v between the IMUs, and sigmas (3,) for p, R and v."""
        mean, covariance = blank.mean.copy(), blank.covariance.copy()
        mean[POSITION : POSITION + 3] = pose.position
        mean[ATTITUDE : ATTITUDE + 3] = log_rotation(pose.rotation)
        mean[VELOCITY : VELOCITY + 3] = velocity
        covariance[:MOVING, :MOVING] = np.diag(np.repeat(sigmas, 3) ** 2)
        return blank._replace(mean=mean, covariance=covariance)

    def between_imus(
        self, pose: Transform, velocity: Array, gyros: Array
    ) -> tuple[Transform, Array]:
        """The state's pose and v, from the pose between the b frames and its position's rate."""
        arm = pose.rotation @ self._lever_arms[FOLLOWER]
        position = pose.position + arm - self._lever_arms[LEADER]
        carried = cross(gyros[LEADER, :3], position - arm)
        swung = cross(pose.rotation @ gyros[FOLLOWER, :3], arm)
        return Transform(pose.rotation, position), velocity + carried + swung

    def predict(self, belief: Belief, stamp: int) -> Belief:
        """The belief at `stamp`, or ImuSilentError."""
        geocentre = _NO_GEOCENTRE
        if self._leader_on_earth is not None:
            geocentre = self._leader_on_earth((belief.stamp + stamp) // 2).inverse().position
        mean, covariance, gyros, leader_hold, follower_hold = propagate(
            belief.mean,
            belief.covariance,
            belief.anchor,
            belief.stamp,
            stamp,
            *self.tracks[LEADER].arrays(),
            *self.tracks[FOLLOWER].arrays(),
            self._noise,
            geocentre,
            self._max_gap,
        )
        if leader_hold > self._max_gap or follower_hold > self._max_gap:
            raise ImuSilentError(self.vehicles[follower_hold > leader_hold])
        return Belief(max(stamp, belief.stamp), mean, covariance, gyros, belief.anchor)

    def correct(self, belief: Belief, view: View) -> tuple[Belief, int, float]:
        """The corrected belief, a bit mask of the rays that the gate rejected, and the NIS."""
        stamp, anchor = belief.stamp, belief.anchor
        lead, iterations = (view.stamp - stamp) / NANOSECONDS, self.settings.max_iterations
        try:
            mean, covariance, rejected, nis = correct(
                *belief[1:], view.rays, view.targets, lead, self.gates, iterations
            )
        except np.linalg.LinAlgError:
            return belief, (1 << len(view.labels)) - 1, 0.0
        if anchor == FOLLOWER:
            stamp -= to_stamp(mean[CLOCK] - belief.mean[CLOCK])
        return Belief(stamp, mean, covariance, belief.gyros, anchor), rejected, nis

    def estimate(self, belief: Belief) -> EkfEstimate:
        """The follower's b in the leader's."""
        return to_estimate(belief, self._lever_arms)

    def _find_layout(
        self, observer: int, names: tuple[str, ...]
    ) -> tuple[NDArray[np.intp], tuple[str, ...], Array]:
        points, own_arm = self._points[observer], self._lever_arms[observer]
        rows = [row for row, name in enumerate(names) if name in points][:MAX_RAYS]
        from_imu = [points[names[row]] - self._lever_arms[1 - observer] for row in rows]
        targets = np.array([[*point, *own_arm, observer] for point in from_imu])
        labels = tuple(f"{self.vehicles[observer]} sees {names[row]}" for row in rows)
        return np.array(rows, np.intp), labels, targets
