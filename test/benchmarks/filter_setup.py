"""The relative INS's filter with both IMUs' samples loaded, for the two rows that time it."""

import numpy as np
from flights import FOLLOWER, IMU_RATE, LEADER, imu_samples, sample_times, star_flight

from relnav.estimators.ekf._filter import Filter
from relnav.estimators.ekf._state import ATTITUDE, POSITION
from relnav.geometry import exp_rotation

DT = 1.0 / IMU_RATE
_HISTORY = 2.0  # s of samples before the first step; the filter looks back over them


class LoadedFilter:
    """`steps` intervals of both IMUs, and a belief at the true state before the first."""

    def __init__(self, steps):
        self.flight = flight = star_flight(clock_offset_sigma=0.0)  # the peers have one clock
        self.kalman = Filter(flight.formation, flight.formation.pairs[0])
        times = sample_times(_HISTORY + steps * DT, IMU_RATE)
        self.samples = [imu_samples(flight, name, times) for name in (LEADER, FOLLOWER)]
        rows = np.array([[[*s.rate, *s.force] for s in own] for own in self.samples])
        for track, own, readings in zip(self.kalman.tracks, self.samples, rows, strict=True):
            for sample, row in zip(own, readings.tolist(), strict=True):
                track.insert(sample.stamp, row)
        self.times, self.end = times[-steps:], self.samples[0][-1].stamp
        self.readings = 0.5 * (rows[:, -steps:] + rows[:, -steps - 1 : -1])
        """(2, steps, 6): each IMU's mean rate and force over each interval, for the peers."""

        begin = self.samples[0][-steps - 1].stamp
        self.pose = flight.relative_pose(LEADER, FOLLOWER, begin)
        self.velocity = self._relative_velocity(begin)
        sigmas = np.array([0.01, 0.005, 0.05])
        self.belief = self.kalman.placed(self.kalman.blank(begin), self.pose, self.velocity, sigmas)

    def _relative_velocity(self, stamp):
        before, after = (
            self.flight.pose(FOLLOWER, at).position - self.flight.pose(LEADER, at).position
            for at in (stamp - 500_000, stamp + 500_000)
        )
        return (after - before) * 1e3 @ self.flight.pose(LEADER, stamp).rotation


def pose_of(belief):
    """The rotation and the position."""
    return exp_rotation(belief.mean[ATTITUDE : ATTITUDE + 3]), belief.mean[POSITION : POSITION + 3]
