"""A chain of four vehicles through the filter's node, on a clock that the test moves."""

import math
import signal
import sys
from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from relnav_msgs.msg import EstimatorStatus
from relnav_msgs.srv import RelativePose
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from relnav import simulation
from relnav.formation import Pair, dump_formation, load_calibrations
from relnav.formation.topics import estimator_topic
from relnav.geometry import Transform, rotation_error
from relnav.messages import (
    fill_pose,
    read_estimate,
    read_rotation,
    read_stamp,
    read_vector,
    record_topic,
)
from relnav.records import NANOSECONDS, PoseSample, to_stamp
from relnav_bringup.nodes import formation_nodes
from relnav_bringup.sharing import parameter_arguments
from relnav_bringup.supervisor import node_command

STEP = to_stamp(0.1)
SETTINGS = {"use_sim_time": True, "input_qos": "reliable"}


def slow_chain():
    """The text of the scenario `chain`, with fewer messages."""
    path = Path(simulation.__file__).with_name("scenarios") / "chain.yaml"
    scenario = yaml.safe_load(path.read_text()) | {"duration": 16}
    for does in scenario["behaviours"].values():
        does["imu"], does["pose_rate"] = {"rate": 50}, 1
        does["sightings"]["rate"] = 15
    return yaml.safe_dump(scenario, sort_keys=False)


class Chain:
    """The filters that each computer starts, and the flight, which the test publishes."""

    def __init__(self, ros, pairs=None):
        self.ros, self._scenario = ros, ros.write(slow_chain(), "scenario.yaml")
        self.flight = simulation.Flight(simulation.load_scenario(self._scenario))
        self.formation = replace(self.flight.formation, pairs=pairs or self.flight.formation.pairs)
        self.path, self.now = ros.write(dump_formation(self.formation)), self.flight.start
        self._records = deque(r for r in self.flight.records() if not isinstance(r, PoseSample))
        self.filters = {
            host: ros.run(*node_command(node.given(**SETTINGS)))
            for host in self.formation.vehicles
            for node in formation_nodes(self.formation, self.path, host)
            if node.kind == "ekf"
        }
        self.processes = {}
        """Of the vehicles that publish for themselves."""
        self._pairs = {pair.follower: pair for pair in self.formation.pairs}
        self.live = {name: ros.collect(Odometry, self.topic(name)) for name in self._pairs}
        self.status = {
            name: ros.collect(EstimatorStatus, self.topic(name, "status")) for name in self._pairs
        }

    def topic(self, follower, output=""):
        return estimator_topic("ekf", self._pairs[follower].leader, follower, output)

    def report(self, follower, key="message"):
        """A pair's diagnostics, once they have this key."""
        name = f"/{self._pairs[follower].leader}/ekf_{follower}"
        self.ros.wait(lambda: key in self.ros.diagnostics(name), f"{key} from {name}")
        return self.ros.diagnostics(name)

    def switch_on(self, vehicle):
        """Start a vehicle's process, and hold the clock until the filter has had its first data."""
        own = {"scenario": str(self._scenario), "vehicle": vehicle, "begin": self.now}
        arguments = parameter_arguments(SETTINGS | own | {"formation": str(self.path)})
        script = Path(__file__).with_name("vehicle_sensors.py")
        self.processes[vehicle] = self.ros.run(sys.executable, script, *arguments)
        counts = [f"/{vehicle}/{topic} messages" for topic in ("imu", "sightings", "ranges")]
        before = self.report(vehicle)
        self.fly(0.1)
        self.ros.wait(
            lambda: all(self.report(vehicle)[key] != before[key] for key in counts),
            f"data from {vehicle}",
            each=lambda: self.ros.set_clock(self.now),
        )

    def fly(self, seconds):
        """Go on, and return the stamp at which that began."""
        began = self.now
        nodes = len(self.filters) + sum(p.poll() is None for p in self.processes.values())
        while self.now < began + to_stamp(seconds):
            self.now += STEP
            self.ros.pace(self.now, nodes)
            while self._records[0].stamp <= self.now:
                self._send(self._records.popleft())
        self.ros.pace(self.now, nodes)
        self.ros.wait(lambda: all(map(self._has_caught_up, self._pairs)), "each pair's outputs")
        return began

    def stamps(self, follower, since):
        return [s for s in map(stamp_of, self.live[follower]) if s > since]

    def longest_silence(self, follower, since):
        return np.diff([since, *self.stamps(follower, since), self.now]).max() / NANOSECONDS

    def assert_honest(self, parent, child, message, coasts=False):
        """The error is within four of the stated sigmas, and small unless the vehicle coasts."""
        estimate = read_estimate(message, True)
        truth = self.flight.relative_pose(parent, child, estimate.stamp)
        turn = rotation_error(estimate.rotation, truth.rotation)
        error = np.concatenate((estimate.position - truth.position, turn))
        assert (np.abs(error) < 4.0 * np.sqrt(estimate.covariance.diagonal())).all()
        assert coasts or np.linalg.norm(error[:3]) < 0.3
        assert math.degrees(np.linalg.norm(turn)) < 3.0

    def _send(self, record):
        if record.vehicle not in self.processes:
            members = [(p.leader, p.follower, p.host) for p in self._pairs.values()]
            hosts = {host for *pair, host in members if record.vehicle in pair}
            topic = record_topic(self.formation, record.vehicle, type(record))
            self.ros.wait(lambda: self.ros.node.count_subscribers(topic) == len(hosts), topic)
            self.ros.send(record, self.formation)

    def _has_caught_up(self, follower):
        status, live = self.status[follower], self.live[follower]
        if not status or stamp_of(status[-1]) < self.now - STEP // 2:
            return False
        return not status[-1].valid or (live and stamp_of(live[-1]) >= stamp_of(status[-1]))


def stamp_of(message):
    return read_stamp(message.header.stamp)


def test_a_vehicle_in_the_middle_is_killed_and_returns(ros):
    chain = Chain(ros)
    chain.switch_on("uav3")
    chain.fly(3.0)
    assert all(status[-1].valid for status in chain.status.values())

    assert ros.stop(chain.processes["uav3"], signal.SIGKILL) == -signal.SIGKILL
    killed = chain.fly(5.0)  # longer than a filter may coast
    assert chain.status["uav3"][-1].reason == "no IMU data from uav3"
    assert chain.status["uav4"][-1].reason == "cut off from uav1: no IMU data from uav3"
    ros.wait(lambda: "uav3" in chain.report("uav4")["message"], "the reason on /diagnostics")

    returned = chain.now
    chain.switch_on("uav3")
    chain.fly(3.5)
    for name in ("uav3", "uav4"):
        back = chain.stamps(name, returned)[0]
        print(f"\n{name} is back {(back - returned) / NANOSECONDS:.2f} s after uav3's data")
        assert back - returned < to_stamp(3.0)
        assert chain.longest_silence(name, back) < 0.15
    assert chain.longest_silence("uav2", killed) < 0.15
    for name, live in chain.live.items():
        for message in live:
            if stamp_of(message) > killed:
                is_cut_off = name == "uav4" and stamp_of(message) < returned
                chain.assert_honest("uav1", name, message, coasts=is_cut_off)


@pytest.fixture(scope="module")
def chain(module_ros):
    """One flight, which each test takes on from where the one before stopped."""
    chain = Chain(module_ros)
    chain.fly(4.0)
    yield chain
    (node,) = chain.filters.values()
    assert "Traceback" not in module_ros.output(node)
    assert module_ros.stop(node) == 0


def relative_pose(chain, follower, **names):
    service = chain.topic(follower, "relative_pose")
    return chain.ros.call(RelativePose, service, RelativePose.Request(**names))


def test_one_process_takes_each_input_once_and_reports_on_each_pair(chain):
    assert chain.filters.keys() == {"uav1"}
    assert chain.ros.node.count_subscribers("/uav1/imu") == 1
    for name, live in chain.live.items():
        assert (live[-1].header.frame_id, live[-1].child_frame_id) == ("uav1/b", f"{name}/b")
        chain.assert_honest("uav1", name, live[-1])
        report = chain.report(name, f"{name} beacon nose place (mm)")
        assert {"/uav1/imu messages", f"{chain.topic(name)} rate (Hz)"} <= report.keys()
        others = chain.live.keys() - {name}
        assert not [key for key in report for other in others if f"/{other}/" in key]


def test_any_member_is_given_in_any_other_with_the_correlations_allowed_for(chain):
    answer = relative_pose(chain, "uav4", parent="uav3")
    assert answer.success
    assert (answer.header.frame_id, answer.child_frame_id) == ("uav3/b", "uav4/b")
    chain.assert_honest("uav3", "uav4", answer)
    # Most of what is unknown of these two in the leader's frame, they have in common.
    apart = sum(chain.live[name][-1].pose.covariance[0:15:7].sum() for name in ("uav3", "uav4"))
    assert answer.pose.covariance[0:15:7].sum() < 0.5 * apart
    assert np.linalg.eigvalsh(answer.twist.covariance.reshape(6, 6))[0] > 0

    chain.assert_honest("uav4", "uav1", relative_pose(chain, "uav2", parent="uav4", child="uav1"))
    chain.assert_honest("uav1", "uav2", relative_pose(chain, "uav2"))
    refusal = relative_pose(chain, "uav2", parent="uav44")
    assert not refusal.success
    assert "did you mean 'uav4'" in refusal.message


def test_saving_every_pair_counts_the_leaders_flight_once(chain):
    sigmas = []
    for name in chain.live:
        assert chain.ros.call(Trigger, chain.topic(name, "save")).success
        saved = load_calibrations(chain.path.with_suffix(".calibration.yaml")).vehicles
        sigmas.append(saved["uav1"].learnt.rig.parts["imu mount"].sigma)
    assert {name: len(own.learnt.flights) for name, own in saved.items()} == dict.fromkeys(
        chain.formation.vehicles, 1
    )
    assert sigmas[-1] == pytest.approx(sigmas[0], rel=0.05)
    began = chain.fly(0.5)
    assert all(chain.longest_silence(name, began) < 0.15 for name in chain.live)


@pytest.mark.parametrize("cause", ["on request", "from a guess"])
def test_a_pair_starts_afresh_and_leaves_the_others_be(chain, cause):
    if cause == "on request":
        assert chain.ros.call(Trigger, chain.topic("uav4", "reset")).success
    else:
        guess = PoseWithCovarianceStamped()
        fill_pose(guess.pose.pose, chain.flight.relative_pose("uav1", "uav4", chain.now))
        chain.ros.publisher(type(guess), chain.topic("uav4", "initialpose")).publish(guess)
    chain.report("uav4", f"restarted: {cause}")
    refusal = relative_pose(chain, "uav4", parent="uav3")
    assert not refusal.success
    assert refusal.message.startswith("uav4: ")

    began = chain.fly(2.5)
    chain.assert_honest("uav1", "uav4", chain.live["uav4"][-1])
    assert chain.status["uav4"][-1].valid
    for name in ("uav2", "uav3"):
        assert chain.longest_silence(name, began) < 0.15
        assert f"restarted: {cause}" not in chain.report(name)


def test_no_relative_pose_is_given_once_the_data_has_stopped(chain):
    chain.ros.pace(chain.now + to_stamp(1.0), 1)
    assert relative_pose(chain, "uav3").message.startswith("stale")


def test_tf_chains_groups_that_run_on_different_computers(ros):
    edges = ros.collect(TFMessage, "/tf")
    pairs = Pair("uav1", "uav2"), Pair("uav1", "uav3"), Pair("uav3", "uav4", runs_on="uav4")
    chain = Chain(ros, pairs)
    assert chain.filters.keys() == {"uav1", "uav4"}
    chain.fly(4.0)
    newest = {}

    def has_every_edge():
        newest.update({e.child_frame_id: e for message in edges for e in message.transforms})
        return sum(stamp_of(edge) > chain.now - STEP // 2 for edge in newest.values()) == 3

    ros.wait(has_every_edge, "three fresh transforms")
    parents = {child: edge.header.frame_id for child, edge in newest.items()}
    assert parents == {"uav2/b": "uav1/b", "uav3/b": "uav1/b", "uav4/b": "uav3/b"}
    near, far = (
        Transform(read_rotation(edge.rotation), read_vector(edge.translation))
        for edge in (newest["uav3/b"].transform, newest["uav4/b"].transform)
    )
    found, truth = near @ far, chain.flight.relative_pose("uav1", "uav4", chain.now)
    assert math.dist(found.position, truth.position) < 0.3
    assert math.degrees(np.linalg.norm(rotation_error(found.rotation, truth.rotation))) < 3.0


def test_follower_and_followers_together_are_refused(ros):
    path = ros.write(dump_formation(simulation.load_scenario("chain").formation))
    settings = {"formation": path, "follower": "uav2", "followers": ["uav3", "uav4"]}
    node = ros.start("relnav_ekf", "ekf_node", "uav1", **settings)
    assert node.wait(120) == 1
    assert "follower or followers, not both" in ros.output(node)
