"""Sightings from a bag's images, and from apriltag_ros's detections."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from relnav.analysis import compare
from relnav.errors import InputError
from relnav.estimators.ekf import EkfEstimator
from relnav.formation import parse_formation
from relnav.formation.mending import mended_formation
from relnav.logs import open_log, write_log
from relnav.logs._bags.message_types import new_message
from relnav.records import Sighting, SightingFrame
from relnav.simulation import Flight, load_scenario

T = 1_790_000_000 * 10**9
SEEN = [("uav1", SightingFrame)]
FRONT = ("vehicles", "uav1", "cameras", "front")
DETECTIONS = "apriltag_msgs/msg/AprilTagDetectionArray"


def flight(duration, **camera):
    scenario = replace(load_scenario("tags"), duration=duration)
    edits = {(*FRONT, key): value for key, value in camera.items()}
    return Flight(replace(scenario, formation=mended_formation(scenario.formation, edits)))


def test_a_rendered_flight_goes_from_a_bags_images_to_an_honest_pose(tmp_path):
    flown = flight(12.0)
    write_log(tmp_path / "bag", flown.formation, flown.records_and_images(), "mcap")
    # As a user's formation would be: the lens is known only from the CameraInfo.
    log = open_log(tmp_path / "bag", mended_formation(flown.formation, {(*FRONT, "optics"): None}))
    records, ekf = list(log.records()), EkfEstimator(log.formation, log.formation.pairs[0])
    rows = [row for record in records for row in ekf.add(record)] + ekf.flush()
    errors = compare(rows, records, "uav1", "uav2")
    print(f"\n{len(rows)} rows, ratio {errors.nees.mean() / 6:.2f}")
    assert len(rows) > 0.8 * 12 * 20
    assert np.degrees(np.linalg.norm(errors.rotation_errors, axis=1)).max() < 5.0
    assert np.linalg.norm(errors.position_errors, axis=1).max() < 0.2
    assert 0.3 < errors.nees.mean() / 6 < 2.5


def test_raw_images_give_what_the_simulator_finds_and_recorded_corners_do_not_count_twice(
    tmp_path, assert_same_records
):
    flown = flight(0.3, images="front/image_raw", latency=0.1, mirrored=True)
    frames = [record for record in flown.records() if isinstance(record, SightingFrame)]
    other = SightingFrame("uav1", frames[0].stamp + 1, (Sighting("uav2", [1, 0, 0], np.eye(3)),))
    images = list(flown.records_and_images())
    for name, records in [("both", [*images, *frames, other]), ("sightings", [*frames, other])]:
        write_log(tmp_path / name, flown.formation, records, "mcap")
        assert_same_records(open_log(tmp_path / name).records(SEEN), [*frames, other])


def test_images_that_cannot_be_used_are_an_error_that_says_why(tmp_path, caplog):
    flown = flight(0.2)
    write_log(tmp_path / "bag", flown.formation, flown.records_and_images(), "mcap")

    def opened(edits):
        return open_log(tmp_path / "bag", mended_formation(flown.formation, edits))

    with pytest.raises(InputError, match="compressed: no CameraInfo has come"):
        opened({(*FRONT, "optics"): None, (*FRONT, "camera_info"): "elsewhere"})
    with pytest.raises(InputError, match="is sensor_msgs/msg/Imu, and not sensor_msgs/msg/Image"):
        opened({(*FRONT, "images"): "imu"})
    assert SEEN[0] not in opened({("vehicles", "uav2", "tags", 0, "id"): 5}).streams
    assert "gives no sighting: no tag of the formation is in view" in caplog.text
    opened({(*FRONT, "images"): "typo"})
    assert "the bag has no /uav1/typo" in caplog.text


def packed_detection(corners):
    """One detection as CDR, laid out by hand from apriltag_msgs' definitions."""
    head = struct.pack("<iII4s", T // 10**9, 0, 4, b"cam\0") + struct.pack("<I", 1)
    head += struct.pack("<I12siiff", 9, b"tag36h11\0", 7, 0, 0.0, 80.0)
    numbers = [0, 0, *np.ravel(corners), *np.eye(3).ravel()]
    return b"\0\1\0\0" + head + bytes(-len(head) % 8) + struct.pack("<19d", *numbers)


def test_detections_are_read_from_a_bag_that_does_not_define_them(make_bag):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg("uint8 unused", DETECTIONS))
    info = new_message("sensor_msgs/msg/CameraInfo")
    info.width, info.height, info.d = 640, 480, np.array([-0.3, 0, 0, 0])
    info.k[:] = 400, 0, 300, 0, 400, 200, 0, 0, 1
    info.p[:] = 500, 0, 319.5, 0, 0, 500, 239.5, 0, 0, 0, 1, 0
    corners = [(270, 290), (370, 290), (370, 190), (270, 190)]
    entries = [("/camera_info", info.__msgtype__, T, info)]
    entries += [("/detections", DETECTIONS, T, packed_detection(corners))]
    formation = parse_formation("""
        version: 1
        vehicles:
          a: {cameras: {eye: {detections: /detections}}}
          b: {tags: [{id: 7, size: 0.2}]}
        """)
    (frame,) = open_log(make_bag(entries, store, definitions=False), formation).records()
    slopes = {
        s.target: (s.direction[1:] / s.direction[0]).round(9).tolist() for s in frame.sightings
    }
    assert frame.stamp == T
    assert slopes == {
        "b/tag7_top_left": [-0.1, -0.1],
        "b/tag7_top_right": [0.1, -0.1],
        "b/tag7_bottom_right": [0.1, 0.1],
        "b/tag7_bottom_left": [-0.1, 0.1],
    }
