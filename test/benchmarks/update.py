"""Predict and update with four beacons, beside the same filter written with FilterPy."""

import numpy as np
from filter_setup import DT, LoadedFilter, pose_of
from filterpy.common import van_loan_discretization
from filterpy.kalman import ExtendedKalmanFilter
from flights import FOLLOWER, LEADER, sighting_frames
from results import Comparison, require_agreement
from timing import time_in_turns

from relnav.geometry import exp_rotation, rotation_error, skew, tangent_basis

_STEPS = 100
_SIZE = 21
_P, _R, _V, _LEADER_GYRO, _LEADER_ACCEL, _GYRO, _ACCEL = (slice(i, i + 3) for i in range(0, 21, 3))
_EYE = np.eye(3)


def measure(options):
    setup = LoadedFilter(_STEPS)
    kalman, beacons = setup.kalman, setup.flight.formation.beacons(FOLLOWER)
    frames = sighting_frames(setup.flight, LEADER, setup.times, tuple(beacons))
    views = [kalman.view(frame) for frame in frames]
    points = np.array([beacons[name] for name in frames[0].targets])
    across = [np.array([tangent_basis(s.direction) for s in frame.sightings]) for frame in frames]

    def ours():
        belief = setup.belief
        for view in views:
            belief = kalman.correct(kalman.predict(belief, view.stamp), view)[0]
        return belief

    def theirs():
        peer = _FilterPyIns(setup, points)
        for leader, follower, bases in zip(*setup.readings, across, strict=True):
            peer.predict(leader, follower)
            peer.update(bases)
        return peer

    times, (belief, peer) = time_in_turns([ours, theirs], 1 if options.quick else 40)
    rotation, position = pose_of(belief)
    variances = belief.covariance.diagonal()[:_SIZE] / peer.ekf.P.diagonal()
    require_agreement("attitudes", np.linalg.norm(rotation_error(rotation, peer.R)), 1e-3)
    require_agreement("positions", np.linalg.norm(position - peer.mean[_P]), 3e-3)
    require_agreement("variances", np.abs(variances - 1.0).max(), 0.05)
    yield Comparison(
        "predict, and update with four beacons",
        "FilterPy, Van Loan",
        *(time / _STEPS for time in times),
        10.0,
        f"CPU time per cycle of one 5 ms prediction and one update, over {_STEPS} cycles called "
        "from Python on sightings already unpacked. Ours is the filter inside EkfEstimator, with "
        "its gate. The peer is a 21-state ExtendedKalmanFilter with van_loan_discretization and "
        "its model in NumPy. The poses and all variances must agree.",
    )


class _FilterPyIns:
    """An error-state filter whose attitude is `R`; the other states are in `mean`."""

    def __init__(self, setup, points):
        vehicle = setup.flight.formation.vehicles[LEADER]
        imu = vehicle.imu
        self.mean, self.R = setup.belief.mean[:_SIZE].copy(), setup.pose.rotation
        self.ekf = ExtendedKalmanFilter(_SIZE, 2 * len(points))
        self.ekf.P = setup.belief.covariance[:_SIZE, :_SIZE]
        self.ekf.R *= vehicle.sighting_sigma**2
        self._points = points
        self._white = np.repeat(
            [imu.gyroscope_noise_density, imu.accelerometer_noise_density] * 2, 3
        )
        self._F, self._G = np.zeros((_SIZE, _SIZE)), np.zeros((_SIZE, 24))
        self._F[_P, _V] = self._F[_R, _LEADER_GYRO] = self._F[_V, _LEADER_ACCEL] = _EYE
        walk = np.repeat([imu.gyroscope_random_walk, imu.accelerometer_random_walk] * 2, 3)
        self._G[9:, 12:] = np.diag(walk)
        self._H = np.zeros((len(points), 2, _SIZE))

    def predict(self, leader, follower):
        F, R, p, v = self._F, self.R, self.mean[_P], self.mean[_V]
        leader, follower = leader - self.mean[9:15], follower - self.mean[15:]
        force = R @ follower[3:]
        F[_P, _P] = F[_R, _R] = F[_V, _V] = -skew(leader[:3])
        F[_P, _LEADER_GYRO], F[_V, _LEADER_GYRO], F[_V, _R] = -skew(p), -skew(v), -skew(force)
        F[_R, _GYRO] = F[_V, _ACCEL] = -R
        self._G[:, :12] = F[:, 9:] * self._white
        self.ekf.F, self.ekf.Q = van_loan_discretization(F, self._G, DT)
        self.ekf.predict()
        back, gain = exp_rotation(-DT * leader[:3]), DT * (force - leader[3:])
        self.mean[_P], self.mean[_V] = back @ (p + DT * (v + 0.5 * gain)), back @ (v + gain)
        self.R = back @ R @ exp_rotation(DT * follower[:3])

    def update(self, across):
        """`across` (n, 2, 3) spans the plane across each measured ray."""
        arms = self._points @ self.R.T
        rays = self.mean[_P] + arms
        by_position = across / np.sqrt(np.einsum("ni,ni->n", rays, rays))[:, None, None]
        predicted = (by_position @ rays[:, :, None]).reshape(-1, 1)
        self._H[:, :, _P] = by_position
        self._H[:, :, _R] = by_position @ np.array([skew(arm) for arm in (-arms).tolist()])
        H = self._H.reshape(-1, _SIZE)
        self.ekf.update(np.zeros_like(predicted), lambda _: H, lambda _: predicted)
        error = self.ekf.x[:, 0]
        self.mean += error
        self.R = exp_rotation(error[_R]) @ self.R
        error[:] = 0.0
