"""The simulated flights that the rows share."""

from dataclasses import replace

import numpy as np

from relnav.formation import Pair
from relnav.formation.ekf_settings import EkfSettings
from relnav.records import ImuSample, SightingFrame
from relnav.simulation import Flight, ImuBehaviour, Scenario, SightingBehaviour, load_scenario
from relnav.simulation._imu import SimulatedImu
from relnav.simulation._sightings import observe

LEADER, FOLLOWER = "uav1", "uav2"
IMU_RATE = 200.0


def star_flight(vehicles=2, *, followers_host=False, **ekf_settings):
    """The scenario `pair`'s leader, with copies of its follower and their four beacons."""
    formation = load_scenario("pair").formation
    followers = {f"uav{number}": formation.vehicles[FOLLOWER] for number in range(2, vehicles + 1)}
    pairs = tuple(
        Pair(LEADER, name, name if followers_host else None, ekf=EkfSettings(**ekf_settings))
        for name in followers
    )
    return Flight(
        Scenario(replace(formation, vehicles=formation.vehicles | followers, pairs=pairs))
    )


def sample_times(duration, rate, phase=0.0):
    """Seconds into the flight; `phase` is a share of the period."""
    return (np.arange(round(duration * rate) + 1) + phase) / rate


def imu_samples(flight, vehicle, times):
    settings, trajectory = flight.formation.vehicles[vehicle].imu, flight.trajectories[vehicle]
    errors, rng = flight.rig_errors[vehicle], flight.random(vehicle, "imu")
    imu = SimulatedImu(settings, ImuBehaviour(IMU_RATE), errors, trajectory, rng)
    readings = zip(flight.local_stamps(vehicle, times), imu.read(times), strict=True)
    return [ImuSample(vehicle, stamp, row[:3], row[3:]) for stamp, row in readings]


def sighting_frames(flight, vehicle, times):
    sigma, rng = flight.formation.vehicles[vehicle].sighting_sigma, flight.random(vehicle, "los")
    errors = flight.rig_errors[vehicle].sightings
    seen = observe(times, flight.targets(vehicle, times), SightingBehaviour(), sigma, errors, rng)
    stamps = flight.local_stamps(vehicle, times)
    return [SightingFrame(vehicle, *frame) for frame in zip(stamps, seen, strict=True)]
