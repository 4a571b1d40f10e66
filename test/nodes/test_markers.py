"""What the markers node draws."""

import math
import time

import numpy as np
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from relnav.formation import parse_formation
from relnav.messages import read_vector
from relnav.records import Sighting, SightingFrame
from relnav_frames.markers import scene_markers

FORMATION = """
version: 1
vehicles: {uav1: {}, uav2: {beacons: {top: [0, 0, -1]}}}
landmarks: {"<b>door 1": [1, 0, 5]}
"""


def edge(parent, child, x):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.transform.translation.x = parent, x
    return message


def test_the_scene_has_each_vehicle_beacon_and_landmark_in_its_frame():
    markers = list(scene_markers(parse_formation(FORMATION)))
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert {marker.text for marker in markers} == {"", "uav1", "uav2", "<b>door 1"}
    points = {
        (m.ns, m.header.frame_id): read_vector(m.points[0]).tolist() for m in markers if m.points
    }
    assert points["beacons", "uav2/b"] == [0, 0, -1]
    assert points["landmarks", "f"] == [1, 0, 5]


def test_rays_end_at_their_targets_whatever_else_arrives(ros):
    node = ros.start("relnav_frames", "markers_node", formation=ros.write(FORMATION))
    rays, tf = ros.collect(MarkerArray, "/markers/rays"), ros.publisher(TFMessage, "/tf")
    sightings = (
        Sighting("uav2/top", np.array([3, 0, -1]) / 10**0.5, np.eye(3)),
        Sighting("<b>door 1", [0, 0, 1], np.eye(3)),
        Sighting("nowhere", [math.nan] * 3, np.eye(3)),
        Sighting("far", [1, 0, 0], np.eye(3), [1e308] * 3),
    )

    def send(*edges):
        tf.publish(TFMessage(transforms=edges))
        ros.send(SightingFrame("uav1", time.time_ns(), sightings), parse_formation(FORMATION))

    def last_ends():
        return [read_vector(p).round(9).tolist() for p in rays[-1].markers[0].points[1::2]]

    cycle = edge("uav2/b", "uav1/b", 1.0), edge("uav1/b", "uav2/b", 1.0)
    ros.wait(lambda: rays, each=lambda: send(*cycle))
    tree = edge("f", "uav1/b", 1.0), edge("uav1/b", "uav2/b", 3.0), edge("f", "uav1/b", math.inf)
    ros.wait(lambda: last_ends() == [[3, 0, -1], [0, 0, 5]], each=lambda: send(*tree))
    assert ros.stop(node) == 0
    assert "Traceback" not in ros.output(node)


def test_a_stationary_vehicles_rays_end_at_their_targets_without_any_transform(ros):
    text = FORMATION.replace("uav1: {}", "uav1: {stationary: {position: [1, 0, -2]}}")
    ros.start("relnav_frames", "markers_node", formation=ros.write(text))
    rays = ros.collect(MarkerArray, "/markers/rays")
    frame = SightingFrame("uav1", time.time_ns(), (Sighting("<b>door 1", [0, 0, 1], np.eye(3)),))
    ros.wait(lambda: rays, each=lambda: ros.send(frame, parse_formation(text)))
    assert read_vector(rays[0].markers[0].points[1]).tolist() == [0, 0, 7]
