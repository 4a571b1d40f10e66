"""Nodes on an installation that is too old, or in which a package is broken."""

import os
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from relnav_ros import qos

FORMATION = """
version: 1
vehicles:
  uav1: {zed: {camera: left}, cameras: {left: {}}}
"""


@pytest.fixture
def break_packages(ros, tmp_path):
    def plant(*packages):
        for package in packages:
            (tmp_path / f"{package}.py").write_text("raise AttributeError('_ARRAY_API not found')")
        paths = [tmp_path, Path(__file__).parents[1] / "stand_ins", ros.environment["PYTHONPATH"]]
        ros.environment.update(PYTHONPATH=os.pathsep.join(map(str, paths)), ZED_SCRIPT="{}")

    return plant


def test_poses_imu_samples_and_tf_need_neither_opencv_nor_tf2_ros(ros, break_packages):
    break_packages("cv2", "tf2_ros", "smbus2", "tqdm")
    given = {"namespace": "uav1", "formation": ros.write(FORMATION)}
    zed = ros.start("relnav_zed", "zed_node", **given)
    frames = ros.start("relnav_frames", "frames_node", **given)
    heard = [
        ros.collect(PoseStamped, "/uav1/zed/pose"),
        ros.collect(Imu, "/uav1/zed/imu"),
        ros.collect(TFMessage, "/tf_static", qos.ALL_LATCHED),
    ]
    ros.wait(lambda: all(heard), "every topic")
    ros.wait(lambda: "OpenCV" in ros.diagnostics("/uav1/zed").get("message", ""), "the reason")
    assert "cv2 fails to import" in ros.output(zed)
    assert "tf2_ros fails to import" in ros.output(frames)
    assert "Traceback" not in ros.output(zed) + ros.output(frames)


def test_a_node_that_cannot_do_without_a_package_ends_with_one_message(ros, break_packages):
    break_packages("numpy")
    node = ros.start("relnav_frames", "frames_node")
    assert node.wait(120) == 1
    (line,) = ros.output(node).splitlines()
    assert line.startswith("relnav_frames: error: the Python package ")
    assert "_ARRAY_API" in line


def test_a_node_on_humble_says_so_before_anything_else(ros, break_packages):
    break_packages("numpy")
    ros.environment["ROS_DISTRO"] = "humble"
    node = ros.start("relnav_frames", "frames_node")
    assert node.wait(120) == 1
    (line,) = ros.output(node).splitlines()
    assert "Humble is not supported; use Jazzy or Kilted" in line
