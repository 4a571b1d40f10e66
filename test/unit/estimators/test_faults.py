"""All three estimators together, on a simulated hand-built rig with a fault for a few seconds."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from relnav.analysis import Pipeline, compare
from relnav.analysis._replay.pipeline import Observer
from relnav.estimators.request import RequestEstimator
from relnav.geometry import exp_rotation
from relnav.records import ImuSample, SightingFrame
from relnav.simulation import Flight, load_scenario

BEGIN, END, DURATION = 4.0, 7.0, 10.0
HAND_BUILT = load_scenario("hand-built")


@cache
def flown():
    behaviours = {
        name: replace(does, imu=replace(does.imu, rate=100), pose_rate=50)
        for name, does in HAND_BUILT.behaviours.items()
    }
    flight = Flight(replace(HAND_BUILT, seed=3, duration=DURATION, behaviours=behaviours))
    return flight, list(flight.records())


def time_of(stamp):
    return (stamp - flown()[0].start) / 1e9


def spoilt(kinds, vehicle, change, begin=BEGIN, end=END):
    return [
        change(r)
        if isinstance(r, kinds) and r.vehicle == vehicle and begin < time_of(r.stamp) < end
        else r
        for r in flown()[1]
    ]


def each_ray(change):
    return lambda frame: replace(frame, sightings=list(map(change, frame.sightings)))


def turned(degrees):
    R = exp_rotation(np.radians([0.0, degrees, 0.0]))
    return each_ray(lambda s: replace(s, direction=R @ s.direction))


def swapped(one, other):
    return each_ray(lambda s: replace(s, target={one: other, other: one}.get(s.target, s.target)))


FAULTS = {
    "frozen": (ImuSample, "uav2", lambda s: replace(s, rate=(0.1, 0.2, 0.3), force=(0, 1, -9))),
    "in g": (ImuSample, "uav2", lambda s: replace(s, force=s.force / 9.81)),
    "clipped": (ImuSample, "uav1", lambda s: replace(s, rate=s.rate.clip(-0.35, 0.35)), 0, END),
    "upside down": (
        ImuSample,
        "uav2",
        lambda s: replace(s, rate=s.rate * [1, -1, -1], force=s.force * [1, -1, -1]),
    ),
    "mirrored": (
        SightingFrame,
        "uav1",
        each_ray(lambda s: replace(s, direction=s.direction * [1, -1, 1])),
    ),
    "swapped LEDs": (SightingFrame, "uav1", swapped("uav2/left", "uav2/mast")),
    "swapped landmarks": (SightingFrame, "uav2", swapped("door", "desk")),
    "clock step": (
        ImuSample | SightingFrame,
        "uav2",
        lambda r: replace(r, stamp=r.stamp - 3 * 10**8),
    ),
}


class Reasons(Observer):
    def __init__(self):
        self.given = defaultdict(set)

    def estimator_reached(self, estimator, stamp):
        self.given[estimator.kind].add(estimator.reason)


def replayed(records, formation=None, live=False):
    streams = {(r.vehicle, type(r)) for r in records}
    pipeline, reasons = Pipeline(formation or flown()[0].formation, streams, live=live), Reasons()
    rows = {estimator: [] for estimator in pipeline.estimators}
    for estimator, some in pipeline.run(records, reasons):
        rows[estimator] += some
    return rows, reasons.given


def wrong_times(estimator, rows):
    """Of the rows that are over five sigma wrong on some axis."""
    if not rows:
        return np.empty(0)
    errors = compare(rows, flown()[1], estimator.parent, estimator.child)
    variances = np.diagonal(errors.covariances, axis1=1, axis2=2)
    both = np.hstack([errors.position_errors, errors.rotation_errors])[:, -variances.shape[1] :]
    return time_of(errors.stamps[(both**2 > 25 * variances).any(axis=1)])


@pytest.mark.parametrize(
    ("fault", "live"), [*((name, False) for name in FAULTS), ("frozen", True), ("mirrored", True)]
)
def test_no_row_is_confidently_wrong_and_all_are_back_within_two_seconds(fault, live):
    rows, _ = replayed(spoilt(*FAULTS[fault]), live=live)
    assert len(rows) == 4
    for estimator, own in rows.items():
        wrong = wrong_times(estimator, own)
        assert np.count_nonzero((wrong < BEGIN) | (wrong > BEGIN + 0.5)) <= 2, estimator.kind
        times = time_of(np.array([row.stamp for row in own]))
        assert np.diff([END + 2, *times[times > END + 2], DURATION]).max() < 0.15, estimator.kind


@pytest.mark.parametrize("fault", ["clipped", "clock step"])
def test_what_is_widened_or_repaired_costs_no_rows(fault):
    for estimator, own in replayed(spoilt(*FAULTS[fault]))[0].items():
        times = time_of(np.array([row.stamp for row in own]))
        assert np.diff(times[times > 2]).max() < 0.15, estimator.kind


@pytest.mark.parametrize(
    ("fault", "words"), [("frozen", "frozen readings"), ("in g", "a force that cannot be gravity")]
)
def test_the_reason_names_the_sensor(fault, words):
    _, reasons = replayed(spoilt(*FAULTS[fault]))
    assert any(reason.startswith(f"uav2 imu: {words}") for reason in reasons["ekf"])


def test_an_led_that_is_learnt_far_from_its_drawing_is_named_and_not_trusted():
    formation = flown()[0].formation
    follower = formation.vehicles["uav2"]
    beacons = follower.beacons | {"mast": follower.beacons["mast"] + [0.02, 0.0, 0.0]}
    vehicles = formation.vehicles | {"uav2": replace(follower, beacons=beacons)}
    rows, reasons = replayed(flown()[1], replace(formation, vehicles=vehicles))
    assert any(reason.startswith("uav2 beacon") for reason in reasons["ekf"])
    for estimator, own in rows.items():
        assert np.count_nonzero(wrong_times(estimator, own) > 3) <= 2, estimator.kind


@pytest.mark.parametrize(
    ("rho", "change"),
    [
        (None, turned(12)),
        (0.9, turned(12)),
        *((r, swapped("door", "desk")) for r in (None, 0, 0.9)),
    ],
)
def test_request_alone_withholds_in_either_form(rho, change):
    formation = flown()[0].formation
    own = formation.vehicles["uav1"]
    vehicles = formation.vehicles | {"uav1": replace(own, request=replace(own.request, rho=rho))}
    estimator = RequestEstimator(replace(formation, vehicles=vehicles), "uav1")
    records = spoilt(SightingFrame, "uav1", change, 0, DURATION)
    rows = [row for record in records for row in estimator.add(record)]
    assert np.count_nonzero(wrong_times(estimator, rows) > 3) <= 2
    assert "relnav check" in estimator.reason
