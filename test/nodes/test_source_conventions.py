"""Topics carry what the formation's sources give, and nodes convert it exactly once."""

from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from relnav_msgs import msg
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from relnav.formation import dump_formation, parse_formation
from relnav.formation.mending import mended_formation
from relnav.logs import write_log
from relnav.messages import read_record, read_stamp, read_vector
from relnav.records import BlobFrame, ImuSample, PoseSample, SightingFrame, to_stamp
from relnav.sensors.naming import BlobNamer
from relnav.simulation import Flight, load_scenario

FORMATION = parse_formation("""
version: 1
vehicles:
  uav1:
    clock_offset: 500
    imu: {gyroscope_unit: deg/s, gyroscope_axes: [y, x, z]}
    poses: {world_axes: [x, -y, -z], body_axes: [x, -y, -z], unit: mm, latency: 0.1}
""")


def test_a_listener_gets_relnavs_conventions(ros):
    ros.start("relnav_frames", "frames_node", formation=ros.write(dump_formation(FORMATION)))
    messages = ros.collect(TFMessage, "/tf")
    stamps = iter(range(to_stamp(100), to_stamp(10_000), to_stamp(1)))

    def send():
        ros.send(PoseSample("uav1", next(stamps), [1000, 2000, 3000], np.eye(3)), FORMATION)

    ros.wait(lambda: messages, "a transform", each=send)
    (edge,) = messages[0].transforms
    assert read_vector(edge.transform.translation) == pytest.approx([1, -2, -3])
    assert read_stamp(edge.header.stamp) % to_stamp(1) == to_stamp(0.9)


def test_the_player_publishes_what_the_sources_gave(ros, tmp_path):
    stamps = range(to_stamp(100), to_stamp(101), to_stamp(0.25))
    records = [ImuSample("uav1", stamp, np.radians([1, 2, 3])) for stamp in stamps]
    records += [PoseSample("uav1", stamp, [1, 2, 3], np.eye(3)) for stamp in stamps]
    write_log(tmp_path / "log", FORMATION, records)
    imu, poses = ros.collect(Imu, "/uav1/imu"), ros.collect(PoseStamped, "/uav1/pose")
    ros.run("relnav", "play", tmp_path / "log", "--loop")
    ros.wait(lambda: imu and poses, "both streams")
    assert read_stamp(imu[0].header.stamp) - to_stamp(500) in stamps
    assert read_vector(imu[0].angular_velocity) == pytest.approx([2, 1, 3])
    assert read_stamp(poses[0].header.stamp) - to_stamp(0.1) in stamps
    assert read_vector(poses[0].pose.position) == pytest.approx([1000, -2000, -3000])


def test_the_los_node_corrects_a_camera_but_leaves_the_vehicles_clock_to_its_listeners(ros):
    flight, uav2 = Flight(replace(load_scenario("demo"), duration=2.0)), ("vehicles", "uav2")
    edits = {(*uav2, "clock_offset"): 7.0, (*uav2, "sightings"): [{"axes": ["x", "-y", "z"]}]}
    edits |= {(*uav2, "cameras", "down", key): v for key, v in [("latency", 1), ("mirrored", True)]}
    formation = mended_formation(flight.formation, edits)
    path = ros.write(dump_formation(formation))
    ros.start("relnav_los", "los_node", "uav2", formation=path, input_qos="reliable")
    messages = ros.collect(msg.SightingFrame, "/uav2/sightings")
    ros.wait(lambda: ros.node.count_publishers("/uav2/sightings") and ros.diagnostics("/uav2/los"))

    namer, expected = BlobNamer(flight.formation, "uav2"), []
    for frame in flight.blob_frames("uav2", "down"):
        expected += namer.add(frame)
        mirrored = [1023, 0] + frame.pixels * [-1, 1]
        ros.send(BlobFrame("uav2", frame.stamp + to_stamp(8), "down", mirrored), formation)
    ros.wait(lambda: len(messages) == len(expected) > 10, "every frame of sightings")
    for message, frame in zip(messages, expected, strict=True):
        sent = read_record(message, SightingFrame, formation, "uav2")
        assert (sent.stamp, sent.targets) == (frame.stamp + to_stamp(7), frame.targets)
        assert sent.rays[:, :3] == pytest.approx(frame.rays[:, :3] * [1, -1, 1])
