"""The running filter: its output, late data, clocks, and faults."""

import gc
import os
import sys
from dataclasses import replace
from itertools import pairwise
from types import FunctionType, ModuleType

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relnav.errors import InputError
from relnav.formation.ekf_settings import EkfSettings
from relnav.geometry import log_rotation
from relnav.records import ImuSample, Sighting, SightingFrame, to_stamp


@pytest.fixture(scope="module")
def rig(make_rig):
    return make_rig(1, 8.0, outliers=0.03)


@pytest.fixture(scope="module")
def records(rig):
    return list(rig.records())


def delayed(records, delay, jitter=0.0):
    rng = np.random.default_rng(0)
    return sorted(
        records,
        key=lambda r: r.stamp + (r.vehicle == "b") * to_stamp(delay + jitter * rng.random()),
    )


def watch(estimator, records):
    """The live estimate, or the reason for none, at each of the leader's IMU samples."""
    for record in records:
        estimator.add(record)
        if (record.vehicle, type(record)) == ("a", ImuSample):
            yield record, estimator.latest() or estimator.reason


def size_of(root):
    """The bytes of all the data that an object refers to."""
    found, fresh = {}, [root]
    while fresh:
        data = (o for o in fresh if not isinstance(o, type | ModuleType | FunctionType))
        new = {id(o): o for o in data if id(o) not in found}
        found |= new
        fresh = gc.get_referents(*new.values())
    return sum(map(sys.getsizeof, found.values()))


def uncertain(state):
    """The covariance of the blocks that are not fixed."""
    free = state.covariance.diagonal() > 0
    return state.covariance[free][:, free]


def rms(errors):
    return np.sqrt(np.mean(np.sum(errors**2, axis=1)))


def test_there_is_a_row_per_frame_or_on_request_per_imu_sample(rig, records):
    for every_step, kinds in ((False, SightingFrame), (True, SightingFrame | ImuSample)):
        rows = rig.rows(records, rig.estimator(every_step))
        stamps = [row.stamp for row in rows]
        due = {r.stamp for r in records if r.vehicle == "a" and isinstance(r, kinds)}
        assert {stamp for stamp in due if stamp >= stamps[0]} <= set(stamps)
        assert all(a < b for a, b in pairwise(stamps))
        rig.assert_honest(rows)


def test_the_twist_is_the_rate_of_the_true_pose_within_its_covariance(rig, records):
    squares = []
    for row in rig.rows(records)[::5]:
        before, after = (
            rig.flight.relative_pose("a", "b", row.stamp + d) for d in (-500_000, 500_000)
        )
        move = before.inverse() @ after
        error = row.twist - 1e3 * np.append(move.position, log_rotation(move.rotation))
        squares.append(error @ np.linalg.solve(row.twist_covariance, error))
        assert_allclose([row.details[f"v{k}"] for k in "xyz"], row.rotation @ row.twist[:3])
    assert 3 < np.mean(squares) < 12


@pytest.mark.parametrize("live", [False, True])
def test_late_and_shuffled_data_gives_the_same_rows(rig, records, live):
    expected, estimator, rows = rig.rows(records), rig.estimator(), []
    for record in delayed(records, 0.2, 0.2):
        rows += estimator.add(record)
        if live:
            estimator.latest()
    rows += estimator.flush()
    assert [row.stamp for row in rows] == [row.stamp for row in expected]
    for ours, theirs in zip(rows, expected, strict=True):
        assert_allclose(ours.position, theirs.position, rtol=0, atol=1e-12)
        assert_allclose(ours.rotation, theirs.rotation, rtol=0, atol=1e-12)
        assert_allclose(ours.covariance, theirs.covariance, rtol=1e-9)


@pytest.mark.parametrize("delay", [0.0, 0.2, 0.4])
def test_the_live_estimate_is_current_and_honest_while_the_follower_is_late(rig, records, delay):
    live = [
        pair for pair in watch(rig.estimator(), delayed(records, delay)) if rig.time(pair[0]) > 2
    ]
    assert all(abs(estimate.stamp - record.stamp) < to_stamp(0.01) for record, estimate in live)
    assert all(a[1].stamp < b[1].stamp for a, b in pairwise(live))
    rig.assert_honest([estimate for _, estimate in live])


def test_without_extrapolation_it_waits_for_the_late_imu(rig, records):
    *_, (record, estimate) = watch(rig.estimator(extrapolate=False), delayed(records, 0.3))
    assert 0.27 < (record.stamp - estimate.stamp) / 1e9 < 0.33


def test_data_older_than_max_age_is_counted_and_reported(rig, records):
    estimator = rig.estimator()
    *_, (_, outcome) = watch(estimator, delayed(records, 0.8))
    assert outcome == "no IMU data from b"
    assert estimator.counts["dropped: too late", "b imu"] > 800
    assert estimator.late_ages["b imu"] > 0.5


def test_repeated_records_change_nothing(rig, records):
    estimator = rig.estimator()
    rows = rig.rows([r for r in records for _ in range(2)], estimator)
    assert np.array_equal(rows[-1].position, rig.rows(records)[-1].position)
    assert sum(n for (why, _), n in estimator.counts.items() if "repeated" in why) == len(records)


@pytest.mark.parametrize("offset", [0.1, -0.1])
def test_a_clock_offset_is_found_and_costs_little(make_rig, offset):
    together, apart = make_rig(2, 15.0), make_rig(2, 15.0, clock_offset=offset)
    best = together.compare(together.rows(estimator=together.estimator(clock_offset_sigma=0.0)))
    rows = apart.rows()
    ours, best = apart.compare(rows).after(5), best.after(5)
    assert rms(ours.rotation_errors) < 1.5 * rms(best.rotation_errors)
    assert rms(ours.position_errors) < 1.5 * rms(best.position_errors)
    details = rows[-1].details
    assert abs(details["clock_offset"] - offset) < 3 * details["clock_offset_sigma"] < 0.01
    apart.assert_honest(rows)


@pytest.mark.parametrize("sway", [0.0, 0.1])
def test_faint_motion_does_not_make_it_sure_of_a_wrong_clock_offset(make_rig, sway):
    rig = make_rig(3, 15.0, sway=sway, clock_offset=0.1)
    rows = rig.rows()
    assert abs(rows[-1].details["clock_offset"] - 0.1) < 3 * rows[-1].details["clock_offset_sigma"]
    rig.assert_honest(rows)


def test_a_clock_offset_beyond_max_age_is_refused():
    with pytest.raises(InputError, match="raise max_age"):
        EkfSettings(clock_offset=-0.6)


@pytest.mark.parametrize(
    ("lost", "invalid_from", "reason"),
    [
        (lambda r: r.vehicle == "b", 2.55, "no IMU data from b"),
        (lambda r: isinstance(r, SightingFrame), 6.05, "waiting for sightings"),
        (lambda r: True, 2.0, ""),
    ],
    ids=["the follower", "sightings", "everything"],
)
def test_it_stops_in_a_gap_of_five_seconds_and_resumes_within_two(
    make_rig, lost, invalid_from, reason
):
    rig = make_rig(4, 10.0)
    kept = [r for r in rig.records() if not (2.0 < rig.time(r) < 7.0 and lost(r))]
    estimator = rig.estimator(max_position_sigma=100.0)
    live = [(rig.time(record), outcome) for record, outcome in watch(estimator, kept)]
    silent = [outcome for time, outcome in live if invalid_from < time < 7.0]
    assert all(isinstance(outcome, str) for outcome in silent)
    assert not silent or silent[-1].startswith(reason)
    assert not any(isinstance(outcome, str) for time, outcome in live if time > 8.0)
    rig.assert_honest([outcome for _, outcome in live if not isinstance(outcome, str)])


def test_far_apart_it_gives_estimates_unless_the_formation_asks_for_better(make_rig):
    rig = make_rig(distance=70.0)
    rows = rig.rows()
    assert len(rows) > 200
    rig.assert_honest(rows)
    assert not rig.rows(estimator=rig.estimator(max_position_sigma=1.0))


def test_it_stays_honest_with_a_fifth_of_the_followers_data_lost(rig, records):
    rng = np.random.default_rng(0)
    rows = rig.rows([r for r in records if r.vehicle == "a" or rng.random() > 0.2])
    assert len(rows) > 0.85 * len(rig.rows(records))
    rig.assert_honest(rows)


@pytest.mark.parametrize("spike", [(30.0, 0.0), (0.0, 500.0)], ids=["gyro", "accelerometer"])
def test_an_imu_spike_locks_it_out_and_it_starts_again(rig, records, spike):
    at = next(i for i, r in enumerate(records) if rig.time(r) > 3 and isinstance(r, ImuSample))
    sound = records[at]
    wrong = replace(sound, rate=sound.rate + spike[0], force=sound.force + spike[1])
    estimator = rig.estimator()
    # A leap, up or back down, is believed only when a second sample bears it out.
    twice = [record for record in (wrong, *records[at + 1 : at + 10]) for _ in range(2)]
    rows = rig.rows([*records[:at], *twice, *records[at + 10 :]], estimator)
    assert estimator.counts["restarted: the sightings kept disagreeing with the estimate", ""] == 1
    assert max(np.diff([rig.time(row) for row in rows])) < 1.5
    rig.assert_honest(rows)


@pytest.mark.parametrize("at", [0.4, 3.0], ids=["starting", "running"])
def test_it_carries_on_after_both_clocks_leap_years_ahead(rig, records, at):
    leap = to_stamp(1e9)
    rows = rig.rows([replace(r, stamp=r.stamp + leap * (rig.time(r) > at)) for r in records])
    later = [replace(row, stamp=row.stamp - leap) for row in rows if row.stamp > leap]
    assert rig.time(later[0]) < at + 1.0
    rig.assert_honest(later)


@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_from_seconds_of_possible_but_senseless_values(rig, records, seed):
    rng = np.random.default_rng(seed)

    def senseless(record):
        if rig.time(record) > 4 or rig.time(record) < seed or rng.random() < 0.5:
            return record
        if isinstance(record, ImuSample):
            return replace(record, rate=rng.uniform(-50, 50, 3), force=rng.uniform(-1e3, 1e3, 3))
        noise, origin = 10 ** rng.uniform(-17, 5) * np.eye(3), rng.normal(size=3) * rng.integers(2)
        direction = rng.normal(size=3)
        sightings = [
            Sighting(s.target, direction if seed else rng.normal(size=3), noise, origin)
            for s in record.sightings * rng.choice([1, 20])
        ]
        return replace(record, sightings=sightings)

    live = list(watch(rig.estimator(), map(senseless, records)))
    rig.assert_honest([estimate for record, estimate in live if rig.time(record) > 6.5])


def test_a_gyro_without_an_accelerometer_is_reported(rig, records):
    estimator = rig.estimator()
    gyros = [replace(r, force=None) if isinstance(r, ImuSample) else r for r in records[:300]]
    assert not rig.rows(gyros, estimator)
    assert estimator.counts["dropped: no accelerometer", "a imu"] > 50


def test_a_second_pass_over_the_same_data_matches_the_first(rig, records):
    rows = rig.rows(records + records)
    first = rig.rows(records)
    assert np.array_equal(rows[-1].position, first[-1].position)
    assert len(rows) > 1.8 * len(first)


def test_a_long_flight_leaves_memory_flat_and_the_covariance_positive(make_rig):
    """RELNAV_FLIGHT_SECONDS=3600 makes it an hour."""
    duration = float(os.environ.get("RELNAV_FLIGHT_SECONDS", "80"))
    rig = make_rig(5, duration, outliers=0.03, rate=10.0)
    estimator, sizes, sampled = rig.estimator(), [], []
    for count, record in enumerate(rig.records()):
        for row in estimator.add(record):
            np.linalg.cholesky(row.joint_covariance)
        if count % 250 == 0 and (live := estimator.latest()):
            np.linalg.cholesky(uncertain(estimator._fusion._rewinder.live()[1].phase.belief.state))
            sizes.append(size_of(estimator))
            sampled.append(live)
    half = len(sizes) // 2
    assert max(sizes[half:]) < 1.1 * max(sizes[:half])
    assert estimator.counts["started", ""] == 1
    assert 4 < rig.compare(sampled).nees.mean() < 8
