import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from relnav.devices.vrpn import (
    ObjectId,
    ObjectPose,
    ObjectTracker,
    ObjectTwist,
    PoseReport,
    VelocityReport,
)
from relnav.formation.devices import ViconServer

MS, S = 10**6, 10**9
START, HOUR = 1_700_000_000 * S, 3600 * S
ROVER = ObjectId("rover")
TILT = Rotation.from_rotvec([0.7, 0, 0])


def tracker(**settings):
    return ObjectTracker(ViconServer("localhost", **settings))


def moving(time, stamp=None, name="rover"):
    """At 2 m/s along x, tilted, and turning at 1 rad/s about v's z."""
    quaternion = (Rotation.from_rotvec([0, 0, time / S]) * TILT).as_quat()
    stamp = START + HOUR + time if stamp is None else stamp
    return PoseReport(name, 0, stamp, (2 * time / S, 1.0, 1.0), tuple(quaternion))


def only(kind, outputs):
    return [output for output in outputs if isinstance(output, kind)]


def stream(objects, times, server=lambda t: HOUR + t, delay=lambda t: 0):
    """The true time and error of each pose that comes out."""
    errors = {}
    for time in times:
        report = PoseReport("rover", 0, START + server(time), (time / S, 0, 0), (0, 0, 0, 1))
        for pose in only(ObjectPose, objects.add([report], START + time + delay(time))):
            errors[time] = pose.stamp - START - time
    return errors


@pytest.mark.parametrize("before", [0, 50, 500])
def test_poses_that_arrive_together_keep_their_spacing_and_velocity(before):
    objects, outputs = tracker(), []
    for time in range(0, 4 * MS * before, 4 * MS):
        outputs += objects.add([moving(time)], START + time)
    times = [4 * MS * (before + i) for i in range(10)]
    burst = objects.add([moving(time) for time in times], START + times[-1] + MS)
    assert np.diff([pose.stamp for pose in only(ObjectPose, burst)]).tolist() == [4 * MS] * 9
    twists = only(ObjectTwist, outputs + burst)
    assert len(twists) == before + 9
    assert np.allclose([[*t.linear, *t.angular] for t in twists], [2, 0, 0, 0, 0, 1])


@pytest.mark.parametrize(("interval", "rates"), [(0.01, [1.0]), (0.0, []), (math.nan, [])])
def test_angular_velocity_is_the_turn_over_its_interval(interval, rates):
    turn = (0, 0, math.sin(0.005), math.cos(0.005))
    twists = tracker().add([VelocityReport("rover", 0, START, (1, 2, 3), turn, interval)], START)
    assert [[*t.linear, *t.angular] for t in twists] == [
        pytest.approx([1, 2, 3, 0, 0, rate]) for rate in rates
    ]


def test_the_servers_velocity_replaces_the_derived_one():
    objects, outputs = tracker(), []
    for time in range(0, 50 * MS, 10 * MS):
        velocity = VelocityReport("rover", 0, START + HOUR + time, (7, 0, 0), (0, 0, 0, 1), 0.01)
        outputs += objects.add([moving(time), velocity], START + time)
    assert [twist.linear[0] for twist in only(ObjectTwist, outputs)] == [7] * 5


@pytest.mark.parametrize("drift", [100e-6, -100e-6])
def test_a_clock_an_hour_ahead_and_drifting_is_mapped_for_ten_minutes(drift):
    objects, rng, step = tracker(), np.random.default_rng(3), 40 * MS

    def delay(time):  # jitter, and congestion for one second in every twenty
        return round(rng.exponential(2 * MS)) + (15 * MS if time // S % 20 == 7 else 0)

    errors = stream(
        objects, range(0, 600 * S, step), lambda t: HOUR + round(t * (1 + drift)), delay
    )
    assert len(errors) == 600 * S // step
    settled = np.array([error for time, error in errors.items() if time > S])
    assert abs(settled).max() < 1.5 * MS
    assert abs(settled[-10_000:]).max() < 0.1 * MS
    assert abs(np.diff(settled)).max() < 0.001 * step
    assert objects.clock.offset == pytest.approx(3600 + 600 * drift, abs=2e-4)
    assert objects.clock.drift == pytest.approx(drift, abs=2e-6)
    assert objects.clock.jumps == 0


@pytest.mark.parametrize("jump", [HOUR, -HOUR, 100 * MS, -100 * MS])
def test_a_server_clock_that_is_set_is_followed(jump):
    objects = tracker()
    errors = stream(objects, range(0, 10 * S, 10 * MS), lambda t: HOUR + t + jump * (t > 3 * S))
    assert all(np.diff([time + error for time, error in errors.items()]) > 0)
    assert all(-100 * MS <= error <= 0 for error in errors.values())
    assert [errors[time] for time in range(5100 * MS, 10 * S, 10 * MS)] == [0] * 490
    assert objects.clock.jumps == 1


def test_poses_go_on_after_the_local_clock_is_set_back():
    objects, times = tracker(), range(0, 6 * S, 10 * MS)
    errors = stream(objects, times, delay=lambda t: -100 * S * (t > 3 * S))
    assert {errors[time] for time in times[350:]} == {-100 * S}


def test_a_backlog_keeps_its_true_stamps():
    times = range(0, 6 * S, 10 * MS)
    errors = stream(tracker(), times, delay=lambda t: 4 * S - t if 3 * S < t < 4 * S else 0)
    assert errors == dict.fromkeys(times, 0)


@pytest.mark.parametrize("wild", [-START, 10**17, 500 * MS])
def test_one_wild_stamp_costs_one_pose(wild):
    times = range(0, 4 * S, 10 * MS)
    errors = stream(tracker(), times, lambda t: t + wild * (t == 2 * S))
    assert errors == {time: 0 for time in times if time != 2 * S}


@pytest.mark.parametrize(
    ("stamps", "offset", "expected"),
    [("server", 7 * MS, [7 * MS]), ("server", HOUR, []), ("arrival", HOUR, [-MS])],
)
def test_stamps_can_be_taken_as_sent_or_on_arrival(stamps, offset, expected):
    objects = tracker(stamps=stamps, latency=0.003)
    assert list(stream(objects, [0], lambda t: offset, lambda t: 2 * MS).values()) == expected


@pytest.mark.parametrize(
    ("position", "quaternion", "reason"),
    [
        ((0, 0, 0), (0, 0, 0, 0), "blank or invalid"),
        ((math.nan, 0, 0), (0, 0, 0, 1), "blank or invalid"),
        ((1, 0, 0), (math.nan,) * 4, "blank or invalid"),
        (moving(0).position, moving(0).quaternion, "repeats"),
        (None, None, "no pose for over 0.25 s"),
    ],
)
def test_a_hidden_object_gives_nothing_is_reported_and_recovers(position, quaternion, reason):
    objects = tracker()
    objects.add([moving(0)], START)
    assert objects.problems(START) == {ROVER: ""}
    for time in range(10 * MS, 500 * MS, 10 * MS) if position else ():
        hidden = PoseReport("rover", 0, START + HOUR + time, position, quaternion)
        assert objects.add([hidden], START + time) == []
    assert reason in objects.problems(START + 500 * MS)[ROVER]
    (back,) = objects.add([moving(500 * MS)], START + 500 * MS)  # and no velocity across the gap
    assert back.pose.position[0] == 1.0
    assert objects.problems(START + 500 * MS) == {ROVER: ""}


def test_repeated_poses_can_be_kept():
    objects = tracker(drop_repeats=False)
    reports = [moving(0, START + i * MS) for i in range(3)]
    assert len(only(ObjectPose, objects.add(reports, START))) == 3


def test_a_datagram_that_was_overtaken_is_dropped():
    objects = tracker()
    objects.add([moving(10 * MS)], START + 10 * MS)
    assert objects.add([moving(0)], START + 11 * MS) == []
    assert objects.counts == {("out of order", "rover"): 1}


def test_endless_new_objects_take_bounded_memory():
    objects = tracker()
    objects.add([PoseReport("a", i, START, (1, 1, 1), (0, 0, 0, 1)) for i in range(3000)], START)
    assert len(objects.problems(START)) == 256
    assert len(objects.counts) == 1


stamps = st.integers(0, 2**32 * S) | st.integers(START, START + 30 * S)
vectors = st.tuples(*[st.floats() | st.floats(-1, 1)] * 3)
quaternions = st.tuples(*[st.floats()] * 4) | st.just((0, 0.6, 0, 0.8))
common = st.just("rover"), st.just(0), stamps, vectors, quaternions
reports = st.builds(PoseReport, *common) | st.builds(VelocityReport, *common, st.floats())


@given(st.lists(st.lists(reports, max_size=4), max_size=20))
def test_any_reports_give_finite_output_and_spoil_nothing_later(batches):
    objects = tracker()
    for i, batch in enumerate(batches):
        for output in objects.add(batch, START + (i - 20) * 300 * MS):
            is_pose = isinstance(output, ObjectPose)
            values = output.pose.quaternion if is_pose else [output.linear, output.angular]
            assert np.isfinite(values).all()
    assert stream(objects, range(0, 6 * S, 100 * MS))[5900 * MS] == pytest.approx(0, abs=20 * MS)


@given(st.sets(st.builds(ObjectId, st.text(max_size=95), st.integers(-2, 2))))
def test_every_object_gets_a_valid_topic_of_its_own(keys):
    keys |= set(map(ObjectId, ["Paket2 ", "Paket2", "Rigid Body 1", "2wd", "a-b", "a_b", "a b"]))
    topics = {key.topic_name for key in keys}
    assert len(topics) == len(keys)
    assert all(re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", topic) for topic in topics)
    assert {"Paket2", "a_b"} < topics
