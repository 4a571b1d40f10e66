from dataclasses import replace

import numpy as np
import pytest
from relnav_msgs import msg
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import String

from relnav.formation import dump_calibrations, dump_formation
from relnav.formation.topics import CALIBRATIONS
from relnav.geometry import Transform
from relnav.messages import read_record
from relnav.records import BlobFrame, SightingFrame
from relnav.sensors.naming import BlobNamer
from relnav.simulation import Flight, load_scenario
from relnav_ros import qos

FLIGHT = Flight(replace(load_scenario("demo"), duration=4.0))
FORMATION = FLIGHT.formation
CAMERAS = FORMATION.vehicles["uav2"].cameras


def start(ros, formation=FORMATION):
    path = ros.write(dump_formation(formation))
    node = ros.start("relnav_los", "los_node", "uav2", formation=path, input_qos="reliable")
    messages = ros.collect(msg.SightingFrame, "/uav2/sightings")
    ros.wait(lambda: ros.node.count_publishers("/uav2/sightings") and report(ros), "the node")
    return node, messages


def report(ros):
    return ros.diagnostics("/uav2/los")


def test_the_node_names_what_the_library_names_despite_bad_frames_and_exits_cleanly(ros):
    node, messages = start(ros)
    frames = list(FLIGHT.blob_frames("uav2"))
    stamp = frames[40].stamp
    frames[40:40] = [
        BlobFrame("uav2", stamp, "no such camera", [[1, 2]]),
        BlobFrame("uav2", stamp - 2, "down", [[np.nan, np.inf]]),
        BlobFrame("uav2", stamp - 1, "down", np.ones((200, 2))),
    ]
    namer = BlobNamer(FORMATION, "uav2")
    expected = [named for frame in frames for named in namer.add(frame)]
    for frame in frames:
        ros.send(frame, FORMATION)
    ros.wait(lambda: len(messages) == len(expected) > 90, "every frame of sightings")
    for message, frame in zip(messages, expected, strict=True):
        received = read_record(message, SightingFrame, FORMATION, "uav2")
        assert (received.stamp, received.targets) == (frame.stamp, frame.targets)
        assert received.rays == pytest.approx(frame.rays)
    ros.wait(lambda: report(ros).get("dropped: unknown camera (uav2 no such camera)") == "1")
    ros.wait(lambda: report(ros).get("tracked") == "base, uav1, uav4")
    ros.wait(lambda: report(ros)["message"] == "no blobs are arriving")
    assert ros.stop(node) == 0


def test_optics_come_from_camera_info_and_a_calibration_moves_the_rays(ros):
    bare = {name: replace(camera, optics=None, pixart=None) for name, camera in CAMERAS.items()}
    vehicles = FORMATION.vehicles | {"uav2": replace(FORMATION.vehicles["uav2"], cameras=bare)}
    _, messages = start(ros, replace(FORMATION, vehicles=vehicles))
    frames = Flight(replace(FLIGHT.scenario, duration=600.0)).blob_frames("uav2")

    def fly_until(condition, what):
        ros.wait(condition, what, each=lambda: ros.send(next(frames), FORMATION))

    def origins():
        received = [read_record(m, SightingFrame, FORMATION, "uav2") for m in messages[-6:]]
        return {tuple(frame.sightings[0].origin.round(3)) for frame in received}

    fly_until(lambda: "no CameraInfo" in report(ros)["message"], "the reason")
    info = CameraInfo(width=1024, height=768, k=[1380.0, 0, 511.5, 0, 1380.0, 383.5, 0, 0, 1.0])
    ros.publisher(CameraInfo, "/uav2/down/camera_info", qos.LATCHED).publish(info)
    ros.publisher(CameraInfo, "/uav2/right/camera_info", qos.BEST_EFFORT)
    repeating = ros.publisher(CameraInfo, "/uav2/right/camera_info")
    fly_until(lambda: repeating.publish(info) or len(origins()) == 2, "names from both cameras")

    down = CAMERAS["down"]
    moved = Transform(down.mount.rotation, np.array([0.06, 0.0, 0.08]))
    results = FORMATION.calibrations.with_camera("uav2", "down", moved, down.optics)
    ros.publisher(String, CALIBRATIONS, qos.LATCHED).publish(
        String(data=dump_calibrations(results))
    )
    fly_until(lambda: origins() == {(0.06, 0, 0.08), (0.09, 0.05, 0)}, "the calibrated origin")
