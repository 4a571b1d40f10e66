from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from relnav.analysis import chi_square_bounds
from relnav.estimators.request import RequestEstimator
from relnav.formation import parse_formation
from relnav.geometry import rotation_error, unit
from relnav.records import ImuSample, PoseSample, Sighting, SightingFrame, to_stamp
from relnav.simulation import Behaviour, Flight, ImuBehaviour, Scenario, SightingBehaviour


def formation(request="{}"):
    return parse_formation(f"""
        version: 1
        tolerances: exact
        vehicles:
          uav: {{request: {request}, imu: {{mount: {{ypr_deg: [90, 10, 180]}}}}}}
        landmarks: {{m1: [3, 1, 0], m2: [-2, 3, 0], m3: [-3, -2, -1]}}
    """)


def fly(duration=6.0, seed=0, **sightings):
    sensor = SightingBehaviour(rate=20, origin=np.array([0.1, 0.05, -0.05]), **sightings)
    behaviour = Behaviour(imu=ImuBehaviour(rate=100), sightings=sensor, pose_rate=50)
    return Flight(Scenario(formation(), duration, seed, {"uav": behaviour}))


def run(records, request="{}", **options):
    estimator = RequestEstimator(formation(request), "uav", **options)
    return [e for r in records for e in estimator.add(r)] + estimator.flush(), estimator


def nees(flight, estimate):
    error = rotation_error(estimate.rotation, flight.pose("uav", estimate.stamp).rotation)
    return error @ np.linalg.solve(estimate.covariance, error)


def seconds(flight, record):
    return (record.stamp - flight.start) / 1e9


def only_first_sighting(record):
    is_frame = isinstance(record, SightingFrame)
    return SightingFrame("uav", record.stamp, record.sightings[:1]) if is_frame else record


@pytest.mark.parametrize("request_keys", ["{}", "{rho: 0.7}"])
def test_monte_carlo_nees_is_inside_its_bounds(request_keys):
    flights = [fly(1.5, seed) for seed in range(100)]
    final = [nees(flight, run(flight.records(), request_keys)[0][-1]) for flight in flights]
    low, high = chi_square_bounds(3, len(flights))
    assert low < np.mean(final) < high


@pytest.mark.kernels
def test_a_planted_gyro_bias_is_found_in_the_body_frame():
    flight, bias = fly(), np.array([0.01, -0.005, 0.008])
    R_bi = flight.formation.vehicles["uav"].imu.mount.rotation
    records = list(flight.records())
    shifted = [
        replace(r, rate=r.rate + bias @ R_bi) if isinstance(r, ImuSample) else r for r in records
    ]
    before, after = (run(some)[0][-1].details for some in (records, shifted))
    found = [after[f"gyro_bias_{axis}"] - before[f"gyro_bias_{axis}"] for axis in "xyz"]
    assert_allclose(found, bias, atol=1e-4)


@pytest.mark.kernels
@pytest.mark.parametrize("request_keys", ["{position: [0, 0, 0]}", "{position: [0, 0, 0], rho: 0}"])
@pytest.mark.parametrize("axis", [*np.eye(3), np.array([2, -1, 2]) / 3])
def test_half_a_turn_is_right_from_a_fixed_point_without_a_gyro(request_keys, axis):
    truth = Rotation.from_rotvec(np.pi * axis)
    seen = [
        Sighting(n, truth.inv().apply(unit(p)), 1e-6 * np.eye(3))
        for n, p in formation().landmarks.items()
    ]
    (estimate,), _ = run([SightingFrame("uav", 0, seen)], request_keys)
    assert_allclose(estimate.rotation, truth.as_matrix(), atol=1e-6)


def test_a_fixed_rho_weighs_past_frames_geometrically():
    rng, points = np.random.default_rng(0), formation().landmarks
    in_lab = np.array([unit(p) for p in points.values()])
    in_body = np.array([[unit(v) for v in rng.normal(in_lab, 0.01)] for _ in range(4)])
    records = []
    for n, directions in enumerate(in_body):
        seen = [
            Sighting(name, d, 1e-4 * np.eye(3)) for name, d in zip(points, directions, strict=True)
        ]
        records += [ImuSample("uav", n * 10**8, np.zeros(3)), SightingFrame("uav", n * 10**8, seen)]
    estimates, _ = run(records, "{position: [0, 0, 0], rho: 0.5}")
    weights = np.repeat([1, 2, 4, 8], 3)
    expected, _ = Rotation.align_vectors(np.tile(in_lab, (4, 1)), in_body.reshape(-1, 3), weights)
    assert_allclose(estimates[-1].rotation, expected.as_matrix(), atol=1e-8)


def test_nothing_is_given_before_the_attitude_is_observable():
    seen = [Sighting("m1", (1, 0, 0), 1e-6 * np.eye(3))]
    records = [
        r
        for n in range(100)
        for r in (ImuSample("uav", n * 10**7, np.zeros(3)), SightingFrame("uav", n * 10**7, seen))
    ]
    estimates, estimator = run(records, "{position: [0, 0, 0]}")
    assert (estimates, estimator.latest()) == ([], None)
    assert "not observable" in estimator.reason


def test_nothing_is_given_without_a_position():
    estimates, estimator = run(r for r in fly(3).records() if not isinstance(r, PoseSample))
    assert (estimates, estimator.reason) == ([], "no recent position")


def test_it_coasts_honestly_through_one_landmark_and_none():
    flight = fly(9, blackouts=((6.0, 8.0),))
    records = [only_first_sighting(r) if seconds(flight, r) > 3 else r for r in flight.records()]
    rows, steps = run(records)[0], run(records, every_step=True)[0]
    assert len(rows) == 7 * 20
    assert sum(6 < seconds(flight, e) < 8 for e in steps) == 200
    assert max(nees(flight, e) for e in steps[::5]) < 20


def test_wrong_sightings_are_gated():
    flight = fly(outliers=0.1)
    estimates, estimator = run(flight.records())
    assert len(estimates) >= 0.9 * 120
    assert max(nees(flight, e) for e in estimates) < 20
    assert sum(n for (reason, _), n in estimator.counts.items() if "gate" in reason) > 20


def test_it_recovers_from_a_lock_out_without_a_wrong_row():
    flight = fly()
    records = list(flight.records())
    glitch = next(r for r in records if isinstance(r, ImuSample) and seconds(flight, r) > 3)
    glitch.rate += 30
    records.insert(records.index(glitch), glitch)  # a lone one is dropped
    estimates, estimator = run(records)
    assert estimator.counts["restarted: locked out by its own gate", ""] == 1
    assert len(estimates) >= 117
    assert max(nees(flight, e) for e in estimates) < 20


def test_a_chance_agreement_after_many_lock_outs_is_not_believed():
    def mirrored(frame):
        seen = [replace(s, direction=s.direction * [1, -1, 0.5]) for s in frame.sightings]
        return SightingFrame("uav", frame.stamp, seen)

    def is_spoilt(record):
        time = seconds(flight, record)
        return isinstance(record, SightingFrame) and time < 4 and not 2 < time < 3

    flight = fly(8)
    estimates, _ = run(mirrored(r) if is_spoilt(r) else r for r in flight.records())
    assert 4 < seconds(flight, estimates[0]) < 6.5
    assert max(nees(flight, e) for e in estimates) < 20


def test_live_estimates_come_at_gyro_rate_and_stop_with_the_gyro():
    flight, estimator, live = fly(4), RequestEstimator(formation(), "uav"), []
    for record in flight.records():
        is_gyro = isinstance(record, ImuSample)
        if not is_gyro or seconds(flight, record) < 3:
            estimator.add(record)
            if is_gyro and seconds(flight, record) > 1:
                live.append((record.stamp, estimator.latest()))
    assert [estimate.stamp for _, estimate in live] == [stamp for stamp, _ in live]
    assert max(nees(flight, estimate) for _, estimate in live) < 20
    assert (estimator.latest(), estimator.reason) == (None, "no recent gyro samples")


def test_late_and_shuffled_data_gives_the_same_rows():
    records, rng = list(fly(3).records()), np.random.default_rng(1)
    shuffled = sorted(records, key=lambda r: r.stamp + to_stamp(rng.uniform(0, 0.2)))
    prompt, late = run(records)[0], run(shuffled)[0]
    assert_allclose([e.rotation for e in late], [e.rotation for e in prompt], atol=1e-12)


@pytest.mark.parametrize("camera_delay", [0.0, 0.012])
def test_a_sighting_shows_in_the_live_estimate_without_waiting_for_the_gyro(camera_delay):
    def arrival(record):
        return record.stamp + isinstance(record, SightingFrame) * to_stamp(camera_delay)

    flight, estimator, before = fly(2), RequestEstimator(formation(), "uav"), None
    for record in sorted(flight.records(), key=arrival):
        estimator.add(record)
        live = estimator.latest()
        if isinstance(record, SightingFrame) and seconds(flight, record) > 1:
            assert to_stamp(0.001) <= live.stamp - before.stamp <= to_stamp(0.01)
            assert live.covariance.trace() < before.covariance.trace()
            assert nees(flight, live) < 20
        before = live
