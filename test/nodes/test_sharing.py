"""Nodes that share a process: their names, their inputs, and a fault in one of them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from relnav.formation import dump_formation
from relnav.messages import read_estimate, read_stamp, record_topic
from relnav.records import NANOSECONDS, to_stamp
from relnav.simulation import Flight, load_scenario
from relnav_bringup.nodes import formation_nodes
from relnav_bringup.sharing import node_arguments, split
from relnav_bringup.supervisor import shared_command

LIVE_RATE = 20.0
FAULTY = """
from std_srvs.srv import Trigger
from relnav.records import ImuSample
from relnav_ros.node import RelnavNode

class Raising(RelnavNode):
    def __init__(self):
        super().__init__("raising")
        self.listen_records("uav1", ImuSample, lambda sample: 1 / 0)
        self.create_service(Trigger, "/fail", lambda request, response: 1 / 0)

class Stillborn(RelnavNode):
    def __init__(self):
        super().__init__("stillborn")
        self.listen_records("uav2", ImuSample, print)
        raise KeyError("no such thing")
"""


class Computer:
    """The leader's nodes behind two faulty ones, after a short flight."""

    def __init__(self, ros):
        scenario = load_scenario("pair")
        slow = {
            name: replace(does, imu=replace(does.imu, rate=50), pose_rate=20)
            for name, does in scenario.behaviours.items()
        }
        self.flight = Flight(replace(scenario, duration=3.0, behaviours=slow))
        formation = replace(self.flight.formation, live_rate=LIVE_RATE)
        nodes = split(formation_nodes(formation, ros.write(dump_formation(formation)), "uav1"))[0]
        self.nodes = [node.given(use_sim_time=True, input_qos="reliable") for node in nodes]
        faulty = [
            json.dumps([f"faulty:{name}", *node_arguments(replace(self.nodes[-1], name=name))])
            for name in ("Stillborn", "Raising")
        ]
        executable, *recipes = shared_command(self.nodes)
        path = f"{ros.write(FAULTY, 'faulty.py').parent}:{ros.environment['PYTHONPATH']}"
        self.process = ros.run(executable, *faulty, *recipes, PYTHONPATH=path)
        self.live = {
            "ekf": ros.collect(Odometry, "/uav1/ekf/uav2/odometry"),
            "attitude": ros.collect(PoseWithCovarianceStamped, "/uav1/attitude/uav2/pose"),
            "request": ros.collect(PoseWithCovarianceStamped, "/uav1/request/pose"),
        }
        failing = ros.node.create_client(Trigger, "/fail")
        ros.wait(failing.service_is_ready)
        failing.call_async(Trigger.Request())
        now = self.flight.start
        for record in self.flight.records():
            while now < record.stamp:
                ros.pace(now := now + to_stamp(0.1), len(self.nodes) + 1)
            if record_topic(formation, record.vehicle, type(record)) != "/uav2/pose":
                ros.send(record, formation)
        ros.wait(lambda: all(own and stamp_of(own[-1]) > now - 3e8 for own in self.live.values()))


def stamp_of(message):
    return read_stamp(message.header.stamp)


@pytest.fixture(scope="module")
def computer(module_ros):
    computer = Computer(module_ros)
    yield computer
    assert module_ros.stop(computer.process) == 0


def test_each_node_keeps_its_name_and_each_input_is_received_once(computer, module_ros):
    names = {"/uav1/ekf_uav2", "/uav1/request", "/uav1/attitude_uav2", "/uav1/frames"}
    assert {node.full_name for node in computer.nodes} == names
    module_ros.wait(lambda: all(map(module_ros.diagnostics, names)))
    for topic in ("/uav1/imu", "/uav2/imu", "/uav1/sightings", "/uav2/sightings", "/uav1/pose"):
        assert module_ros.node.count_subscribers(topic) == 1, topic
    for name in ("/uav1/ekf_uav2", "/uav1/request"):
        module_ros.wait(lambda n=name: int(module_ros.diagnostics(n)["/uav1/imu messages"]) > 140)


def test_nodes_that_fail_are_reported_and_the_others_estimate(computer, module_ros):
    output = module_ros.output(computer.process)
    assert "faulty: error:" in output and "no such thing" in output
    assert "ImuSample(" not in output  # the stillborn node gets nothing
    counted = "dropped: internal ZeroDivisionError (/uav1/imu)"
    module_ros.wait(lambda: counted in module_ros.diagnostics("/uav1/Raising"))
    assert counted not in module_ros.diagnostics("/uav1/ekf_uav2")
    last = read_estimate(computer.live["ekf"][-1], has_position=True)
    truth = computer.flight.relative_pose("uav1", "uav2", last.stamp)
    assert last.position == pytest.approx(truth.position, abs=0.05)


@pytest.mark.parametrize("kind", ["ekf", "attitude", "request"])
def test_live_estimates_come_at_the_formations_rate(computer, kind):
    times = np.array([*map(stamp_of, computer.live[kind])][-30:]) / NANOSECONDS
    assert 1 / np.diff(times).mean() == pytest.approx(LIVE_RATE, rel=0.05)


def test_the_estimators_load_nothing_heavy_that_they_do_not_need(computer):
    loaded = Path(f"/proc/{computer.process.pid}/maps").read_text()
    assert not [name for name in ("cv2", "scipy/spatial", "scipy/optimize") if name in loaded]


def test_all_or_none_ends_the_process_over_one_wrong_parameter(ros):
    formation = load_scenario("pair").formation
    frames = formation_nodes(formation, ros.write(dump_formation(formation)), "uav1")[0]
    wrong = replace(frames, name="other").given(host="uav3")
    process = ros.run(*shared_command([frames, wrong], all_or_none=True))
    assert process.wait(120) == 1
    assert "parameter host: 'uav3' is not allowed" in ros.output(process)
    assert "Traceback" not in ros.output(process)
