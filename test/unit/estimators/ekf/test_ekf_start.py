"""The filter finds the right pose by itself, or says why it cannot."""

from dataclasses import replace

import numpy as np
import pytest

from relnav.estimators.ekf import Guess
from relnav.geometry import Transform, exp_rotation, unit
from relnav.records import ImuSample, SightingFrame

SQUARE = [[0.2, 0.2, 0], [-0.2, 0.2, 0], [-0.2, -0.2, 0], [0.2, -0.2, 0]]
RIGS = {
    "a fifth of sightings wild": {"outliers": 0.2},
    "three beacons": {"beacons": (0, 3), "origins": False},
    "three beacons, at rest": {"beacons": (0, 3), "origins": False, "sway": 0.0},
    "beacons on the leader": {"beacons": (4, 0), "origins": False, "clock_offset": 0.1},
    "beacons on both": {"beacons": (4, 4)},
    "two beacons on each": {"beacons": (2, 2), "origins": False},
    "three cameras out of step": {"cameras": 3, "origins": False, "distance": 2.0},
    "a flat pattern far away": {"beacons": (0, SQUARE), "origins": False, "distance": 15.0},
    "a flat pattern on a far leader": {"beacons": (SQUARE, 0), "origins": False, "distance": 15.0},
}
MAY_BE_AMBIGUOUS = [name for name in RIGS if "flat" in name or "at rest" in name]


@pytest.mark.parametrize("name", RIGS)
def test_it_starts_right_or_says_that_several_poses_fit(make_rig, name):
    started = 0
    for seed in range(4):
        rig = make_rig(seed, 4.0, **{"outliers": 0.03} | RIGS[name])
        estimator = rig.estimator()
        if rows := rig.rows(estimator=estimator):
            rig.assert_honest(rows)
            started += 1
        else:
            assert estimator.reason.startswith("starting: ")
    assert started >= (2 if name in MAY_BE_AMBIGUOUS else 4)


@pytest.mark.parametrize("wrong", [1, 2, 4])
def test_wrong_sightings_in_the_first_frames_do_not_mislead_it(make_rig, wrong):
    rig, rng = make_rig(wrong, 3.0, origins=False), np.random.default_rng(0)

    def spoilt(record):
        if not isinstance(record, SightingFrame) or rig.time(record) > 0.3:
            return record
        wild = [replace(s, direction=unit(rng.normal(s.direction, 0.03))) for s in record.sightings]
        return replace(record, sightings=(*wild[:wrong], *record.sightings[wrong:]))

    rows = rig.rows(map(spoilt, rig.records()))
    assert rig.time(rows[0]) < 1.6
    rig.assert_honest(rows)


def test_beacons_that_are_not_where_the_formation_says_give_no_estimate(make_rig):
    rig = make_rig(duration=3.0)
    beacons = rig.formation.vehicles["b"].beacons
    records = list(rig.records())
    beacons["0"], beacons["1"] = beacons["1"], beacons["0"]
    estimator = rig.estimator()
    assert not rig.rows(records, estimator)
    assert "check the beacons" in estimator.reason


def test_it_says_what_it_is_waiting_for(make_rig):
    rig, two = make_rig(duration=1.5), make_rig(duration=1.5, beacons=(0, 2), origins=False)
    assert rig.estimator().reason == "waiting for data"
    for case, lacks, reason in [
        (rig, ("a", ImuSample), "no IMU data from a"),
        (rig, ("b", ImuSample), "no IMU data from b"),
        (rig, ("a", SightingFrame), "waiting for sightings of three points"),
        (two, None, "waiting for sightings of three points"),
    ]:
        estimator = case.estimator()
        assert not case.rows(
            (r for r in case.records() if (r.vehicle, type(r)) != lacks), estimator
        )
        assert estimator.latest() is None
        assert estimator.reason.startswith(reason)


def test_a_pair_without_beacons_cannot_run(make_rig):
    bare, fitted = make_rig(beacons=(0, 0)).formation, make_rig().formation
    assert [f.runs_filter(f.pairs[0]) for f in (bare, fitted)] == [False, True]


def test_a_guess_starts_it_where_sightings_alone_cannot(make_rig):
    rig = make_rig(beacons=(0, 2), origins=False)
    true = rig.flight.relative_pose("a", "b", rig.flight.start)
    pose = Transform(exp_rotation(np.full(3, 0.02)) @ true.rotation, true.position + 0.05)
    guess = Guess(pose, position_sigma=0.1, attitude_sigma_deg=2.0)
    rows = rig.rows(estimator=rig.estimator(guess=guess))
    assert rig.time(rows[0]) < 0.5
    rig.assert_honest(rows)


def test_a_wrong_guess_is_never_published(make_rig):
    rig = make_rig(duration=3.0)
    estimator = rig.estimator()
    estimator.start_from(Guess(Transform(position=np.array([0.0, 0.0, 9.0]))))
    rows = rig.rows(estimator=estimator)
    assert rig.time(rows[0]) < 1.5
    rig.assert_honest(rows)
