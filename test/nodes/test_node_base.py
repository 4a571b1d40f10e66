"""What every node does alike, tried on the frames node, which starts quickest."""

import signal
import time
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.serialization import serialize_message
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from relnav.geometry import Transform
from relnav_ros import qos
from relnav_ros.conversions import pose_message

FORMATION = "version: 1\nvehicles: {uav1: {}}"


def start(ros, text=FORMATION, **parameters):
    return ros.start("relnav_frames", "frames_node", formation=ros.write(text), **parameters)


def pose_now():
    return pose_message(time.time_ns(), "f", Transform())


def catches_sigterm(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("SigCgt:")[1].split()[0], 16) >> (signal.SIGTERM - 1) & 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("delay", [0.0, 0.3, None], ids=["importing", "later", "running"])
def test_a_signal_at_any_moment_ends_it_quietly_with_status_0(ros, number, delay):
    node = start(ros)
    ros.wait(lambda: catches_sigterm(node))
    if delay is None:
        ros.wait(lambda: ros.node.count_subscribers("/uav1/pose"))
    time.sleep(delay or 0.0)
    node.send_signal(number)  # twice, as a terminal and ros2 launch together do
    assert ros.stop(node, number) == 0
    assert "Traceback" not in ros.output(node)


@pytest.mark.parametrize(
    ("text", "parameters", "expected"),
    [
        ("version: 1\nvehicles: {uav1: {beacon: {}}}", {}, "did you mean 'beacons'?"),
        (FORMATION, {"host": "uav"}, "parameter host: 'uav' is not allowed; did you mean 'uav1'?"),
        (FORMATION, {"zed_runs": 3}, "parameter zed_runs: expected true or false, not 3"),
    ],
)
def test_a_mistake_ends_it_with_one_line(ros, text, parameters, expected):
    node = start(ros, text, **parameters)
    assert node.wait(120) == 1
    (line,) = ros.output(node).splitlines()
    assert expected in line


def test_parameters_are_described_and_read_only(ros):
    start(ros)
    names = ros.call(ListParameters, "/frames/list_parameters").result.names
    ours = [n for n in names if n not in ("use_sim_time", "start_type_description_service")]
    request = DescribeParameters.Request(names=ours)
    descriptors = ros.call(DescribeParameters, "/frames/describe_parameters", request).descriptors
    assert {"formation", "input_qos", "host"} <= {each.name for each in descriptors}
    assert all(each.description and each.read_only for each in descriptors)


@pytest.mark.parametrize("profile", qos.BY_NAME)
def test_it_hears_and_is_heard_by_either_reliability(ros, profile):
    start(ros)
    heard = ros.collect(TFMessage, "/tf", qos.BY_NAME[profile])
    publisher = ros.publisher(PoseStamped, "/uav1/pose", qos.BY_NAME[profile])
    ros.wait(lambda: heard, each=lambda: publisher.publish(pose_now()))
    assert heard[0].transforms[0].child_frame_id == "uav1/b"


def test_diagnostics_give_the_reason_then_rates_ages_and_drops(ros):
    node = start(ros)
    ros.wait(lambda: ros.diagnostics("/frames").get("message") == "no pose of uav1")
    poses = ros.publisher(PoseStamped, "/uav1/pose")
    calibrations = ros.publisher(String, "/calibrations", qos.LATCHED)
    calibrations.publish(String(data="{not: [yaml"))
    garbled = serialize_message(pose_message(1, "@@", Transform())).replace(b"@@", b"\xff\xfe")

    def send():
        poses.publish(pose_message(time.time_ns() + 10**15, "f", Transform()))
        poses.publish(garbled)
        poses.publish(pose_now())

    ahead = "dropped: stamp ahead of this node's clock (/uav1/pose)"
    ros.wait(lambda: int(ros.diagnostics("/frames").get(ahead, 0)) > 3, each=send)
    report = ros.diagnostics("/frames")
    assert float(report["/uav1/pose rate (Hz)"]) > 0
    assert "/uav1/pose age (s)" in report
    assert any(key.startswith("dropped") and "/calibrations" in key for key in report)
    assert ros.stop(node) == 0


def test_a_negative_clock_does_not_end_it(ros):
    node = start(ros, use_sim_time=True)
    dropped = "dropped: a message that raised ValueError"
    ros.wait(lambda: dropped in ros.diagnostics("/frames"), each=lambda: ros.set_clock(-(10**9)))
    assert ros.stop(node) == 0
