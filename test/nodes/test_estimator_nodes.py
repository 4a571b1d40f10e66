"""The three estimators' nodes, fed a simulated flight on a clock that the test moves."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from relnav_msgs.msg import Estimate as EstimateMessage
from relnav_msgs.msg import EstimatorStatus, ImuBias
from scipy.spatial.transform import Rotation
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from relnav.formation import dump_formation
from relnav.geometry import Transform
from relnav.messages import (
    UNKNOWN_VARIANCE,
    fill_pose,
    read_details,
    read_estimate,
    read_stamp,
    read_vector,
)
from relnav.records import ImuSample, PoseSample, Sighting, SightingFrame, to_stamp
from relnav.simulation import Behaviour, Flight, ImuBehaviour, SightingBehaviour, load_scenario

SLOW_CAMERAS = Behaviour(
    imu=ImuBehaviour(rate=100), sightings=SightingBehaviour(rate=15), pose_rate=25
)
SCENARIO = replace(
    load_scenario("pair"), duration=4.0, behaviours=dict.fromkeys(["uav1", "uav2"], SLOW_CAMERAS)
)
FLIGHT = Flight(SCENARIO)
RECORDS = [r for r in FLIGHT.records() if (r.vehicle, type(r)) != ("uav2", PoseSample)]
PREFIXES = {"attitude": "/uav1/attitude/uav2", "ekf": "/uav1/ekf/uav2", "request": "/uav1/request"}
STEP = to_stamp(0.05)


def at(seconds):
    return FLIGHT.start + to_stamp(seconds)


def stamp_of(message):
    return read_stamp(message.header.stamp)


class Bench:
    """The nodes, and all that they have published since the clock was last set back."""

    def __init__(self, ros):
        self.ros, self.now = ros, 0
        path = ros.write(dump_formation(SCENARIO.formation))
        settings = {"formation": path, "use_sim_time": True, "input_qos": "reliable"}
        self.nodes = [ros.start(f"relnav_{k}", f"{k}_node", "uav1", **settings) for k in PREFIXES]
        self.live, self.status = {}, {}
        for kind, prefix in PREFIXES.items():
            name, live = (
                ("odometry", Odometry) if kind == "ekf" else ("pose", PoseWithCovarianceStamped)
            )
            self.live[kind] = ros.collect(live, f"{prefix}/{name}")
            self.status[kind] = ros.collect(EstimatorStatus, f"{prefix}/status")
        self.tf = ros.collect(TFMessage, "/tf")
        self.biases = ros.collect(ImuBias, "/uav1/ekf/uav2/follower_bias")
        ros.wait(lambda: all(self.status.values()), "a status from each node")
        ros.wait(lambda: all(ros.diagnostics(f"/uav1/{kind}") for kind in PREFIXES))

    def rewind(self):
        self.move_clock(at(-0.1))
        self.settle()
        for messages in (*self.live.values(), *self.status.values(), self.tf, self.biases):
            messages.clear()

    def move_clock(self, stamp):
        """Returns when every node has handled all that was sent before."""
        self.now = stamp
        self.ros.pace(stamp, len(self.nodes))

    def settle(self):
        """Take in what has arrived: the probe handles a message of each topic in turn."""
        heard = (*self.live.values(), self.tf, self.biases)
        count = None
        while count != (count := sum(map(len, heard))):
            self.move_clock(self.now + 1)
            for _ in range(2 * len(heard)):
                self.ros.executor.spin_once(timeout_sec=0.01)

    def fly(self, until, alter=lambda record: [record]):
        for record in [r for r in RECORDS if self.now < r.stamp <= at(until)]:
            if record.stamp > self.now:
                self.move_clock(min(self.now + STEP, at(until)))
            for sent in alter(record):
                self.ros.send(sent, SCENARIO.formation)
        self.settle()

    def error_deg(self, kind):
        """Of the newest live estimate, which must be recent."""
        estimate = read_estimate(self.live[kind][-1], kind == "ekf")
        assert self.now - estimate.stamp < to_stamp(0.2), kind
        parent = Transform() if kind == "request" else FLIGHT.pose("uav1", estimate.stamp)
        truth = parent.inverse() @ FLIGHT.pose(
            "uav1" if kind == "request" else "uav2", estimate.stamp
        )
        return math.degrees(Rotation.from_matrix(estimate.rotation @ truth.rotation.T).magnitude())

    def report(self, kind, key):
        """A node's diagnostics, once they have this key."""
        self.ros.wait(lambda: key in self.ros.diagnostics(f"/uav1/{kind}"), key)
        return self.ros.diagnostics(f"/uav1/{kind}")

    def assert_stamps_rise(self):
        streams = {kind: [stamp_of(m) for m in live] for kind, live in self.live.items()}
        for edge in (message.transforms[0] for message in self.tf):
            streams.setdefault(edge.child_frame_id, []).append(stamp_of(edge))
        assert len(streams) == 6
        assert all(a < b for stamps in streams.values() for a, b in pairwise(stamps))


@pytest.fixture(scope="module")
def running(module_ros):
    return Bench(module_ros)


@pytest.fixture
def bench(running):
    running.rewind()
    yield running
    assert [node.poll() for node in running.nodes] == [None] * 3
    assert not any("Traceback" in running.ros.output(node) for node in running.nodes)


def test_the_filter_gives_odometry_biases_status_and_tf_at_imu_rate(bench):
    bench.fly(until=4.0)
    last_second = [m for m in bench.live["ekf"] if stamp_of(m) > at(3.0)]
    assert 99 <= len(last_second) <= 100 + 2 * 15

    odometry, edges = last_second[-1], [message.transforms[0] for message in bench.tf]
    estimate, half = read_estimate(odometry, True), to_stamp(0.005)
    before, truth, after = (
        FLIGHT.relative_pose("uav1", "uav2", estimate.stamp + step) for step in (-half, 0, half)
    )
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("uav1/b", "uav2/b")
    assert estimate.position == pytest.approx(truth.position, abs=0.05)
    assert np.count_nonzero(estimate.covariance) == 36
    assert np.linalg.eigvalsh(estimate.covariance)[0] > 0

    # REP 103: the twist is in the child's axes.
    linear = truth.rotation.T @ (after.position - before.position) / 0.01
    angular = Rotation.from_matrix(before.rotation.T @ after.rotation).as_rotvec() / 0.01
    assert read_vector(odometry.twist.twist.linear) == pytest.approx(linear, abs=0.08)
    assert read_vector(odometry.twist.twist.angular) == pytest.approx(angular, abs=0.03)
    assert np.linalg.eigvalsh(odometry.twist.covariance.reshape(6, 6))[0] > 0

    status = next(m for m in reversed(bench.status["ekf"]) if m.header == odometry.header)
    assert status.valid
    assert bench.biases[-1].gyroscope.x == read_details(status)["follower_gyro_bias_x"]
    edge = next(edge for edge in reversed(edges) if edge.child_frame_id == "uav1/ekf/uav2")
    assert edge.header == odometry.header
    assert edge.transform.rotation == odometry.pose.pose.orientation

    assert all(bench.error_deg(kind) < 0.5 for kind in PREFIXES)
    position = read_vector(bench.live["request"][-1].pose.pose.position)
    assert position == pytest.approx(FLIGHT.pose("uav1", at(4.0)).position, abs=0.1)
    assert list(bench.live["request"][-1].pose.covariance[0:15:7]) == [UNKNOWN_VARIANCE] * 3


def test_stamps_rise_strictly_through_repeats_and_a_paused_clock(bench):
    bench.fly(until=2.0, alter=lambda record: [record, record])
    for record in 3 * [r for r in RECORDS if at(1.9) < r.stamp <= at(2.0)]:
        bench.ros.send(record, SCENARIO.formation)
    bench.report("ekf", "dropped: repeated stamp (uav1 imu)")
    bench.settle()
    assert all(at(1.9) < stamp_of(live[-1]) < at(2.01) for live in bench.live.values())
    bench.fly(until=2.5)
    bench.assert_stamps_rise()


def test_a_backdated_input_is_named_with_its_age_and_count(bench):
    def backdate(record):
        late = (record.vehicle, type(record)) == ("uav2", SightingFrame)
        return [replace(record, stamp=record.stamp - to_stamp(0.8)) if late else record]

    bench.fly(until=1.5)
    bench.fly(until=3.0, alter=backdate)
    dropped = "dropped: too late (uav2 sightings)"
    bench.ros.wait(lambda: int(bench.report("ekf", dropped)[dropped]) >= 20)
    age = bench.report("ekf", dropped)["uav2 sightings: age when last dropped (s)"]
    assert float(age) == pytest.approx(0.8, abs=0.06)
    assert bench.error_deg("ekf") < 0.5
    bench.assert_stamps_rise()


def test_nothing_is_valid_while_stale_and_estimates_resume(bench):
    bench.fly(until=1.5)
    published = [len(live) for live in bench.live.values()]
    held_up = []
    bench.fly(until=1.7, alter=lambda record: held_up.append(record) or [])
    bench.move_clock(at(2.5))
    for record in held_up:
        bench.ros.send(record, SCENARIO.formation)
    bench.settle()
    bench.ros.wait(lambda: all(stamp_of(status[-1]) > at(2.5) for status in bench.status.values()))
    assert all(status[-1].reason and not status[-1].valid for status in bench.status.values())
    assert [len(live) for live in bench.live.values()] == published

    bench.fly(until=4.0)
    assert all(bench.error_deg(kind) < 1.0 for kind in PREFIXES)


def spoilt(record, value):
    if isinstance(record, ImuSample):
        return [replace(record, rate=[value] * 3), replace(record, force=[value] * 3)]
    if isinstance(record, PoseSample):
        return [replace(record, position=[value] * 3)]
    good = record.sightings[0]
    sightings = (
        replace(good, direction=[value] * 3),
        replace(good, covariance=np.full((3, 3), value)),
        replace(good, origin=[value] * 3),
        Sighting("é/\n" * 300, [0, 0, 0], -np.eye(3)),
    )
    return [replace(record, sightings=sightings), replace(record, sightings=())]


def test_hostile_values_and_stamps_are_counted_and_spoil_nothing(bench):
    rng = np.random.default_rng(0)
    values = [math.nan, math.inf, -math.inf, 1e308, -1e30]
    stamps = [0, -(2**31) * 10**9, (2**31 - 1) * 10**9, at(3600), at(-50)]

    def with_hostile_copies(record):
        if rng.random() > 0.2:
            return [record]
        restamped = replace(record, stamp=int(rng.choice(stamps)))
        return [*spoilt(record, rng.choice(values)), restamped, restamped, record]

    bench.fly(until=1.5)
    filtered = bench.ros.publisher(EstimateMessage, "/uav1/ekf/uav2/final")
    guesses = bench.ros.publisher(PoseWithCovarianceStamped, "/uav1/ekf/uav2/initialpose")
    for value in values:
        message = EstimateMessage(has_position=True, detail_values=[value] * 3)
        message.detail_names = ["clock_offset", "clock_offset_sigma"]
        message.pose.covariance[:] = value
        filtered.publish(message)
        guesses.publish(PoseWithCovarianceStamped(pose=message.pose))
    bench.fly(until=3.0, alter=with_hostile_copies)

    for kind in PREFIXES:
        assert bench.error_deg(kind) < 0.5
        assert all(np.isfinite(m.pose.covariance).all() for m in bench.live[kind])
        bench.report(kind, "dropped: stamp far from this node's clock (/uav1/sightings)")
    assert len([m for m in bench.live["ekf"] if stamp_of(m) > at(1.5)]) >= 149
    bench.report("ekf", "dropped: impossible value (uav1 imu)")
    bench.assert_stamps_rise()


def test_reset_withdraws_the_estimate_until_the_filter_has_started_again(bench):
    bench.fly(until=1.5)
    assert bench.ros.call(Trigger, "/uav1/ekf/uav2/reset").success
    published = len(bench.live["ekf"])
    bench.fly(until=1.6)
    bench.ros.wait(lambda: not bench.status["ekf"][-1].valid)
    assert len(bench.live["ekf"]) == published
    bench.fly(until=3.0)
    assert bench.error_deg("ekf") < 1.0


def test_a_guess_lets_the_filter_start_from_two_beacons(bench):
    def two_beacons(record):
        if isinstance(record, SightingFrame):
            kept = [s for s in record.sightings if s.target in ("uav2/right", "uav2/left")]
            return [replace(record, sightings=kept)]
        return [record]

    bench.fly(until=1.5, alter=two_beacons)
    assert not bench.live["ekf"]
    guess = PoseWithCovarianceStamped()
    fill_pose(guess.pose.pose, FLIGHT.relative_pose("uav1", "uav2", at(1.5)))
    guess.pose.covariance[::7] = 1e-4
    bench.ros.publisher(PoseWithCovarianceStamped, "/uav1/ekf/uav2/initialpose").publish(guess)
    bench.report("ekf", "restarted: from a guess")
    bench.fly(until=3.0, alter=two_beacons)
    assert bench.error_deg("ekf") < 5.0
