"""Nodes wait for a mount that is left to tf, and then use it."""

from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from relnav.adapters import read_edge
from relnav.formation import dump_formation
from relnav.formation.mending import mended_formation
from relnav.geometry import rotation_error
from relnav.messages import read_estimate
from relnav.records import ImuSample, SightingFrame, to_stamp
from relnav.simulation import Flight, load_scenario
from relnav_ros import qos

IMU = ("vehicles", "uav2", "imu")
STEP = to_stamp(0.05)


def joint(child, xyz, quaternion):
    edge = TransformStamped(header=Header(frame_id="base_link"), child_frame_id=child)
    at, q = edge.transform.translation, edge.transform.rotation
    at.x, at.y, at.z, q.x, q.y, q.z, q.w = map(float, (*xyz, *quaternion))
    return edge


def test_the_filter_is_silent_with_a_reason_until_the_urdf_is_published(ros):
    scenario = replace(load_scenario("pair"), duration=600.0)
    upright = {"position": [0.1, -0.2, 0], "ypr_deg": [0, 0, 180]}
    built = mended_formation(scenario.formation, {IMU: {"mount": upright, "frame_id": "imu_link"}})
    flight = Flight(replace(scenario, formation=built))
    edits = {IMU: {"mount": "tf"}, ("vehicles", "uav2", "cameras"): {"eye": {"mount": "tf"}}}
    path = ros.write(dump_formation(mended_formation(built, edits)))
    settings = {"formation": path, "use_sim_time": True, "input_qos": "reliable"}
    ros.start("relnav_ekf", "ekf_node", "uav1", **settings)
    ros.start("relnav_frames", "frames_node", "uav2", **settings)
    odometry = ros.collect(Odometry, "/uav1/ekf/uav2/odometry")
    statics = ros.collect(TFMessage, "/tf_static", qos.ALL_LATCHED)
    records = (r for r in flight.records() if isinstance(r, ImuSample | SightingFrame))

    def fly():
        ros.pace(until := next(records).stamp + STEP, 2)
        while (record := next(records)).stamp < until:
            ros.send(record, built)

    def says(node, text):
        return lambda: text in ros.diagnostics(node).get("message", "")

    def edges():
        return {edge.child_frame_id: read_edge(edge) for m in statics for edge in m.transforms}

    ros.wait(says("/uav2/frames", "no static transforms join 'imu_link'"), each=fly)
    ros.wait(says("/uav1/ekf", "uav2: its mounts have not been found in tf"), each=fly)
    assert not odometry
    assert "uav2/i" not in edges()

    urdf = joint("imu_link", (0.1, 0.2, 0), (0, 0, 0, 1))
    lens = joint("eye_optical", (0.3, 0, 0.1), (-0.5, 0.5, -0.5, 0.5))
    ros.publisher(TFMessage, "/tf_static", qos.LATCHED).publish(TFMessage(transforms=[urdf, lens]))
    info = CameraInfo(header=Header(frame_id="eye_optical"))
    ros.publisher(CameraInfo, "/uav2/eye/camera_info", qos.LATCHED).publish(info)
    ros.wait(lambda: len(odometry) > 100 and "uav2/eye" in edges(), "estimates", each=fly)
    estimate = read_estimate(odometry[-1], True)
    truth = flight.relative_pose("uav1", "uav2", estimate.stamp)
    assert np.degrees(np.linalg.norm(rotation_error(estimate.rotation, truth.rotation))) < 1.0
    assert edges()["uav2/i"].position == pytest.approx([0.1, -0.2, 0])
    assert edges()["uav2/eye"].position == pytest.approx([0.3, 0, -0.1])
    assert edges()["uav2/eye"].rotation == pytest.approx(np.eye(3))
