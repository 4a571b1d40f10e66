"""The ZED node on the stand-in SDK, and on topics like those of zed-ros2-wrapper."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from relnav_msgs.msg import BlobFrame
from sensor_msgs.msg import CameraInfo, Image, Imu
from std_msgs.msg import String, UInt16

from relnav.formation import Calibrations, MountFit, dump_calibrations
from relnav.geometry import Transform
from relnav.messages import read_pose, read_stamp, read_vector
from relnav_ros import qos
from relnav_ros.conversions import pose_message


def start(ros, zed, more="", left="", **script):
    stand_ins = str(Path(__file__).parents[1] / "stand_ins")
    ros.environment["PYTHONPATH"] = os.pathsep.join([stand_ins, os.environ.get("PYTHONPATH", "")])
    ros.environment["ZED_SCRIPT"] = json.dumps(script)
    vehicle = f"{{zed: {{camera: left, {zed}}}, cameras: {{left: {{{left}}}}}, {more}}}"
    formation = ros.write(f"{{version: 1, vehicles: {{uav1: {vehicle}}}}}")
    return ros.start("relnav_zed", "zed_node", namespace="uav1", formation=formation)


def collect_all(ros):
    return (
        ros.collect(PoseStamped, "/uav1/zed/pose"),
        ros.collect(PoseStamped, "/uav1/pose"),
        ros.collect(Imu, "/uav1/zed/imu"),
        ros.collect(BlobFrame, "/uav1/blobs"),
        ros.collect(CameraInfo, "/uav1/left/camera_info", qos.LATCHED),
    )


def message(ros):
    return ros.diagnostics("/uav1/zed").get("message", "")


def test_the_sdks_data_is_published_but_no_pose_while_tracking_is_lost(ros):
    lost = dict.fromkeys(range(20, 47), "UNAVAILABLE")
    process = start(ros, "", version="4.2.2", odometry=lost, period=47)
    raw, bodies, imu, blobs, info = everything = collect_all(ros)
    ros.wait(lambda: all(everything) and len(raw) > 45, "every topic")
    ros.wait(lambda: message(ros) == "tracking is lost: UNAVAILABLE", "the reason")
    assert {(m.header.frame_id, m.pose.position.x) for m in raw} == {("uav1/w", 0.0)}
    frames = {round(100 * m.pose.position.z) % 47 for m in raw}  # it goes 1 cm a frame
    assert frames and not frames & set(lost)
    assert max(abs(m.pose.position.y) for m in bodies) < 1e-9
    T_fb = read_pose(bodies[-1].pose)
    ahead = T_fb.position[0]  # the stand-in turns a radian to the right for each metre
    assert ahead > 0
    assert T_fb.rotation[:, 0] == pytest.approx([np.cos(ahead), np.sin(ahead), 0])
    assert imu[-1].header.frame_id == "uav1/z"
    assert read_vector(imu[-1].angular_velocity) == pytest.approx([0.2, 1.0, -0.1])
    assert [(blob.u, blob.v) for blob in blobs[-1].blobs] == [(70.5, 40.5), (20, 10)]
    assert info[0].k.tolist() == [70, 0, 47, 0, 71, 31, 0, 0, 1]
    assert ros.stop(process) == 0


def test_a_camera_for_tags_gets_the_images_in_place_of_their_blobs(ros):
    start(ros, "", left="images: zed/left/image")
    images = ros.collect(Image, "/uav1/zed/left/image")
    info = ros.collect(CameraInfo, "/uav1/zed/left/camera_info", qos.LATCHED)
    ros.wait(lambda: images and info, "an image and its CameraInfo")
    pixels = np.reshape(images[0].data, (info[0].height, info[0].width))
    assert pixels[40, 70] > 200 > pixels[0, 0]
    assert not ros.node.count_publishers("/uav1/blobs")


def test_after_reopening_the_body_is_withheld_until_the_new_world_is_calibrated(ros):
    start(ros, "", "vicon: {}", codes=dict.fromkeys(range(1, 52), "CAMERA_NOT_DETECTED"))
    raw, bodies = (ros.collect(PoseStamped, f"/uav1/zed/{name}") for name in ("pose", "body"))
    ros.wait(lambda: "zed.world no longer holds" in message(ros) and len(raw) > 20, "the reason")
    assert len(bodies) <= 1
    fit = MountFit(Transform(position=np.ones(3)), Transform(), has_positions=True)
    text = dump_calibrations(Calibrations().with_mount("uav1", "vicon_zed", fit))
    ros.publisher(String, "/calibrations", qos.LATCHED).publish(String(data=text))
    ros.wait(lambda: len(bodies) > 1, "b in f, once calibrated")


@pytest.mark.parametrize(
    ("image_topic", "info_topic"),
    [("image_rect_color", "camera_info"), ("color/rect/image", "color/rect/camera_info")],
)
def test_a_running_wrappers_topics_are_converted(ros, image_topic, info_topic):
    process = start(ros, "wrapper: {model: zed2i}")
    raw, bodies, imu, blobs, info = everything = collect_all(ros)
    pixels = np.zeros((8, 10, 4), np.uint8)
    pixels[2:4, 5:7] = 255
    sample = Imu()
    sample.linear_acceleration.z = 9.8
    inputs = {
        "pose": pose_message(7, "map", Transform(position=np.array([1.0, 2, 3]))),
        "imu/data": sample,
        f"rgb/{image_topic}": Image(
            height=8, width=10, step=40, encoding="bgra8", data=pixels.tobytes()
        ),
        f"rgb/{info_topic}": CameraInfo(height=8, width=10, k=[9.0, 0, 5, 0, 8, 4, 0, 0, 1]),
    }

    def send():
        for topic, content in inputs.items():
            ros.publisher(type(content), f"/zed/zed_node/{topic}").publish(content)

    ros.wait(lambda: all(everything), "every topic", each=send)
    assert read_stamp(raw[0].header.stamp) == 7
    assert read_pose(raw[0].pose).position == pytest.approx([-2, -3, 1])
    assert read_pose(bodies[0].pose).position == pytest.approx([1, -2, -3])
    assert read_vector(imu[0].linear_acceleration) == pytest.approx([0, -9.8, 0])
    assert [(blob.u, blob.v) for blob in blobs[0].blobs] == [(5.5, 2.5)]
    assert info[0].p.tolist() == [9, 0, 5, 0, 0, 8, 4, 0, 0, 0, 1, 0]
    del inputs["pose"]
    ros.wait(lambda: "no pose; tracking is lost" in message(ros), "the reason", each=send)
    assert ros.stop(process) == 0


@pytest.mark.parametrize(("odometry", "memory", "state"), [(1, 0, "UNAVAILABLE"), (0, 7, "LOST")])
def test_the_wrappers_poses_are_withheld_while_its_status_says_lost(ros, odometry, memory, state):
    start(ros, "wrapper: {model: zed2i}")
    raw = ros.collect(PoseStamped, "/uav1/zed/pose")

    def send(status, stamp=None):
        ros.publisher(UInt16, "/zed/zed_node/pose/status").publish(UInt16(data=status))
        if stamp:
            pose = pose_message(stamp, "map", Transform())
            ros.publisher(PoseStamped, "/zed/zed_node/pose").publish(pose)

    def withheld():
        return int(ros.diagnostics("/uav1/zed").get("poses withheld", 0))

    ros.wait(lambda: raw, "a pose", each=lambda: send(3, stamp=1))
    lost = 256 * odometry + memory
    ros.wait(lambda: message(ros) == f"tracking is lost: {state}", "why", each=lambda: send(lost))
    sent = withheld() + 3
    ros.wait(lambda: withheld() > sent, "withheld poses", each=lambda: send(lost, stamp=2))
    assert {read_stamp(pose.header.stamp) for pose in raw} == {1}
    ros.wait(lambda: read_stamp(raw[-1].header.stamp) == 3, "poses", each=lambda: send(6, stamp=3))


def test_the_zeds_imu_is_refused_under_a_mount_with_other_axes(ros):
    process = start(ros, "", "topics: {imu: zed/imu}")
    assert process.wait(120) == 1
    assert "turn imu.mount as zed.mount is" in ros.output(process)
