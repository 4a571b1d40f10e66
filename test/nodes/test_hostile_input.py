"""Every node, on every topic that it subscribes to, is sent each field wrong in turn."""

import copy
import math
import re
import time
from array import array

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from relnav_msgs import msg
from relnav_msgs.srv import CalibrationProgress, SolveCalibration, StartCalibration
from sensor_msgs.msg import CameraInfo, Image, Imu
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from relnav.formation import Calibrations, MountFit, dump_calibrations, load_formation
from relnav.formation.topics import CALIBRATIONS
from relnav.geometry import Transform
from relnav.messages import fill_header, read_vector
from relnav_bringup.nodes import NodeSpec, formation_nodes
from relnav_bringup.supervisor import node_command
from relnav_ros import qos
from relnav_ros.conversions import message_class

FORMATION = """
version: 1
vehicles:
  uav1: {zed: {camera: left, wrapper: {model: zed2i}}, cameras: {left: {}}}
  uav2:
    request: {enabled: false}
    beacons: {a: [0.2, 0.05, 0], b: [-0.1, 0.2, 0], c: [-0.15, -0.25, 0.06], d: [0, -0.03, -0.17]}
landmarks: {door: [1, 3, 0], desk: [-2, 1, 0]}
pairs: [{leader: uav1, follower: uav2}]
"""
MUST_DROP = {
    "frames": ["/uav1/pose", "/uav2/pose"],
    "zed": ["zed_node/pose", "zed_node/imu/data", "image_rect_color", "rgb/camera_info"],
    "los": ["uav1 blobs", "unknown camera", "/uav1/left/camera_info"],
    "calibration": ["/uav1/imu", "/uav1/zed/pose"],
    "attitude": [
        "uav1 sees",
        "uav2 sees",
        "/uav2/sightings",
        "uav2/final",
        "leader_rig",
        "follower_rig",
    ],
    "ekf": ["uav1 imu", "uav2 imu", "uav1 sees", "uav1 ranges", "/uav2/imu", "initialpose"],
    "request": ["uav1 imu", "uav1 sees", "/uav1/pose", "leader_rig"],
    "markers": ["/tf", "uav1 sees"],
}
MARK = "from the test"
NUMBERS = [math.nan, math.inf, 1e308, -1e30, 0.0]
INTEGERS = {"int32": [0, -(2**31), 2**31 - 1], "uint32": [0, 2**32 - 1]}


def good_messages():
    sighting = msg.Sighting(target="uav2/a")
    sighting.direction.x = 1.0
    details = {"detail_names": ["clock_offset", "clock_offset_sigma"], "detail_values": [0.0, 1.0]}
    lens = [900.0, 0, 5, 0, 900, 4, 0, 0, 1]
    fit = MountFit(Transform(position=np.full(3, 0.125)), Transform(), has_positions=True)
    part = msg.LearntPart(name="imu mount", error=[0.01] * 3, sigma=[0.01] * 3, drawn=[0.0] * 9)
    return [
        Imu(),
        PoseStamped(),
        PoseWithCovarianceStamped(),
        Image(height=8, width=10, step=10, encoding="mono8", data=bytes(80)),
        CameraInfo(height=8, width=10, k=lens, d=[0.0] * 5, distortion_model="plumb_bob"),
        msg.BlobFrame(camera="left", blobs=[msg.Blob(u=1.0, v=2.0)]),
        msg.SightingFrame(sightings=[sighting]),
        msg.RangeSample(target="uav2", distance=2.0),
        msg.Estimate(has_position=True, **details),
        msg.LearntRig(parts=[part], correlations=[0.1] * 3),
        TFMessage(transforms=[TransformStamped(child_frame_id="uav1/b")]),
        String(data=dump_calibrations(Calibrations().with_mount("uav1", "imu_zed", fit))),
    ]


def wrong_values(value, kind):
    if isinstance(value, float):
        return NUMBERS
    if isinstance(value, np.ndarray | array) and "uint8" not in kind:
        numbers = [n for n in NUMBERS if n != 1e308 or "<float>" not in kind]  # single precision
        return [[number] * len(value) for number in numbers]
    if isinstance(value, str):
        yaml = [value.replace("0.125", text) for text in (".nan", "1e308") if "0.125" in value]
        return ["", "é/\n{" * 2000, "[" * 5000, *yaml]
    return [[]] if kind.startswith("sequence") else INTEGERS.get(kind, [])


def spoilings(message, part=None):
    """Leaves the message wrong in one field at each step."""
    part = message if part is None else part
    for field, kind in part.get_fields_and_field_types().items():
        value = copy.copy(getattr(part, field))
        inner = getattr(part, field)
        for each in inner if isinstance(inner, list) else [inner]:
            if hasattr(each, "get_fields_and_field_types"):
                yield from spoilings(message, each)
        for wrong in [] if field == "frame_id" else wrong_values(value, kind):
            setattr(part, field, wrong)
            yield field
            setattr(part, field, value)


def stamped_now(message):
    part = message.transforms[0] if getattr(message, "transforms", None) else message
    if hasattr(part, "header"):
        frame = "" if isinstance(message, PoseWithCovarianceStamped) else MARK
        fill_header(part.header, time.time_ns(), frame)
    return message


class Fleet:
    def __init__(self, ros):
        self.ros, path = ros, ros.write(FORMATION)
        markers = NodeSpec("markers", "/", "markers", {"formation": str(path)})
        self.specs = [*formation_nodes(load_formation(path), path), markers]
        self.processes = [ros.run(*node_command(s.given(input_qos="reliable"))) for s in self.specs]
        ros.wait(lambda: all(ros.diagnostics(s.full_name) for s in self.specs), "every node")
        request = StartCalibration.Request(kind="imu_zed")
        assert ros.call(StartCalibration, "/uav1/calibration/start", request).success
        ros.wait(lambda: ros.node.count_subscribers("/uav1/zed/pose"), "the recording")
        self.inputs = self._topics(ros.node.get_subscriber_names_and_types_by_node)
        outputs = self._topics(ros.node.get_publisher_names_and_types_by_node)
        self.outputs = {topic: ros.collect(kind, topic) for topic, kind in outputs.items()}

    def send(self, topic, good):
        latched = isinstance(good, String | CameraInfo | msg.LearntRig)
        profile = qos.ALL_LATCHED if latched else qos.RELIABLE
        listeners = self.ros.node.count_subscribers(topic)
        publisher = self.ros.publisher(type(good), topic, profile, listeners)
        publisher.publish(stamped_now(good))

    def send_wrong(self, topic, good):
        publisher = self.ros.publisher(type(good), topic)
        for field in spoilings(good):
            publisher.publish(good if field in ("sec", "nanosec") else stamped_now(good))
            self.ros.executor.spin_once(timeout_sec=0.002)

    def reports(self):
        return {spec.full_name: self.ros.diagnostics(spec.full_name) for spec in self.specs}

    def uncounted(self, kind):
        (name,) = (spec.full_name for spec in self.specs if spec.kind == kind)
        drops = "\n".join(key for key in self.reports()[name] if key.startswith("dropped"))
        wanted = "/calibrations", "impossibly far", *MUST_DROP[kind]
        return [each for each in wanted if each not in drops]

    def wait_until_handled(self):
        """Until each node has sent a report whose counts are those of the one before."""
        earlier, settled = {}, set()

        def compare():
            for name, report in self.reports().items():
                before, earlier[name] = earlier.get(name, report), report
                counts = [key for key in report if key.startswith("dropped")]
                if report is not before and all(report[key] == before.get(key) for key in counts):
                    settled.add(name)

        self.ros.wait(lambda: len(settled) == len(self.specs), "the last reports", each=compare)

    def _topics(self, query):
        return {
            topic: message_class(kinds[0])
            for spec in self.specs
            for topic, kinds in query(spec.name, spec.namespace)
            if topic not in ("/rosout", "/parameter_events", "/diagnostics")
        }


@pytest.fixture(scope="module")
def fleet(module_ros):
    fleet = Fleet(module_ros)
    good = {type(message): message for message in good_messages()}
    # A node that a busy machine holds up drops messages for their age, before it sees their faults.
    for send in (fleet.send, *[fleet.send_wrong] * 3):
        for topic, kind in fleet.inputs.items():
            send(topic, good[kind])
        fleet.wait_until_handled()
        if not any(map(fleet.uncounted, MUST_DROP)):
            break
    return fleet


def test_every_node_lives_and_none_meets_an_error_that_it_did_not_foresee(fleet):
    assert {spec.kind for spec in fleet.specs} == set(MUST_DROP)
    assert [process.poll() for process in fleet.processes] == [None] * len(fleet.specs)
    output = "".join(map(fleet.ros.output, fleet.processes))
    assert not re.search("Traceback|RuntimeWarning", output), output


@pytest.mark.parametrize("kind", MUST_DROP)
def test_what_is_dropped_is_counted_under_the_inputs_name(fleet, kind):
    assert fleet.uncounted(kind) == []


def test_no_impossible_number_is_passed_on(fleet):
    impossible = re.compile(r"\b(nan|inf)\b|e\+(30|308)")
    for topic, messages in fleet.outputs.items():
        ours = [] if topic == CALIBRATIONS else [m for m in map(repr, messages) if MARK not in m]
        assert not [message for message in ours if impossible.search(message)], topic
    assert all(fleet.outputs[topic] for topic in ("/uav1/zed/imu", "/tf_static", "/markers/rays"))


def test_a_good_pose_still_goes_from_the_wrapper_to_tf(fleet):
    wrapper, tf = fleet.ros.publisher(PoseStamped, "/zed/zed_node/pose"), fleet.outputs["/tf"]
    pose = PoseStamped()
    pose.pose.position.x = 7.0

    def is_placed():
        edges = [edge for message in tf[-1:] for edge in message.transforms]
        return any(np.linalg.norm(read_vector(e.transform.translation)) > 6.5 for e in edges)

    assert not is_placed()
    fleet.ros.wait(is_placed, "the pose", each=lambda: wrapper.publish(stamped_now(pose)))


def test_calibration_still_answers_and_refuses_what_it_recorded(fleet):
    assert min(fleet.ros.call(CalibrationProgress, "/uav1/calibration/progress").samples) > 0
    answer = fleet.ros.call(SolveCalibration, "/uav1/calibration/solve")
    assert not answer.success
    assert not answer.message.startswith("internal")
