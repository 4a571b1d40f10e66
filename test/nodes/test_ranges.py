"""Ranges on their way from the simulator or a log to their listeners."""

import math
import re
import time

import pytest
from geometry_msgs.msg import TransformStamped
from relnav_msgs.msg import RangeSample as RangeMessage
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from relnav.formation import parse_formation
from relnav.logs import write_log
from relnav.messages import read_record, read_vector
from relnav.records import RangeSample
from relnav.simulation import Flight, load_scenario
from relnav_bringup.recording import record_command
from relnav_frames.markers import scene_markers

FLEET = """{version: 1, vehicles: {
  uav1: {clock_offset: 2, antennas: {left: [0, -1, 0]}},
  uav2: {antennas: {top: [0, 0, -1]}, topics: {ranges: /uwb}}}}
"""
FORMATION = parse_formation(FLEET)
SCENARIO = f"""
formation: {FLEET}
as_built: true
duration: 2
behaviours: {{uav1: {{ranges: {{}}, imu: {{rate: 10}}}}, uav2: {{imu: {{rate: 10}}}}}}
"""


@pytest.mark.parametrize("source", ["sim_node", "player_node"])
def test_a_source_publishes_a_flights_ranges_on_their_vehicles_clock(ros, tmp_path, source):
    path = ros.write(SCENARIO, "scenario.yaml")
    flown = list(Flight(load_scenario(path)).ranges("uav1"))
    write_log(tmp_path / "bag", FORMATION, flown, "mcap")
    heard = ros.collect(RangeMessage, "/uav1/ranges")
    given = {"scenario": path} if source == "sim_node" else {"log": [tmp_path / "bag"]}
    ros.start("relnav_sim", source, loop=True, **given)
    ros.wait(lambda: len(heard) >= 5)
    expected = {s.stamp + 2 * 10**9: ("left", "uav2/top", s.distance, 0.1) for s in flown}
    for s in (read_record(message, RangeSample, FORMATION, "uav1") for message in heard):
        assert (s.antenna, s.target, s.distance, s.sigma) == expected[s.stamp]


def test_a_recording_takes_the_ranges():
    command = record_command(FORMATION, "ground", "", sim_time=False)
    pattern = command[command.index("--regex") + 1]
    assert all(re.search(pattern, topic) for topic in ("/uav1/ranges", "/uwb"))


def test_the_scene_has_the_antennas():
    antennas = [marker for marker in scene_markers(FORMATION) if marker.ns == "antennas"]
    assert {m.header.frame_id: read_vector(m.points[0]).tolist() for m in antennas} == {
        "uav1/b": [0, -1, 0],
        "uav2/b": [0, 0, -1],
    }


def test_a_range_is_drawn_at_its_length_toward_its_antenna_even_without_the_lab(ros):
    node = ros.start("relnav_frames", "markers_node", formation=ros.write(FLEET))
    drawn, tf = ros.collect(MarkerArray, "/markers/rays"), ros.publisher(TFMessage, "/tf")
    edge = TransformStamped(child_frame_id="uav2/b")
    edge.header.frame_id, edge.transform.translation.x = "uav1/b", 2.0
    edge.transform.translation.y = 1.0
    ranges = [
        ("uav9", 3.0, "left"),
        ("uav2", 3.0, "right"),
        ("uav2", math.nan, "left"),
        ("uav2/top", 6.0, "left"),
    ]

    def send():
        tf.publish(TFMessage(transforms=[edge]))
        for target, distance, antenna in ranges:
            ros.send(RangeSample("uav1", time.time_ns(), target, distance, 0.1, antenna), FORMATION)

    (marker,) = ros.wait(lambda: drawn, each=send)[0].markers
    assert (marker.ns, marker.header.frame_id) == ("ranges", "uav1/b")
    assert [read_vector(p).round(9).tolist() for p in marker.points] == [[0, -1, 0], [4, 3, -2]]
    assert ros.stop(node) == 0
    assert "Traceback" not in ros.output(node)
