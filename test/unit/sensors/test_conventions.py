from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.formation import dump_formation, parse_formation
from relnav.logs import open_log, write_log
from relnav.records import BlobFrame, ImuSample, PoseSample, Sighting, SightingFrame, to_stamp
from relnav.sensors.conventions import convention_of

ODD = """
    clock_offset: -1000.5
    imu:
      gyroscope_unit: deg/s
      accelerometer_unit: mg
      gyroscope_axes: [y, x, -z]
      accelerometer_axes: [y, x, -z]
      latency: 0.01
    sightings:
      - {axes: [x, -y, z], rotation: {ypr_deg: [90, 0, 0]}, latency: 0.05}
      - {origin: [0.1, 0, 0], latency: 0.25}
    cameras:
      left: {latency: 0.3, mirrored: true, optics: {size: [640, 480], pinhole: {focal: [1, 1]}}}
      right: {}
    poses:
      {world_axes: [x, z, y], body_axes: [-x, y, z], quaternion_order: wxyz, inverted: true,
       unit: mm, latency: 0.1}
"""
START = to_stamp(5000.0)


def formation_with(keys):
    return parse_formation(f"version: 1\nvehicles:\n  uav1: {keys}")


def converted(keys, record):
    return convention_of(formation_with(keys), ("uav1", type(record))).to_relnav(record)


def ray(target, direction, origin=(0, 0, 0)):
    across = np.eye(3) - np.outer(direction, direction)
    return Sighting(target, direction, across @ np.diag([1e-6, 4e-6, 9e-6]) @ across, origin)


def test_a_plain_formation_converts_nothing():
    formation = formation_with("{cameras: {front: {}}, imu: {feels_gravity: false}}")
    for kind in (ImuSample, SightingFrame, BlobFrame, PoseSample):
        assert convention_of(formation, ("uav1", kind)) is None


def test_an_imu_comes_out_in_si_and_relnavs_axes_and_time():
    attitude = Rotation.from_rotvec([0.1, 0.2, 0.3])
    raw = ImuSample("uav1", START, [180, 90, 45], [0, 500, 1000], attitude.as_matrix())
    (sample,) = converted(ODD, raw)
    assert sample.stamp == START + to_stamp(1000.49)
    assert sample.rate == pytest.approx(np.radians([90, 180, -45]))
    assert sample.force == pytest.approx([4.903325, 0, -9.80665])
    assert sample.attitude @ sample.force == pytest.approx(attitude.apply(raw.force) * 9.80665e-3)


def test_rays_go_by_their_origin_and_part_by_their_latency():
    rays = ray("a", [0.6, 0.8, 0]), ray("b", [0.6, 0.8, 0], [0.1004, 0, 0])
    early, late = converted(ODD, SightingFrame("uav1", START, rays))
    assert (early.stamp - START, late.stamp - START) == (to_stamp(1000.25), to_stamp(1000.45))
    assert early.sightings[0].direction.tolist() == [0.6, 0.8, 0]
    (turned,) = late.sightings
    assert turned.direction == pytest.approx([0.8, 0.6, 0])
    assert turned.covariance @ turned.direction == pytest.approx(0, abs=1e-18)


def test_a_mirrored_image_is_turned_about_its_middle():
    (frame,) = converted(ODD, BlobFrame("uav1", START, "left", [[0, 7], [319.5, 8]]))
    assert frame.pixels.tolist() == [[639, 7], [319.5, 8]]
    assert frame.stamp == START + to_stamp(1000.2)


def test_a_pose_puts_each_point_of_the_body_where_its_source_did():
    turn, position, point = Rotation.from_rotvec([0.4, -1, 2]), [1.0, 2, 3], [0.3, 0.5, 0.7]
    x, y, z, w = turn.inv().as_quat()
    misread = Rotation.from_quat([w, x, y, z]).as_matrix()
    (pose,) = converted(ODD, PoseSample("uav1", START, -1e3 * turn.inv().apply(position), misread))
    there = turn.apply(point) + position
    assert pose.rotation @ [-0.3, 0.5, 0.7] + pose.position == pytest.approx(there[[0, 2, 1]])
    assert np.linalg.det(pose.rotation) == pytest.approx(1)
    assert pose.stamp == START - to_stamp(0.1)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("{imu: {gyroscope_unit: degrees}}", "gyroscope_unit: 'degrees' is not a unit.*deg/s"),
        ("{imu: {accelerometer_unit: -1}}", "positive factor"),
        ("{imu: {gyroscope_axes: [x, -x, z]}}", "each of x, y and z once"),
        ("{poses: {world_axes: [x, z, y]}}", "only world_axes is mirrored"),
        ("{sightings: [{latency: 0.1}, {axes: [x, y, -z]}]}", "for the same rays"),
        ("{cameras: {front: {mirrored: true}}}", "give this camera's `optics`"),
        ("{clock_offset: 1.79e18}", "a time in seconds"),
    ],
)
def test_impossible_conventions_are_refused(keys, problem):
    with pytest.raises(InputError, match=f"formation:3: .*{problem}"):
        formation_with(keys)


def flight():
    rng = np.random.default_rng(3)
    for step in range(40):
        stamp = START + step * to_stamp(0.04)
        turn = Rotation.from_euler("zyx", [0.2 * step, 1, -0.05 * step]).as_matrix()
        yield PoseSample("uav1", stamp, [0.02 * step, 1, -2], turn)
        yield ImuSample("uav1", stamp, rng.normal(size=3), [0, 1, -30 if step == 9 else -9], turn)
        yield BlobFrame("uav1", stamp, "left", [[step, 5]])
        yield BlobFrame("uav1", stamp + 1, "right", [[step, 6]])
        yield SightingFrame("uav1", stamp + 2, (ray("a", turn[0]),))
        yield SightingFrame("uav1", stamp + 3, (ray("b", turn[1], [0.1, 0, 0]),))


def numbers(record):
    names = ("position", "rotation", "rate", "force", "attitude", "pixels", "rays")
    return np.concatenate([getattr(record, n).ravel() for n in names if hasattr(record, n)])


@pytest.mark.parametrize("format", ["folder", "mcap"])
def test_a_log_is_stored_raw_and_read_converted_without_warnings(tmp_path, caplog, format):
    formation = parse_formation(dump_formation(formation_with(ODD)))
    write_log(tmp_path / "log", formation, flight(), format)
    log = open_log(tmp_path / "log")
    for read, written in zip(log.records(), flight(), strict=True):
        assert (type(read), read.stamp) == (type(written), written.stamp)
        assert numbers(read) == pytest.approx(numbers(written), abs=1e-9)
    assert log.span([("uav1", ImuSample)]) == (START, START + 39 * to_stamp(0.04))
    assert not caplog.text

    plain = replace(formation, vehicles=formation_with("{cameras: {left: , right: }}").vehicles)
    raw = next(open_log(tmp_path / "log", plain).records([("uav1", ImuSample)]))
    assert raw.stamp == START - to_stamp(1000.49)
    assert raw.force == pytest.approx(np.array([1, 0, 9]) / 9.80665e-3)
    assert "or set imu.gyroscope_unit" in caplog.text


def test_a_unit_in_both_a_heading_and_the_formation_is_converted_once(tmp_path):
    (tmp_path / "uav1").mkdir()
    (tmp_path / "uav1/imu.csv").write_text("t,wx [deg/s],wy [deg/s],wz\n1.0,90,45,180\n")
    (sample,) = open_log(tmp_path, formation_with("{imu: {gyroscope_unit: deg/s}}")).records()
    assert sample.rate == pytest.approx(np.radians([90, 45, 180]))
