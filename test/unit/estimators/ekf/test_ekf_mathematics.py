"""Each Jacobian against finite differences, and the discretisation against Van Loan's."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from relnav._jit import kernels_are_compiled
from relnav.estimators._tuples import turn
from relnav.estimators.ekf._correction import correct
from relnav.estimators.ekf._output import describe
from relnav.estimators.ekf._propagation import (
    discretised,
    error_dynamics,
    gravity_difference,
    propagate,
)
from relnav.estimators.ekf._rays import linearise, timing_of
from relnav.estimators.ekf._state import (
    CLOCK,
    FOLLOWER,
    LEADER,
    SIZE,
    corrected,
    follower_transport,
)
from relnav.geometry.earth import gravitation

pytestmark = pytest.mark.kernels

MS = 1_000_000
STAMPS = np.arange(0, 600 * MS, MS)
NOISE = np.zeros((3, SIZE))
NOISE[0, 9:21] = 1e-20
GATES = np.array([0.0, 13.8, 18.5, 22.5, 26.1, 29.6])
ANCHORS = pytest.mark.parametrize("anchor", [LEADER, FOLLOWER])


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def mean(rng):
    return np.concatenate([[2.0, -1.5, 0.7], rng.normal(size=6), rng.normal(0, 0.05, 12), [0.0]])


@pytest.fixture
def gyros(rng):
    return np.hstack([rng.normal(size=(2, 3)), [[0.0, 1.0]] * 2])


def difference(a, b):
    result = a - b
    result[3:6] = (Rotation.from_rotvec(a[3:6]) * Rotation.from_rotvec(b[3:6]).inv()).as_rotvec()
    return result


def jacobian(function, mean, minus=np.subtract, step=1e-5):
    ends = [[function(corrected(mean, s * e, LEADER)) for s in (step, -step)] for e in np.eye(SIZE)]
    return np.transpose([minus(*pair) for pair in ends]) / (2 * step)


def random_covariance(rng, sigma=1.0):
    root = rng.normal(0, sigma / SIZE**0.5, (SIZE, SIZE))
    return root @ root.T + 0.1 * sigma**2 * np.eye(SIZE)


def true_rays(mean, observer, points, origin, sigma=1e-3):
    R = Rotation.from_rotvec(mean[3:6])
    at = mean[:3] + R.apply(points) if observer == LEADER else R.inv().apply(points - mean[:3])
    directions = (at - origin) / np.linalg.norm(at - origin, axis=1, keepdims=True)
    rays = [[*d, *origin, *(sigma**2 * np.eye(3)).ravel()] for d in directions]
    return np.array(rays), np.array([[*point, 0, 0, 0, observer] for point in points], float)


@ANCHORS
@pytest.mark.parametrize("geocentre", [(0.0, 0.0, 0.0), (9e4, 0.0, 12e4)], ids=["flat", "gravity"])
def test_the_covariance_moves_as_finite_differences_of_the_mean_do(rng, mean, anchor, geocentre):
    imus = [rng.normal(size=6) + np.outer(STAMPS / 1e9, rng.normal(size=6)) for _ in range(2)]
    covariance = random_covariance(rng)

    def step(state):
        # The anchor's clock fixes the interval, so it is the other IMU that an offset shifts.
        begin = 450 * MS - (round(state[CLOCK] * 1e9) if anchor == FOLLOWER else 0)
        tracks = STAMPS, imus[0], STAMPS, imus[1]
        rest = NOISE, np.array(geocentre), 100 * MS
        return propagate(state, covariance, anchor, begin, begin + 10 * MS, *tracks, *rest)

    transition = jacobian(lambda state: step(state)[0], mean, difference)
    expected = transition @ covariance @ transition.T
    assert_allclose(step(mean)[1] - covariance, expected - covariance, atol=2e-4)
    assert np.abs(expected - covariance).max() > 0.02


def test_the_discretisation_matches_van_loan(rng, mean):
    def vectors(count, size):
        return tuple(tuple(rng.normal(0, size, 3)) for _ in range(count))

    state, dt = (tuple(mean[:3]), turn(tuple(mean[3:6])), tuple(mean[6:9])), 0.025
    F = error_dynamics(state, (*vectors(1, 0.5), (0, 0, -9.8)), vectors(2, 1), LEADER, (0, 0, 6e6))
    white, walk = np.zeros(SIZE), np.zeros(SIZE)
    white[9:21], walk[9:] = rng.uniform(0.5, 1, 12), rng.uniform(0.5, 1, 13)
    top, F = F, np.vstack([F, np.zeros((SIZE - len(F), SIZE))])
    density = F @ np.diag(white) @ F.T + np.diag(walk)
    blocks = expm(np.block([[-F, density], [0 * F, F.T]]) * dt)
    transition = blocks[SIZE:, SIZE:].T
    noise, covariance = transition @ blocks[:SIZE, SIZE:], random_covariance(rng)

    ours = discretised(0 * covariance, top, white, walk, dt)
    scale = np.sqrt(np.outer(np.diag(noise), np.diag(noise)))
    assert np.abs((ours - noise) / scale).max() < 1e-4
    moved = discretised(covariance, top, white, walk, dt) - ours
    assert_allclose(moved, transition @ covariance @ transition.T, atol=5e-5)


def test_the_gravity_difference_is_that_of_a_point_mass():
    centre, position = np.array([1e6, -2e6, 6e6]), np.array([100.0, 90.0, -40.0])
    exact = gravitation(position - centre) - gravitation(-centre)
    assert_allclose(gravity_difference(tuple(centre), tuple(position)), exact, atol=2e-8)


@pytest.mark.parametrize("observer", [LEADER, FOLLOWER])
def test_the_rays_jacobian_matches_finite_differences(rng, mean, gyros, observer):
    rays, targets = true_rays(mean, observer, rng.normal(0, 0.2, (3, 3)), rng.normal(0, 0.1, 3))
    state = corrected(mean, np.append(rng.normal(0, 0.1, SIZE - 1), 0.0), LEADER)
    known = np.zeros((SIZE, SIZE))

    def linearised(state):
        # Anchored to the follower, a larger offset moves the state's own stamp back.
        lead = state[CLOCK] if observer == LEADER else 0.0
        timing = timing_of(state, known, gyros, 1 - observer, observer, lead)
        return linearise(state, gyros, rays, targets, timing, 0.0, 0)

    numeric = jacobian(lambda state: -linearised(state)[0], state)
    assert_allclose(linearised(state)[1], numeric, atol=1e-3)


def test_the_followers_transport_matches_finite_differences(rng, mean):
    error = rng.normal(0, 0.5, SIZE)
    error[3:6] = 0.0
    result = corrected(mean, error, FOLLOWER)
    numeric = [
        difference(*(corrected(mean, error + s * e, FOLLOWER) for s in (1e-6, -1e-6))) / 2e-6
        for e in np.eye(SIZE)
    ]
    assert_allclose(follower_transport(mean, error, result), np.transpose(numeric), atol=1e-7)


def test_the_output_covariance_matches_finite_differences(rng, mean, gyros):
    arms, covariance = rng.normal(0, 0.2, (2, 3)), random_covariance(rng)

    def output(state):
        rotation, position, twist, *_ = describe(state, covariance, gyros, LEADER, arms)
        return np.concatenate([position, Rotation.from_matrix(rotation).as_rotvec(), twist])

    J = jacobian(output, mean, difference)
    joint = describe(mean, covariance, gyros, LEADER, arms)[3]
    assert_allclose(joint, J @ covariance @ J.T, atol=1e-7)


def test_a_small_update_is_the_textbook_one(rng, mean, gyros):
    rays, targets = true_rays(mean, LEADER, rng.normal(0, 0.2, (4, 3)), np.zeros(3))
    prior, P = corrected(mean, rng.normal(0, 3e-4, SIZE), LEADER), random_covariance(rng, 1e-3)

    def predicted(state):
        return true_rays(state, LEADER, targets[:, :3], np.zeros(3))[0][:, :3].ravel()

    H = jacobian(predicted, prior)
    gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + 1e-6 * np.eye(12))
    state, covariance, rejected, _ = correct(prior, P, gyros, LEADER, rays, targets, 0.0, GATES, 1)
    assert rejected == 0
    assert_allclose(
        difference(state, prior), gain @ (predicted(mean) - predicted(prior)), atol=1e-6
    )
    assert_allclose(covariance, P - gain @ H @ P, atol=1e-9)


@ANCHORS
def test_iterating_recovers_from_far_off_and_finds_the_wrong_ray(rng, mean, gyros, anchor):
    rays, targets = true_rays(mean, anchor, rng.normal(0, 0.3, (5, 3)), np.zeros(3))
    rays[2, :3] = Rotation.from_rotvec([0.03, 0.03, 0.0]).apply(rays[2, :3])
    error = np.append([0.3, -0.2, 0.2, 0.15, -0.1, 0.1], np.zeros(SIZE - 6))
    P = np.diag(np.append(np.full(6, 0.3**2), np.zeros(SIZE - 6)))
    prior = corrected(mean, error, LEADER)
    state, _, rejected, _ = correct(prior, P, gyros, anchor, rays, targets, 0.0, GATES, 10)
    assert rejected == 1 << 2
    assert np.abs(difference(state, mean)[:6]).max() < 3e-3


def test_a_ray_that_points_the_opposite_way_is_rejected(mean, gyros):
    rays, targets = true_rays(mean, LEADER, np.zeros((1, 3)), np.zeros(3))
    rays[0, :3] = Rotation.from_rotvec([1e-4, 0, 0]).apply(-rays[0, :3])
    P = 1e-6 * np.eye(SIZE)
    assert correct(mean, P, gyros, LEADER, rays, targets, 0.0, GATES, 10)[2] == 1


FLIGHT = """
import pickle, sys
from dataclasses import replace
from relnav.estimators.ekf import EkfEstimator
from relnav.simulation import Flight, load_scenario
flight = Flight(replace(load_scenario("rough"), duration=1.5))
estimator = EkfEstimator(flight.formation, flight.formation.pairs[0])
last = [*(row for r in flight.records() for row in estimator.add(r)), *estimator.flush()][-1]
pickle.dump((last.stamp, last.rotation, last.position, last.joint_covariance), sys.stdout.buffer)
"""


@pytest.mark.skipif(not kernels_are_compiled(), reason="there is nothing compiled to compare with")
def test_the_filter_gives_the_same_without_numba():
    compiled, plain = (
        pickle.loads(subprocess.check_output([sys.executable, "-c", FLIGHT], env=os.environ | env))
        for env in ({}, {"RELNAV_NO_NUMBA": "1"})
    )
    assert abs(compiled[0] - plain[0]) <= 1
    for ours, theirs in zip(compiled[1:], plain[1:], strict=True):
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-10)
