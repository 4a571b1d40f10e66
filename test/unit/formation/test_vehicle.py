"""Stationary vehicles, and the origins by which sightings name their cameras."""

import re

import numpy as np
import pytest

from relnav.errors import InputError
from relnav.formation import dump_formation, parse_formation

STANDS = "stationary: {position: [1, 2, -3], ypr_deg: [90, 0, 0]}"


def fleet(tripod, uav=""):
    return parse_formation(
        f"""
        version: 1
        vehicles:
          tripod: {{{tripod}}}
          uav: {{{uav}}}
        landmarks: {{door: [1, 0, 0]}}
        pairs: [{{leader: uav, follower: tripod}}]
        """,
        "f.yaml",
    )


def test_a_stationary_pose_is_kept_even_at_the_labs_origin():
    pose = parse_formation(dump_formation(fleet(STANDS))).vehicles["tripod"].stationary
    assert pose.apply(np.array([1.0, 0, 0])) == pytest.approx([1, 3, -3])
    assert (
        parse_formation(dump_formation(fleet("stationary: {}"))).pose_source("tripod")
        == "stationary"
    )


@pytest.mark.parametrize(
    ("keys", "source"),
    [
        ("", "stationary"),
        ("vicon: {}, request: {enabled: false}", "stationary"),
        ("vicon: {}, pose_source: vicon", "vicon"),
        ("pose_source: ekf", "ekf"),
    ],
)
def test_its_pose_places_it_unless_another_source_is_stated(keys, source):
    formation = fleet(f"{STANDS}, {keys}")
    assert formation.pose_source("tripod") == source
    assert [formation.runs_request(name) for name in ("tripod", "uav")] == [False, True]


@pytest.mark.parametrize(
    ("tripod", "uav", "message"),
    [
        (
            f"{STANDS}, imu: {{mount: {{ypr_deg: [0, 0, 180]}}}}",
            "",
            "f.yaml:4: vehicles.tripod: a stationary vehicle has no IMU",
        ),
        (f"{STANDS}, topics: {{imu: /mavros/imu}}", "", "remove `topics.imu`"),
        (f"{STANDS}, request: {{position: [1, 2, -3]}}", "", "remove `request`"),
        (f"{STANDS}, pose_source: request", "", "remove `pose_source: request`"),
        (STANDS, "stationary: {}", "pairs.0: uav and tripod are both stationary"),
        ("pose_source: stationary", "", "add `stationary: {}`"),
    ],
)
def test_senseless_combinations_are_refused(tripod, uav, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fleet(tripod, uav)


def test_a_camera_alone_at_its_point_has_that_point_as_its_origin():
    keys = "cameras: {a: {mount: {position: [0.1, 0, 0]}}, left: {}}"
    vehicle = fleet(f"{keys}, zed: {{camera: left, mount: {{position: [0, 0.2, 0]}}}}").vehicles[
        "tripod"
    ]
    assert vehicle.ray_origin("a").tolist() == [0.1, 0, 0]
    assert vehicle.camera_at(np.array([0, 0.2, 0])) == "left"
    assert vehicle.camera_at(np.zeros(3)) is None


@pytest.mark.parametrize("mount", ["{}", "{ypr_deg: [180, 0, 0]}", "{position: [9e-5, 0, 0]}"])
def test_cameras_drawn_at_one_point_are_told_apart(mount):
    vehicle = fleet(f"cameras: {{c: {{}}, a: {{mount: {mount}}}, d: {{}}}}").vehicles["tripod"]
    for name in "acd":
        origin = vehicle.ray_origin(name)
        assert np.linalg.norm(origin) < 0.0005
        assert {vehicle.camera_at(origin + rounding) for rounding in (-2e-5, 0, 2e-5)} == {name}
