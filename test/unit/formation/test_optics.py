from types import SimpleNamespace

import pytest

from relnav.errors import InputError
from relnav.formation import dump_formation, load_formation, parse_formation
from relnav.formation.optics import Optics, Pinhole, optics_from_camera_info

FORMATION = "version: 1\nvehicles: {uav: {cameras: {eye: {optics: %s}}}}"
ROS_FILE = """image_width: 640
image_height: 480
camera_name: narrow_stereo
camera_matrix:
  rows: 3
  cols: 3
  data: [430.5, 0., 306.25, 0., 431., 227.5, 0., 0., 1.]
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-0.33, 0.11, 1e-3, -2e-4, 0]}
rectification_matrix: {rows: 3, cols: 3, data: [1, 0, 0, 0, 1, 0, 0, 0, 1]}
projection_matrix: {rows: 3, cols: 4, data: [340, 0, 300, 0, 0, 385, 224, 0, 0, 0, 1, 0]}
"""
DISTORTION = (-0.33, 0.11, 1e-3, -2e-4, 0)
OPTICS = Optics(Pinhole((430.5, 431), (306.25, 227.5), DISTORTION), size=(640, 480))


def camera_info(**changes):
    k = [430.5, 0, 306.25, 0, 431, 227.5, 0, 0, 1]
    fields = {"width": 640, "height": 480, "k": k, "distortion_model": "plumb_bob", "d": DISTORTION}
    return SimpleNamespace(**fields | changes)


def test_a_ros_calibration_file_is_read_and_written_back_inline(tmp_path):
    (tmp_path / "eye.yaml").write_text(ROS_FILE)
    (tmp_path / "fleet.yaml").write_text(FORMATION % "eye.yaml")
    text = dump_formation(load_formation(tmp_path / "fleet.yaml"))
    assert "eye.yaml" not in text
    assert parse_formation(text).vehicles["uav"].cameras["eye"].optics == OPTICS


def test_a_faulty_ros_calibration_file_is_named_in_the_error(tmp_path):
    (tmp_path / "eye.yaml").write_text(ROS_FILE.replace("plumb_bob", "plumbbob"))
    (tmp_path / "fleet.yaml").write_text(FORMATION % "eye.yaml")
    with pytest.raises(InputError, match=r"eye\.optics: .*eye\.yaml: .*did you mean 'plumb_bob'"):
        load_formation(tmp_path / "fleet.yaml")


def test_camera_info_gives_the_same_optics():
    assert optics_from_camera_info(camera_info()) == OPTICS
    assert optics_from_camera_info(camera_info(d=[], distortion_model="")).pinhole.distortion == ()


@pytest.mark.parametrize(
    "change", [{"k": [0.0] * 9}, {"d": [float("nan")] * 5}, {"d": [0.1] * 3}, {"width": 0}]
)
def test_uncalibrated_or_impossible_camera_info_is_refused(change):
    with pytest.raises(InputError):
        optics_from_camera_info(camera_info(**change))


@pytest.mark.parametrize(
    ("optics", "message"),
    [
        ("{pixel_sigma: 1}", "exactly one of"),
        ("{pinhole: {focal: [9, 9]}, wide_field: {focal: [9, 9]}}", "exactly one of"),
        ("{pinhole: {focal: [0, 9]}}", "above zero"),
        ("{linear: {elevation: [0, 1, 0], azimuth: [0, 2, 0]}}", "different axes"),
        ("absent.yaml", "cannot be read"),
    ],
)
def test_impossible_optics_are_refused(optics, message):
    with pytest.raises(InputError, match=message):
        parse_formation(FORMATION % optics)
