"""A simulated rig of two sensors, built on SciPy alone."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from relnav.calibration import PoseStream


class Rig:
    """R(t) = X Q(t + offset) Y with a random X and Y, waved about irregularly."""

    def __init__(self, seed=0, reach_deg=(25, 25, 50), offset=0.0, turn=None):
        self.rng = rng = np.random.default_rng(seed)
        self.X, self.Y = (Rotation.from_quat(rng.normal(size=4)) for _ in "XY")
        self.p_X, self.p_Y = rng.normal(0, 2, 3), rng.normal(0, 0.2, 3)
        self.offset = offset
        self._frequencies, self._phases = rng.uniform(0.3, 2.5, (5, 6)), rng.uniform(0, 7, (5, 6))
        self._reach = np.append(np.radians(reach_deg), [0.8, 0.8, 0.4]) / 2
        self._turn = turn

    def truth(self, times):
        """R, Q, p_R and p_Q at times of R's clock."""
        waves = np.sin(times[:, None, None] * self._frequencies + self._phases).sum(1) * self._reach
        angles = self._turn(times) if self._turn else waves[:, :3]
        Q, p_Q = Rotation.from_euler("xyz", angles), waves[:, 3:]
        return self.X * Q * self.Y, Q, self.p_X + self.X.apply(p_Q + Q.apply(self.p_Y)), p_Q

    def noise(self, count, sigma, memory=0.0):
        """Steady noise (count, 3) that forgets itself in `memory` samples."""
        keep, white = np.exp(-1 / memory) if memory else 0.0, self.rng.normal(0, sigma, (count, 3))
        start = keep * self.rng.normal(0, sigma, (1, 3))
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], white, axis=0, zi=start)[0]

    def spoil(self, rotations, positions, noise_deg, wild=0.0, memory=0.0):
        count = len(rotations)
        errors = self.noise(count, np.radians(noise_deg), memory)
        positions = positions + self.noise(count, noise_deg / 100, memory)
        lost = self.rng.random(count) < wild
        errors[lost] = self.rng.normal(0, 1, (lost.sum(), 3))
        positions[lost] += self.rng.normal(0, 1, (lost.sum(), 3))
        return Rotation.from_rotvec(errors) * rotations, positions

    def pairs(self, count=600, noise_deg=0.2, **faults):
        R, Q, p_R, p_Q = self.truth(np.linspace(0, 40, count))
        R, p_R = self.spoil(R, p_R, noise_deg, **faults)
        return R.as_matrix(), Q.as_matrix(), p_R, p_Q

    def stream(self, which, rate, span=(0, 30), noise_deg=0.1, **faults):
        times = np.arange(span[0] + self.rng.random() / rate, span[1], 1 / rate)
        poses = self.truth(times)["RQ".index(which) :: 2]
        rotations, positions = self.spoil(*poses, noise_deg, **faults)
        stamps = np.round((times + (self.offset if which == "Q" else 0)) * 1e9).astype(np.int64)
        signs = self.rng.choice([-1, 1], (len(times), 1))
        return PoseStream(stamps, rotations.as_quat() * signs, positions)

    def streams(self, **settings):
        return self.stream("R", 30, **settings), self.stream("Q", 100, **settings)

    def errors(self, result):
        """In the order of the covariance."""
        turns = [
            (Rotation.from_matrix(found.rotation) * true.inv()).as_rotvec()
            for found, true in ((result.X, self.X), (result.Y, self.Y))
        ]
        moves = result.X.position - self.p_X, result.Y.position - self.p_Y
        return np.r_[moves[0], turns[0], moves[1], turns[1], result.time_offset - self.offset]

    def assert_found(self, result, deg=0.1, metres=0.005, seconds=0.002):
        limits = np.r_[np.tile(np.repeat([metres, np.radians(deg)], 3), 2), seconds]
        np.testing.assert_array_less(np.abs(self.errors(result)), limits)


@pytest.fixture
def make_rig():
    return Rig
