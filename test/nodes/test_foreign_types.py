"""Other projects' messages, live: /tf, lists of named poses, PX4's IMU, and tags' detections."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from relnav_msgs import msg
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from relnav.messages import fill_header, read_stamp, read_vector
from workspace import tf2_msgs

# relnav knows all but the detections by their fields, so one package can stand in for them all.
PACKAGE = "apriltag_msgs"
DEFINITIONS = {
    "Point": "float64 x; float64 y",
    "AprilTagDetection": "string family; int32 id; Point[4] corners",
    "AprilTagDetectionArray": "std_msgs/Header header; AprilTagDetection[] detections",
    "NamedPose": "string name; geometry_msgs/Pose pose",
    "NamedPoseArray": "std_msgs/Header header; NamedPose[] poses",
    "SensorCombined": "uint64 timestamp; float32[3] gyro_rad; float32[3] accelerometer_m_s2",
}
PUBLISHER = """
import sys, time, rclpy
from rclpy.qos import qos_profile_sensor_data as lossy
from geometry_msgs.msg import Pose, Point as Place
from std_msgs.msg import Header
from apriltag_msgs.msg import *

rclpy.init()
node, booted, publisher = rclpy.create_node("driver"), time.monotonic(), None
while True:
    header = Header(stamp=node.get_clock().now().to_msg(), frame_id="f")
    microseconds = round(1e6 * (time.monotonic() - booted))
    message = eval(sys.argv[2])
    publisher = publisher or node.create_publisher(type(message), sys.argv[1], lossy)
    publisher.publish(message)
    time.sleep(0.01)
"""
IMU_LISTENER = """
from relnav.records import ImuSample
from relnav_ros.node import RelnavNode
from relnav_ros.process import run

class Listener(RelnavNode):
    def __init__(self):
        super().__init__("listener")
        self.listen_records("uav1", ImuSample, self.show)

    def show(self, imu):
        self.health.values["age"] = (self.now() - imu.stamp) / 1e9
        self.health.values["imu"] = imu.rate.tolist() + imu.force.tolist()

run("__main__:Listener")
"""
SENSOR_COMBINED = (
    "SensorCombined(timestamp=microseconds, gyro_rad=[.5, 0., -.25], "
    "accelerometer_m_s2=[0., 1., -9.75])"
)


@pytest.fixture(scope="module")
def overlay(tmp_path_factory):
    """The variables of a workspace in which those types are built."""
    root = tmp_path_factory.mktemp("workspace")
    (source := root / PACKAGE / "msg").mkdir(parents=True)
    for name, fields in DEFINITIONS.items():
        (source / f"{name}.msg").write_text(fields.replace("; ", "\n") + "\n")
    for name in ("CMakeLists.txt", "package.xml"):
        text = tf2_msgs.FILES[name].decode().replace("tf2_msgs", PACKAGE)
        text = text.replace("msg/TFMessage.msg", " ".join(f"msg/{n}.msg" for n in DEFINITIONS))
        (source.parent / name).write_text(text.replace("DEPENDENCIES", "DEPENDENCIES std_msgs"))
    build = [sys.executable, "-m", "colcon", "--log-base", os.devnull, "build", "--merge-install"]
    build += ["--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
    subprocess.run(build, cwd=root, check=True, capture_output=True)
    install = root / "install"
    (module,) = install.glob(f"**/*-packages/{PACKAGE}")
    paths = {"PYTHONPATH": module.parent, "LD_LIBRARY_PATH": install / "lib"}
    return {name: f"{path}{os.pathsep}{os.environ.get(name, '')}" for name, path in paths.items()}


def publish(ros, overlay, topic, expression):
    ros.run(sys.executable, "-c", PUBLISHER, topic, expression, **overlay)


def poses_on(ros, topic):
    path = ros.write(f"""
        version: 1
        vehicles:
          uav1: {{topics: {{pose: {topic}}}}}
          uav2: {{topics: {{pose: {topic}}}, poses: {{name: cf7}}}}
        """)
    ros.start("relnav_frames", "frames_node", formation=path)
    messages = ros.collect(TFMessage, "/tf")
    return lambda: {
        edge.child_frame_id: edge.transform.translation.x
        for message in messages
        for edge in message.transforms
        if edge.child_frame_id.endswith("/b")
    }


def test_poses_come_from_tf_and_a_missing_name_is_reported(ros):
    placed, edges = poses_on(ros, "/tf"), [TransformStamped(child_frame_id="uav1")]
    edges[0].transform.translation.x = 1.0

    def send():
        for edge in edges:
            fill_header(edge.header, time.time_ns(), "f")
        ros.publisher(TFMessage, "/tf").publish(TFMessage(transforms=edges))

    def complaint():
        return [key for key in ros.diagnostics("/frames") if "has no pose of 'cf7'" in key]

    ros.wait(lambda: placed() == {"uav1/b": 1.0} and complaint(), "the complaint", each=send)
    edges.append(TransformStamped(child_frame_id="cf7"))
    ros.wait(lambda: placed() == {"uav1/b": 1.0, "uav2/b": 0.0}, "both vehicles", each=send)


def test_poses_come_from_a_list_by_name(ros, overlay):
    ros.environment |= overlay
    placed = poses_on(ros, "/poses")
    item, bodies = (
        "NamedPose(name=n, pose=Pose(position=Place(x=x)))",
        [("cf7", 2.0), ("uav1", 1.0)],
    )
    publish(
        ros,
        overlay,
        "/poses",
        f"NamedPoseArray(header=header, poses=[{item} for n, x in {bodies}])",
    )
    ros.wait(lambda: placed() == {"uav1/b": 1.0, "uav2/b": 2.0}, "both vehicles")


def test_a_subscription_follows_its_publishers_type_or_says_that_it_is_of_no_use(ros):
    placed, pose = poses_on(ros, "/shared"), PoseWithCovarianceStamped()
    wrong = ros.node.create_publisher(String, "/shared", 1)
    complaint = "dropped: std_msgs/msg/String holds no geometry_msgs/msg/PoseStamped (/shared)"
    ros.wait(lambda: complaint in ros.diagnostics("/frames"), "the complaint")
    ros.node.destroy_publisher(wrong)

    def send():
        fill_header(pose.header, time.time_ns(), "f")
        ros.publisher(PoseWithCovarianceStamped, "/shared", subscribers=0).publish(pose)

    ros.wait(placed, "a pose", each=send)


def test_px4s_imu_is_mapped_from_boot_time_and_without_its_package_the_node_says_so(ros, overlay):
    topic = "/fmu/out/sensor_combined"
    path = ros.write(f"version: 1\nvehicles: {{uav1: {{topics: {{imu: {topic}}}}}}}")
    listen = [sys.executable, "-c", IMU_LISTENER, "--ros-args", "-p", f"formation:={path}", "-r"]
    ros.run(*listen, "__ns:=/with", **overlay)
    ros.run(*listen, "__ns:=/without")
    publish(ros, overlay, topic, SENSOR_COMBINED)
    ros.wait(lambda: abs(float(ros.diagnostics("/with/listener").get("age", 1))) < 0.05)
    assert ros.diagnostics("/with/listener")["imu"] == "[0.5, 0.0, -0.25, 0.0, 1.0, -9.75]"
    absent = f"the Python package {PACKAGE} is not installed"
    ros.wait(lambda: absent in ros.diagnostics("/without/listener").get("message", ""))


def test_detections_become_sightings(ros, overlay):
    path = ros.write("""
        version: 1
        vehicles:
          a:
            cameras:
              eye:
                detections: /detections
                optics: {pinhole: {focal: [500, 500]}, size: [640, 480]}
          b: {tags: [{id: 7, size: 0.2}]}
        """)
    ros.environment |= overlay
    ros.start("relnav_los", "tags_node", "a", formation=path)
    frames = ros.collect(msg.SightingFrame, "/a/sightings")
    corners = (
        "[Point(x=x, y=y) for x, y in [(270., 290.), (370., 290.), (370., 190.), (270., 190.)]]"
    )
    tag = f"AprilTagDetection(family='tag36h11', id=7, corners={corners})"
    publish(
        ros, overlay, "/detections", f"AprilTagDetectionArray(header=header, detections=[{tag}])"
    )
    frame = ros.wait(lambda: frames)[0]
    assert frame.sightings[0].target == "b/tag7_top_left"
    ray = read_vector(frame.sightings[0].direction)
    assert ray / ray[0] == pytest.approx(np.array([1, -0.1, -0.1]))
    assert read_stamp(frame.header.stamp) > 0
