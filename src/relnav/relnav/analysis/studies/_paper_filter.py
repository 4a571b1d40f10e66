"""Flies the paper's 15-state filter, and gives its errors in the paper's own states."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.spatial.transform import Rotation

from relnav.analysis.studies._paper_flight import BEACONS, FOLLOWER_IMU, STEP, PaperFlight
from relnav.estimators.ekf import EkfEstimate, EkfEstimator, Guess
from relnav.formation import Formation, Pair, Vehicle
from relnav.formation.ekf_settings import EkfSettings
from relnav.geometry import Array, Transform, skew
from relnav.records import to_stamp

SCENARIOS = {"I": (False, False), "II": (True, False), "III": (False, True), "IV": (True, True)}
"""Whether the attitude, and the position and velocity, start wrong. The biases always do."""

_BIASES = [f"follower_{sensor}_bias_{axis}" for sensor in ("gyro", "accel") for axis in "xyz"]


@dataclass(frozen=True, eq=False)
class Errors:
    """Each (n, 15): attitude, r and dr/dt in the follower's axes, then its two biases."""

    times: Array
    errors: Array
    sigmas: Array


def fly(flight: PaperFlight, scenario: str, beacons: int, *, gravity: bool = True) -> Errors:
    """One run, sampled each second. Without `gravity` it is the paper's modified filter."""
    settings = EkfSettings(
        known_leader=True,
        gate_probability=1.0,
        max_iterations=1,
        clock_offset_sigma=0.0,
        max_sigma_deg=180.0,
        max_position_sigma=1e4,
        guess=_first_guess(flight, *SCENARIOS[scenario]),
    )
    follower = Vehicle(FOLLOWER_IMU, {f"b{i}": at for i, at in enumerate(BEACONS)})
    pair = Pair("leader", "follower", ekf=settings)
    vehicles = {"leader": Vehicle(), "follower": follower}
    formation = Formation(1, vehicles, pairs=(pair,), tolerances="exact")
    on_earth = flight.leader_on_earth if gravity else None
    estimator = EkfEstimator(formation, pair, leader_on_earth=on_earth)
    rows = [row for record in flight.records(beacons) for row in estimator.add(record)]
    rows = (rows + estimator.flush())[:: round(1 / STEP)]
    errors, sigmas = zip(*(_errors(flight, cast(EkfEstimate, row)) for row in rows), strict=True)
    return Errors(np.array([row.stamp for row in rows]) / 1e9, np.array(errors), np.array(sigmas))


def _first_guess(flight: PaperFlight, wrong_attitude: bool, wrong_motion: bool) -> Guess:
    rotation, r, r_dot = flight.rotations[0], flight.r[0], flight.r_dot[0]
    if wrong_attitude:
        rotation = rotation * Rotation.from_quat([*np.radians([1.0, -2.0, -2.0]), 1.0])
    if wrong_motion:
        r, r_dot = 0.9 * r, r_dot + np.array([5.0, -5.0, 3.0])
    relative_rate = flight.follower.rate - rotation.inv().apply(flight.leader.rate)
    return Guess(
        Transform(rotation.as_matrix(), rotation.apply(r)),
        rotation.apply(r_dot + np.cross(relative_rate, r)),
        position_sigma=20.0 / 3,
        attitude_sigma_deg=1.0 / 3,
        velocity_sigma=0.5 / 3,
        verify=False,
    )


def _errors(flight: PaperFlight, row: EkfEstimate) -> tuple[Array, Array]:
    """r = R^T p, and dr/dt = R^T dp/dt - w x r with the relative rate w in the follower's axes."""
    k, back, rate = row.stamp // to_stamp(STEP), row.rotation.T, row.twist[3:]
    r = back @ np.asarray(row.position)
    turn = (flight.rotations[k].inv() * Rotation.from_matrix(row.rotation)).as_rotvec()
    motion = [r - flight.r[k], row.twist[:3] - np.cross(rate, r) - flight.r_dot[k]]
    biases = [row.details[name] for name in _BIASES] - flight.biases[k]

    J = np.zeros((9, 12))
    J[:3, 3:6] = back
    J[3:6, :6] = np.hstack([back, skew(r) @ back])
    J[6:] = -skew(rate) @ J[3:6]
    J[6:, 6:] = np.hstack([np.eye(3), skew(r)])
    sigmas = np.sqrt(np.diag(J @ row.joint_covariance @ J.T))
    return np.concatenate([turn, *motion, biases]), np.append(sigmas, row.bias_sigmas[6:])
