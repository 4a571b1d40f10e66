"""The simulated flights that the rows share."""

from dataclasses import replace

import numpy as np

from relnav.formation import Pair
from relnav.formation.ekf_settings import EkfSettings
from relnav.records import ImuSample, PoseSample, SightingFrame
from relnav.simulation import Flight, ImuBehaviour, Scenario, SightingBehaviour, load_scenario
from relnav.simulation._imu import SimulatedImu
from relnav.simulation._sightings import observe

LEADER, FOLLOWER = "uav1", "uav2"
IMU_RATE = 200.0
INPUTS = [(name, kind) for name in (LEADER, FOLLOWER) for kind in (ImuSample, SightingFrame)]
INPUTS.append((FOLLOWER, PoseSample))
"""Those of a follower that runs all three estimators."""


def pair_flight(runs_on=None, **ekf_settings):
    """Two of the scenario `pair`'s follower, with four LEDs each, on hand-built rigs."""
    pair = Pair(LEADER, FOLLOWER, runs_on, ekf=EkfSettings(**ekf_settings))
    formation = load_scenario("pair").formation
    vehicles = dict.fromkeys((LEADER, FOLLOWER), formation.vehicles[FOLLOWER])
    formation = replace(formation, vehicles=vehicles, pairs=(pair,), tolerances={})
    return Flight(Scenario(formation, as_built=True))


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
