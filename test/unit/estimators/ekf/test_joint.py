"""One filter for a simulated chain of four, in which each vehicle sees only its neighbours."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from relnav.errors import InputError, NoSolutionError
from relnav.estimators.ekf import JointEkf
from relnav.geometry import Transform, rotation_error
from relnav.records import ImuSample, SightingFrame, to_stamp
from relnav.simulation import Flight, load_scenario

CHAIN = load_scenario("chain")
FOLLOWERS = ("uav2", "uav3", "uav4")


@cache
def flown(seed=1, duration=9.0, late_clock=0.0):
    behaviours = {
        name: replace(
            does,
            imu=replace(does.imu, rate=80),
            sightings=replace(does.sightings, rate=20),
            clock_offset=late_clock * (name == "uav3"),
        )
        for name, does in CHAIN.behaviours.items()
    }
    flight = Flight(replace(CHAIN, seed=seed, duration=duration, behaviours=behaviours))
    return flight, list(flight.records())


class Watch:
    """Feeds a filter, and keeps each follower's final rows and, ten times a second, its reason."""

    def __init__(self, flight, records, live=False, every=None):
        self.flight, self.joint = flight, JointEkf(flight.formation, flight.formation.pairs)
        self.rows, self.reasons, due = defaultdict(list), defaultdict(list), 0
        for record in records:
            self._keep(self.joint.add(record))
            if record.vehicle == "uav1" and record.stamp >= due:
                due = record.stamp + to_stamp(0.1)
                for name, pair in self.joint.estimators.items():
                    if live and (estimate := pair.latest()):
                        self.rows[name, "live"].append(estimate)
                    self.reasons[name].append((self.time(record), pair.reason))
                if every:
                    every(self, self.time(record))
        self._keep(self.joint.flush())

    def _keep(self, rows):
        for row in rows:
            self.rows[row.follower].append(row)

    def time(self, record):
        return (record.stamp - self.flight.start) / 1e9

    def longest_gap(self, name, begin, end):
        times = [t for t in map(self.time, self.rows[name]) if begin < t < end]
        return np.diff([begin, *times, end]).max()

    def said(self, name, begin, end):
        return {reason for time, reason in self.reasons[name] if begin < time < end}

    def errors(self, estimate, parent="uav1"):
        true = self.flight.relative_pose(parent, estimate.follower, estimate.stamp)
        turn = rotation_error(estimate.rotation, true.rotation)
        return np.append(estimate.position - true.position, turn)

    def assert_honest(self, but=(0, 0)):
        for rows in self.rows.values():
            kept = [row for row in rows[::3] if not but[0] < self.time(row) < but[1]]
            squares = [self.errors(row) ** 2 / row.covariance.diagonal() for row in kept]
            assert np.max(squares) < 25
            assert np.mean(squares) < 2.5


def altered(vehicle, kinds, change, begin=3.0, end=6.0):
    flight, records = flown()

    def is_affected(r):
        time = (r.stamp - flight.start) / 1e9
        return r.vehicle == vehicle and isinstance(r, kinds) and begin < time < end

    return flight, list(filter(None, (change(r) if is_affected(r) else r for r in records)))


def test_the_whole_chain_starts_at_once_and_any_two_members_are_right_and_honest():
    squares, widths = [], []

    def ask(watch, time):
        if time > 3:
            near, far = (watch.joint.estimators[name].latest() for name in ("uav3", "uav4"))
            between = watch.joint.between("uav3", "uav4")
            chained = Transform(near.rotation, near.position).inverse()
            assert np.allclose(between.position, chained.apply(far.position), atol=1e-4)
            widths.append(between.covariance[:3, :3].trace() / far.covariance[:3, :3].trace())
            for parent, child in (("uav3", "uav4"), ("uav4", "uav2"), ("uav3", "uav1")):
                estimate = watch.joint.between(parent, child)
                squares.append(watch.errors(estimate, parent) ** 2 / estimate.covariance.diagonal())

    for seed in (1, 2, 3):
        watch = Watch(*flown(seed, 6.0), live=True, every=ask)
        assert all(watch.time(watch.rows[name][0]) < 1.5 for name in FOLLOWERS)
        assert all(watch.longest_gap(name, 1.5, 5.9) < 0.1 for name in FOLLOWERS)
        watch.assert_honest()
    assert 0.4 < np.mean(squares) < 2.5
    assert np.mean(widths) < 0.5  # without the correlations it would be over 1


def test_between_says_why_it_cannot_answer():
    formation = CHAIN.formation
    joint = JointEkf(formation, formation.pairs)
    with pytest.raises(NoSolutionError, match="uav2: waiting for data"):
        joint.between("uav2", "uav3")
    for names in (("uav2", "uav9"), ("uav2", "uav2")):
        with pytest.raises(InputError, match=names[1]):
            joint.between(*names)
    with pytest.raises(InputError, match="one leader"):
        JointEkf(formation, [formation.pairs[0], replace(formation.pairs[1], leader="uav2")])


def test_late_and_shuffled_data_gives_the_same_rows():
    flight, records = flown(1, 3.0)
    rng = np.random.default_rng(0)
    shuffled = sorted(records, key=lambda r: r.stamp + (r.vehicle != "uav1") * rng.uniform(0, 3e8))
    expected, found = Watch(flight, records), Watch(flight, shuffled, live=True)
    for name in FOLLOWERS:
        assert [row.stamp for row in found.rows[name]] == [r.stamp for r in expected.rows[name]]
        assert np.allclose(
            found.rows[name][-1].position, expected.rows[name][-1].position, 0, 1e-10
        )


def test_a_clock_offset_in_the_middle_is_learnt():
    watch = Watch(*flown(late_clock=0.15))
    details = watch.rows["uav3"][-1].details
    assert abs(details["clock_offset"] - 0.15) < 3 * details["clock_offset_sigma"] < 0.05
    watch.assert_honest()


@pytest.mark.parametrize("begin", [-1.0, 1.5], ids=["joins late", "falls silent"])
def test_those_behind_a_silent_vehicle_say_so_and_come_back_with_it(begin):
    flight, records = altered("uav3", object, lambda record: None, begin, 6.5)
    watch = Watch(flight, records, live=True)
    assert watch.longest_gap("uav2", 1.5, 8.9) < 0.1
    assert watch.said("uav3", 2.5, 6.4) == {"no IMU data from uav3"}
    assert watch.said("uav4", 6.2, 6.4) == {"cut off from uav1: no IMU data from uav3"}
    assert watch.said("uav3", 8.0, 9.0) == watch.said("uav4", 8.0, 9.0) == {""}
    watch.assert_honest()


def test_all_stop_with_the_leader_and_come_back_with_it():
    watch = Watch(*altered("uav1", ImuSample, lambda record: None, 3.0, 5.0), live=True)
    for name in FOLLOWERS:
        assert watch.said(name, 4.0, 4.9) == {"no IMU data from uav1"}
        assert watch.longest_gap(name, 6.5, 8.9) < 0.1
    watch.assert_honest()


def mirrored(frame):
    seen = [replace(s, direction=s.direction * [1, -1, 1]) for s in frame.sightings]
    return replace(frame, sightings=seen)


def upside_down(sample):
    return replace(sample, rate=sample.rate * [1, -1, -1], force=sample.force * [1, -1, -1])


@pytest.mark.parametrize("faulty", ["uav3", "uav4"])
@pytest.mark.parametrize(("kind", "fault"), [(SightingFrame, mirrored), (ImuSample, upside_down)])
def test_a_vehicle_with_a_faulty_sensor_is_set_aside_by_name(faulty, kind, fault):
    watch = Watch(*altered(faulty, kind, fault))
    for name in FOLLOWERS[: FOLLOWERS.index(faulty)]:
        assert watch.longest_gap(name, 1.5, 8.9) < 0.35
        assert not any("restarted" in why for why, _ in watch.joint.estimators[name].counts)
    assert all(why.startswith(f"{faulty} is set aside: ") for why in watch.said(faulty, 4.5, 6.5))
    assert all(watch.longest_gap(name, 8.0, 8.9) < 0.1 for name in FOLLOWERS)
    watch.assert_honest(but=(3.0, 3.5))


def test_a_clock_that_leaps_seconds_ahead_does_not_make_the_others_late():
    leap = lambda record: replace(record, stamp=record.stamp + to_stamp(5.0))  # noqa: E731
    watch = Watch(*altered("uav4", object, leap, 3.0, 99.0))
    assert max(watch.longest_gap(name, 1.5, 8.9) for name in ("uav2", "uav3")) < 0.1
    assert watch.said("uav4", 5.0, 9.0) == {"no IMU data from uav4"}


def test_resetting_one_pair_leaves_the_others_be():
    def reset(watch, time):
        if 3.0 <= time < 3.1:
            watch.joint.estimators["uav4"].reset()
            assert watch.joint.estimators["uav4"].latest() is None

    watch = Watch(*flown(1, 6.0), live=True, every=reset)
    assert watch.said("uav2", 1.5, 6) == watch.said("uav3", 1.5, 6) == {""}
    assert 0.3 < watch.longest_gap("uav4", 1.5, 5.9) < 1.5
    watch.assert_honest()
