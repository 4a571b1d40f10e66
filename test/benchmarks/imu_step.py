"""A filter step over both IMUs, beside two steps of GTSAM's combined preintegration."""

import heapq
from operator import attrgetter

import gtsam
import numpy as np
from filter_setup import DT, LoadedFilter, pose_of
from flights import FOLLOWER, LEADER, imu_samples, sighting_frames
from results import Comparison, InvalidRunError, require_agreement
from timing import time_in_turns

from relnav.estimators.ekf import EkfEstimator
from relnav.estimators.ekf._state import ATTITUDE
from relnav.geometry import rotation_error

_STEPS = 200


def measure(options):
    setup, repeats = LoadedFilter(_STEPS), 1 if options.quick else 200
    # GTSAM's covariance starts from nothing.
    start = setup.belief._replace(covariance=np.zeros_like(setup.belief.covariance))
    parameters = _parameters(setup.flight.formation.vehicles[LEADER].imu)
    readings = [[(row[3:].copy(), row[:3].copy()) for row in own] for own in setup.readings]

    def preintegrate():
        sums = [gtsam.PreintegratedCombinedMeasurements(parameters) for _ in readings]
        for total, own in zip(sums, readings, strict=True):
            integrate = total.integrateMeasurement
            for force, rate in own:
                integrate(force, rate, DT)
        return sums

    jobs = [lambda: setup.kalman.predict(start, setup.end), preintegrate]
    (ours, peer), (belief, sums) = time_in_turns(jobs, repeats)
    _check(setup, belief, *sums)
    yield Comparison(
        "filter step over both IMUs, in batch",
        "GTSAM, two steps",
        ours / _STEPS,
        peer / _STEPS,
        1.0,
        f"CPU time per pair of samples over {_STEPS} pairs at 200 Hz that are already in memory. "
        "Ours is one call, which integrates every sample and moves the 22-state covariance every "
        "25 ms. GTSAM is called from Python for each sample, and moves a 15-state covariance each "
        "time. The relative pose and its attitude's variance must agree.",
    )

    stream = _whole_estimator(setup.flight, _STEPS * (2 if options.quick else 30))
    (ours, peer), (steps, _) = time_in_turns([stream, preintegrate], repeats // 20 + 1)
    yield Comparison(
        "  record by record, with 10 Hz sightings",
        "GTSAM, two steps",
        ours / steps,
        peer / _STEPS,
        None,
        "The second line is all that EkfEstimator.add does per pair of samples: checking, "
        "ordering, predicting, updating and making estimates.",
    )


def _parameters(imu):
    parameters = gtsam.PreintegrationCombinedParams.MakeSharedD(9.81)
    parameters.setGyroscopeCovariance(imu.gyroscope_noise_density**2 * np.eye(3))
    parameters.setAccelerometerCovariance(imu.accelerometer_noise_density**2 * np.eye(3))
    parameters.setBiasOmegaCovariance(imu.gyroscope_random_walk**2 * np.eye(3))
    parameters.setBiasAccCovariance(imu.accelerometer_random_walk**2 * np.eye(3))
    parameters.setIntegrationCovariance(np.zeros((3, 3)))
    return parameters


def _check(setup, belief, leader, follower):
    back, R = leader.deltaRij().matrix().T, setup.pose.rotation
    coasted = setup.pose.position + setup.velocity * leader.deltaTij()
    position = back @ (coasted + R @ follower.deltaPij() - leader.deltaPij())
    rotation = back @ R @ follower.deltaRij().matrix()
    variance = sum(np.trace(total.preintMeasCov()[:3, :3]) for total in (leader, follower))
    our_rotation, our_position = pose_of(belief)
    our_variance = belief.covariance.diagonal()[ATTITUDE : ATTITUDE + 3].sum()
    require_agreement("attitudes", np.linalg.norm(rotation_error(our_rotation, rotation)), 1e-4)
    require_agreement("positions", np.linalg.norm(our_position - position), 0.01)
    require_agreement("variances", abs(our_variance / variance - 1.0), 0.05)


def _whole_estimator(flight, steps):
    times = np.arange(steps) * DT
    streams = [imu_samples(flight, name, times) for name in (LEADER, FOLLOWER)]
    streams.append(sighting_frames(flight, LEADER, times[::20]))
    records = list(heapq.merge(*streams, key=attrgetter("stamp")))

    def stream():
        estimator = EkfEstimator(flight.formation, flight.formation.pairs[0])
        estimates = [estimate for record in records for estimate in estimator.add(record)]
        if not estimates + estimator.flush():
            raise InvalidRunError(f"the estimator gave nothing: {estimator.reason}")
        return steps

    return stream
