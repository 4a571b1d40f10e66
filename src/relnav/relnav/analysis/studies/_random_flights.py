"""The default filter, starting itself from random relative poses."""

import heapq
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from relnav.analysis._scoring.comparison import compare
from relnav.estimators.ekf import EkfEstimator
from relnav.formation import Formation, Imu, Pair, Vehicle
from relnav.geometry import Transform, unit
from relnav.records import NANOSECONDS, Record
from relnav.simulation import Behaviour, Flight, ImuBehaviour, Motion, Scenario, SightingBehaviour

DURATION = 10.0

_BEACONS = np.array([[0.25, 0, 0], [-0.1, 0.22, 0.03], [-0.12, -0.2, 0], [0, 0.03, -0.18]])


class Ending(NamedTuple):
    """How one flight went; all but the first are of its last estimate."""

    started_after: float
    attitude_deg: float
    position: float
    nees: float
    """Of the pose, with six degrees of freedom."""


def random_flight(seed: int) -> Flight:
    """2 to 6 m apart in any direction, on any headings, with any mounts and 3 % wild sightings."""
    rng = np.random.default_rng(seed)
    turns = [Rotation.from_quat(rng.normal(size=4)).as_matrix() for _ in range(3)]
    leader, follower = (Imu(mount=Transform(R, rng.normal(0.0, 0.05, 3))) for R in turns[:2])
    beacons = {f"led{i}": turns[2] @ at for i, at in enumerate(_BEACONS)}
    vehicles = {
        "leader": Vehicle(leader, sighting_sigma=0.001),
        "follower": Vehicle(follower, beacons, sighting_sigma=0.001),
    }
    stations = np.zeros(3), unit(rng.normal(size=3)) * rng.uniform(2.0, 6.0)
    behaviours = {
        name: Behaviour(
            Motion(station, heading_deg=rng.uniform(0.0, 360.0)),
            ImuBehaviour(rate=rng.uniform(100.0, 250.0)),
            SightingBehaviour(origin=rng.normal(0.0, 0.05, 3), outliers=0.03),
        )
        for name, station in zip(vehicles, stations, strict=True)
    }
    formation = Formation(1, vehicles, pairs=(Pair("leader", "follower"),), tolerances="exact")
    return Flight(Scenario(formation, DURATION, seed, behaviours))


def fly(seed: int) -> Ending | None:
    """None if the filter never starts."""
    flight = random_flight(seed)
    names = flight.trajectories
    estimator = EkfEstimator(flight.formation, flight.formation.pairs[0])
    streams: list[Iterable[Record]] = [
        *map(flight.imu_samples, names),
        *map(flight.sighting_frames, names),
    ]
    records = heapq.merge(*streams, key=attrgetter("stamp"))
    rows = [row for record in records for row in estimator.add(record)]
    if not rows:
        return None
    last = compare(rows[-1:], (p for v in names for p in flight.poses(v)), "leader", "follower")
    return Ending(
        (rows[0].stamp - flight.start) / NANOSECONDS,
        float(np.degrees(np.linalg.norm(last.rotation_errors))),
        float(np.linalg.norm(last.position_errors)),
        float(last.nees[0]),
    )
