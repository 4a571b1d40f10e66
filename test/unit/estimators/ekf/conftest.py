"""Simulated pairs for the filter's tests."""

import heapq
from dataclasses import replace
from operator import attrgetter

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.analysis import Comparison
from relnav.estimators.ekf import EkfEstimator
from relnav.formation import Formation, Pair, Vehicle
from relnav.formation.ekf_settings import EkfSettings
from relnav.geometry import unit
from relnav.simulation import Behaviour, Flight, ImuBehaviour, Motion, Scenario, SightingBehaviour

BEACONS = np.array([[0.25, 0, 0], [-0.1, 0.22, 0.03], [-0.12, -0.2, 0], [0, 0.03, -0.18]])


class Rig:
    """Leader `a` and follower `b` at a random relative pose; `beacons` are `a`'s, then `b`'s.

    With `origins` each also sees the other's origin. `cameras` shares the leader's targets among
    that many cameras, each with its own place and its own exposure times. It is declared
    exact, unless it is drawn `as_built` from the default tolerances or given `tolerances`.
    """

    def __init__(
        self,
        seed=0,
        duration=6.0,
        *,
        beacons=(0, 4),
        origins=True,
        distance=3.0,
        sway=1.0,
        clock_offset=0.0,
        cameras=1,
        as_built=False,
        tolerances=None,
        vibration=1.0,
        **sightings,
    ):
        rng = np.random.default_rng(seed)
        turn = Rotation.from_quat(rng.normal(size=4))
        patterns = [BEACONS[:b] if isinstance(b, int) else np.array(b) for b in beacons]
        vehicles = {
            name: Vehicle(
                beacons={f"{i}": turn.apply(at) for i, at in enumerate(pattern)},
                sighting_sigma=1e-3,
            )
            for name, pattern in zip("ab", patterns, strict=True)
        }
        tolerances = tolerances if tolerances is not None else {} if as_built else "exact"
        self.formation = Formation(1, vehicles, pairs=(Pair("a", "b"),), tolerances=tolerances)
        stations = np.zeros(3), distance * unit(rng.normal(size=3))
        behaviours = {
            name: Behaviour(
                Motion(station, rng.uniform(0, 360), 0.5 * sway, 40 * sway),
                ImuBehaviour(rate, vibration=vibration),
                SightingBehaviour(
                    targets=(*self.formation.beacons(other), *[other] * origins), **sightings
                ),
                clock_offset=clock_offset * (name == "b"),
            )
            for name, other, station, rate in zip("ab", "ba", stations, (100.0, 125.0), strict=True)
        }
        self.flight = Flight(
            Scenario(self.formation, duration, seed, behaviours, as_built=as_built)
        )
        self._camera_origins = rng.normal(0.0, 0.08, (cameras, 3))

    def records(self):
        streams = [*map(self.flight.imu_samples, "ab"), self.flight.sighting_frames("b")]
        streams += map(self._camera_frames, range(len(self._camera_origins)))
        return heapq.merge(*streams, key=attrgetter("stamp"))

    def time(self, record):
        return (record.stamp - self.flight.start) / 1e9

    def estimator(self, every_step=False, **settings):
        pair = Pair("a", "b", ekf=EkfSettings(**settings))
        return EkfEstimator(self.formation, pair, every_step=every_step)

    def rows(self, records=None, estimator=None):
        estimator = estimator or self.estimator()
        rows = [row for record in records or self.records() for row in estimator.add(record)]
        return rows + estimator.flush()

    def compare(self, rows):
        times = np.array([self.time(row) for row in rows])
        a, b = self.flight.trajectories.values()
        back = Rotation.from_matrix(a.rotations(times)).inv()
        true = back * Rotation.from_matrix(b.rotations(times))
        return Comparison(
            np.array([row.stamp for row in rows]),
            (Rotation.from_matrix([row.rotation for row in rows]) * true.inv()).as_rotvec(),
            [row.position for row in rows] - back.apply(b.positions(times) - a.positions(times)),
            np.array([row.covariance for row in rows]),
        )

    def assert_honest(self, rows):
        """No row is far outside its covariance, whose six degrees of freedom expect a NEES of 6."""
        nees = self.compare(rows).nees
        assert nees.max() < 50
        assert nees.mean() < 14

    def _camera_frames(self, index):
        scenario, origins = self.flight.scenario, self._camera_origins
        leader = scenario.behaviours["a"]
        targets = leader.sightings.targets[index :: len(origins)]
        leader = replace(
            leader, sightings=replace(leader.sightings, targets=targets, origin=origins[index])
        )
        behaviours = scenario.behaviours | {"a": leader}
        camera = Flight(replace(scenario, seed=scenario.seed + 1000 * index, behaviours=behaviours))
        camera.trajectories = self.flight.trajectories
        return camera.sighting_frames("a")


@pytest.fixture(scope="session")
def make_rig():
    return Rig
