"""All three estimators on simulated rigs that differ from their drawings, and that vibrate."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.analysis import Pipeline, compare
from relnav.estimators.attitude import AttitudeEstimator
from relnav.estimators.ekf import EkfEstimator
from relnav.estimators.request import RequestEstimator
from relnav.formation import Calibrations, apply_calibrations, parse_formation
from relnav.geometry import skew
from relnav.records import SightingFrame
from relnav.simulation import Behaviour, Flight, ImuBehaviour, Motion, Scenario, load_scenario

SEEDS = range(6)
HAND_BUILT = load_scenario("hand-built")


def fly(seed, duration=12.0, vibration=8.0, sway=1.0, scenario=HAND_BUILT):
    def changed(behaviour):
        motion = behaviour.motion
        motion = replace(motion, sway=sway * motion.sway, yaw_sway_deg=sway * motion.yaw_sway_deg)
        return replace(behaviour, motion=motion, imu=ImuBehaviour(100.0, vibration=vibration))

    behaviours = {name: changed(scenario.behaviour(name)) for name in scenario.formation.vehicles}
    flight = Flight(replace(scenario, seed=seed, duration=duration, behaviours=behaviours))
    return flight, list(flight.records())


def run(estimator, records):
    return [row for record in records for row in estimator.add(record)] + estimator.flush()


def errors_of(estimator, rows, records, formation=None):
    return compare(rows, records, estimator.parent, estimator.child, formation=formation).after(4.0)


def ratio(comparisons):
    """The mean of (error / sigma) squared."""
    squares = []
    for each in comparisons:
        variances = np.diagonal(each.covariances, axis1=1, axis2=2)
        errors = np.hstack([each.position_errors, each.rotation_errors])[:, -variances.shape[1] :]
        squares.append(np.nanmean(errors**2 / variances))
    return np.mean(squares)


def rms_deg(comparisons):
    return np.degrees(
        np.sqrt(3 * np.nanmean([np.nanmean(c.rotation_errors**2) for c in comparisons]))
    )


@cache
def replayed(seed):
    flight, records = fly(seed)
    pipeline = Pipeline(flight.formation, {(record.vehicle, type(record)) for record in records})
    rows = {estimator: [] for estimator in pipeline.estimators}
    for estimator, some in pipeline.run(records):
        rows[estimator] += some
    return flight, records, {e: errors_of(e, own, records) for e, own in rows.items()}


def of_kind(kind):
    return [(e, c) for seed in SEEDS for e, c in replayed(seed)[2].items() if e.kind == kind]


@pytest.mark.parametrize(("kind", "limit_deg"), [("ekf", 0.7), ("attitude", 0.9), ("request", 0.7)])
def test_each_is_accurate_and_honest_over_several_rigs(kind, limit_deg):
    estimators, errors = zip(*of_kind(kind), strict=True)
    assert not any("restarted" in reason for e in estimators for reason, _ in e.counts)
    assert rms_deg(errors) < limit_deg
    assert 0.5 < ratio(errors) < 2.0


def test_without_a_filter_the_other_two_are_worse_but_as_honest():
    for kind in ("attitude", "request"):
        alone = []
        for flight, records, _ in map(replayed, SEEDS):
            formation = flight.formation
            e = RequestEstimator(formation, "uav1")
            e = AttitudeEstimator(formation, formation.pairs[0]) if kind == "attitude" else e
            alone.append(errors_of(e, run(e, records), records))
        assert rms_deg(alone) > 1.5 * rms_deg([errors for _, errors in of_kind(kind)])
        assert 0.4 < ratio(alone) < 2.5


def test_what_is_learnt_is_what_was_built_and_the_noise_is_what_shook():
    squares, shrunk = [], []
    for seed, (estimator, _) in zip(SEEDS, of_kind("ekf"), strict=True):
        flight = replayed(seed)[0]
        for name, rig in estimator.learnt_rigs().items():
            built, stated = flight.rig_errors[name], flight.formation.vehicles[name].imu
            true = {f"beacon {led} place": error for led, error in built.beacons.items()}
            true["imu mount"] = built.imu_mount
            true["imu scale"] = np.append(built.gyroscope_scale, built.accelerometer_scale)
            (camera,) = (part.removesuffix(" latency") for part in rig.parts if "latency" in part)
            for part in ("mount", "position", "latency"):
                true[f"{camera} {part}"] = getattr(built.sightings, part)
            assert rig.parts.keys() == true.keys()
            squares += [
                np.mean((np.subtract(p.error, true[n]) / p.sigma) ** 2)
                for n, p in rig.parts.items()
            ]
            shrunk += [max(rig.parts[f"{camera} mount"].sigma) / np.radians(1.0)]
            for key, density in estimator.measured_noise()[name].items():
                assert 0.7 < density / (8 * getattr(stated, key)) < 1.4
    assert 0.5 < np.mean(squares) < 2.0
    assert np.median(shrunk) < 0.4


@pytest.mark.parametrize("sway", [0.0, 0.1, 1.0], ids=["still", "hovering", "flying"])
def test_no_flight_makes_it_surer_of_b_than_the_priors_allow(sway):
    flight, records = fly(0, 40.0, vibration=1.0, sway=sway)
    estimator, floor = EkfEstimator(flight.formation, flight.formation.pairs[0]), 0.0
    rows = run(estimator, records)
    for vehicle in flight.formation.vehicles.values():
        by_leds = sum(skew(at).T @ skew(at) for at in vehicle.beacons.values()) / 1e-3**2
        floor += np.trace(np.linalg.inv(by_leds + 2 * np.eye(3) / np.radians(1.0) ** 2))
    assert min(row.covariance[3:, 3:].trace() for row in rows) > floor


def test_a_hover_teaches_no_latency_or_scale_that_is_not_there():
    flight, records = fly(1, 60.0, sway=0.05)
    estimator = EkfEstimator(flight.formation, flight.formation.pairs[0])
    last = run(estimator, records)[-1]
    assert abs(last.details["clock_offset"]) < 3 * last.details["clock_offset_sigma"]
    for name, rig in estimator.learnt_rigs().items():
        (latency,) = (part for key, part in rig.parts.items() if "latency" in key)
        assert (
            abs(latency.error[0] - flight.rig_errors[name].sightings.latency) < 3 * latency.sigma[0]
        )
        assert min(rig.parts["imu scale"].sigma) > 0.004


def test_it_is_as_honest_at_the_end_of_a_ten_minute_hover_as_at_the_start():
    flight, records = fly(1, 600.0, sway=0.05)
    estimator = EkfEstimator(flight.formation, flight.formation.pairs[0])
    rows = run(estimator, records)
    assert estimator.counts["started", ""] == 1
    for part in (rows[: len(rows) // 4], rows[-len(rows) // 4 :]):
        assert 0.3 < ratio([errors_of(estimator, part, records)]) < 2.5


@pytest.mark.parametrize("make", [EkfEstimator, AttitudeEstimator, RequestEstimator])
def test_a_camera_five_times_noisier_than_it_states_is_measured(make):
    def understated(record):
        if not isinstance(record, SightingFrame):
            return record
        return replace(
            record, sightings=[replace(s, covariance=s.covariance / 25) for s in record.sightings]
        )

    flight, records = fly(2, 12.0, 1.0, scenario=load_scenario("pair"))
    subject = "uav1" if make is RequestEstimator else flight.formation.pairs[0]
    told, misled = make(flight.formation, subject), make(flight.formation, subject)
    best = errors_of(told, run(told, records), records)
    errors = errors_of(misled, run(misled, map(understated, records)), records)
    assert len(errors.stamps) > 0.8 * len(best.stamps)
    assert rms_deg([errors]) < 1.3 * rms_deg([best])
    assert 0.4 < ratio([errors]) < 2.5


@pytest.mark.parametrize("pair", ["{leader: post, follower: uav}", "{leader: uav, follower: post}"])
def test_a_camera_on_a_tripod_needs_no_imu(pair):
    formation = parse_formation(f"""
        version: 1
        vehicles:
          post:
            stationary: {{position: [-2, 1, -2.5], ypr_deg: [-20, -25, 5]}}
            sighting_sigma: 0.001
          uav:
            beacons: {{a: [0.25, 0, 0], b: [-0.1, 0.22, 0], c: [-0.1, -0.2, 0], d: [0, 0, -0.2]}}
        pairs: [{pair}]
    """)
    scenario = Scenario(formation, behaviours={"uav": Behaviour(Motion())}, as_built=True)
    errors = []
    for seed in range(4):
        records = fly(seed, 8.0, scenario=scenario)[1]
        estimator = EkfEstimator(formation, formation.pairs[0])
        rows = run(estimator, records)
        assert len(rows) > 6.5 * 30
        assert estimator.latest() is not None
        errors.append(errors_of(estimator, rows, records, formation))
    assert 0.3 < ratio(errors) < 2.5


def test_rows_of_an_as_built_rig_do_not_depend_on_the_order_of_arrival():
    flight, records = fly(3, 6.0)
    rng, pair = np.random.default_rng(0), flight.formation.pairs[0]
    shuffled = sorted(records, key=lambda record: record.stamp + rng.integers(200_000_000))
    for make, subject in ((EkfEstimator, pair), (RequestEstimator, "uav2")):
        expected, estimator, rows = (
            run(make(flight.formation, subject), records),
            make(flight.formation, subject),
            [],
        )
        for record in shuffled:
            rows += estimator.add(record)
            estimator.latest()
        rows += estimator.flush()
        assert [row.stamp for row in rows] == [row.stamp for row in expected]
        for part in ("rotation", "covariance"):
            ours, theirs = ([getattr(row, part) for row in some] for some in (rows, expected))
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


def test_a_lock_out_sets_a_saved_rig_aside_but_not_what_the_flight_had_shown():
    flight, records = fly(0, 9.0)
    pair, saved = flight.formation.pairs[0], Calibrations()
    for name, rig in of_kind("ekf")[0][0].learnt_rigs().items():
        saved = saved.with_rig(name, rig)
    knock = Rotation.from_rotvec([0.0, 0.03, 0.0])

    def knocked(record):
        if not isinstance(record, SightingFrame) or record.stamp < flight.start + 7e9:
            return record
        seen = [replace(s, direction=knock.apply(s.direction)) for s in record.sightings]
        return replace(record, sightings=seen)

    estimator = EkfEstimator(apply_calibrations(flight.formation, saved), pair)
    rows = run(estimator, map(knocked, records))
    assert estimator.counts["started", ""] == 2
    assert rows[-1].stamp > flight.start + 8.9e9
    assert compare(rows[-40:-10], records, "uav1", "uav2").nees.mean() < 25
    part = "camera at 0 0 0 latency"
    newest, best = (
        rigs["uav2"].parts[part].sigma
        for rigs in (estimator.take_new_rigs(), estimator.learnt_rigs())
    )
    assert best < newest
