"""The VICON node between a VRPN server on loopback and real subscribers."""

import math
import re
import time
from contextlib import closing
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped
from rcl_interfaces.srv import DescribeParameters

from relnav.messages import read_pose, read_stamp, read_vector
from relnav.simulation.vrpn_server import VrpnServer
from relnav_ros import qos

FORMATION = """
version: 1
vicon: {{address: "127.0.0.1:{port}", lost_after: 3}}
vehicles:
  uav1: {{vicon: {{object: quad, mount: {{position: [0, 0, -0.1], ypr_deg: [0, 0, 180]}}}}}}
  uav2: {{vicon: {{object: Paket}}}}
"""
HOUR = 3600 * 10**9
UPRIGHT = (0, 0, 0, 1)


@pytest.fixture(scope="module")
def lab(module_ros):
    """The node, connected in UDP mode to a server whose clock is an hour ahead."""
    ros, steps = module_ros, count()

    def send(*names, quaternion=UPRIGHT, z=3):
        for name in names or ("quad ", "Paket"):
            position = (1 + 1e-9 * next(steps), 2, z)
            server.add_pose(name, time.time_ns() + HOUR, position, quaternion)
        server.flush()

    def report():
        return ros.diagnostics("/vicon")

    with closing(VrpnServer()) as server:
        formation = ros.write(FORMATION.format(port=server.port))
        process = ros.start("relnav_vicon", "vicon_node", formation=formation)
        ros.wait(lambda: server.clients, "the client", each=server.flush)
        yield SimpleNamespace(ros=ros, server=server, send=send, report=report, process=process)
        assert ros.stop(process) == 0


def test_reliable_and_best_effort_subscribers_get_both_poses_in_local_time(lab):
    markers = lab.ros.collect(PoseStamped, "/uav1/vicon/pose", qos.RELIABLE)
    bodies = [
        lab.ros.collect(PoseStamped, t, qos.BEST_EFFORT) for t in ("/uav1/vicon/body", "/uav1/pose")
    ]
    lab.ros.wait(lambda: markers and all(bodies), "poses", each=lab.send)
    assert markers[-1].header.frame_id == "v"
    assert read_pose(markers[-1].pose).position == pytest.approx([1, 2, 3], abs=1e-4)
    assert abs(read_stamp(markers[-1].header.stamp) - time.time_ns()) < 60e9
    for body in bodies:
        assert body[-1].header.frame_id == "f"
        assert read_pose(body[-1].pose).position == pytest.approx([2, 1, -2.9], abs=1e-4)
        assert read_pose(body[-1].pose).rotation[:, 0] == pytest.approx([0, 1, 0])
    lab.ros.wait(lambda: lab.report().get("message") == "ok", "a good report", each=lab.send)
    assert float(lab.report()["clock offset (s)"]) == pytest.approx(3600, abs=0.5)


def test_the_qos_parameter_says_what_it_selects(lab):
    request = DescribeParameters.Request(names=["output_qos"])
    answer = lab.ros.call(DescribeParameters, "/vicon/describe_parameters", request)
    assert answer.descriptors[0].additional_constraints == "one of: best_effort, reliable"


def test_velocity_is_published_in_si_units(lab):
    def send():
        turn = (0, 0, math.sin(0.005), math.cos(0.005))
        lab.send()
        lab.server.add_velocity("Paket", time.time_ns() + HOUR, (4, 5, 6), turn, 0.01)

    twists = lab.ros.collect(TwistStamped, "/uav2/vicon/twist")
    sent = lab.ros.wait(lambda: [m for m in twists if m.twist.linear.x == 4], "a twist", each=send)
    assert np.allclose(read_vector(sent[0].twist.angular), [0, 0, 1])


def test_awkward_names_get_distinct_topics_and_are_logged(lab):
    names = ["Paket2 ", "Rigid Body 1", "2wd", "a-b", "a_b"]

    def topics():
        found = dict(re.findall(r"'(.*)' is published as (\S+)", lab.ros.output(lab.process)))
        return len(set(found.values())) == len(names) and found

    logged = lab.ros.wait(topics, "five topics", each=lambda: lab.send(*names))
    heard = [lab.ros.collect(PoseStamped, f"{logged[name]}/pose") for name in names]
    lab.ros.wait(lambda: all(heard), "their poses", each=lambda: lab.send(*names))
    assert logged["a_b"] == "/vicon/objects/a_b"


def test_a_hidden_vehicle_is_reported_and_never_published(lab):
    def hide():
        lab.send("quad ")
        lab.send("Paket", quaternion=(0, 0, 0, 0), z=0)

    poses = lab.ros.collect(PoseStamped, "/uav2/pose")
    lab.ros.wait(lambda: poses, "poses", each=lab.send)
    lab.ros.wait(lambda: "uav2 is lost: hidden" in lab.report().get("message", ""), each=hide)
    lab.ros.wait(lambda: poses[-1].pose.position.z == -4, each=lambda: lab.send(z=4))
    assert {pose.pose.position.z for pose in poses} == {-3, -4}


def test_the_node_reconnects_after_a_malformed_message(lab):
    poses = lab.ros.collect(PoseStamped, "/uav2/vicon/pose")
    lab.server.add_bytes(b"\xff" * 24)
    lab.ros.wait(lambda: "claims a length" in lab.ros.output(lab.process), each=lab.send)
    lab.ros.wait(lambda: poses and poses[-1].pose.position.z == 5, each=lambda: lab.send(z=5))
    lab.ros.wait(lambda: lab.report().get("disconnections") == "1", each=lab.send)
