"""A real ULog against its own bytes and against gravity, and its clock from real flights."""

import runpy
import shutil
import struct
from datetime import datetime, timezone
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.logs import open_log, read_poses
from relnav.records import ImuSample

ulog = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "stand_ins" / "ulog.py")))
FORMATION = parse_formation("{version: 1, vehicles: {uav1: {}}}")


def unpacked(file, topic, layout):
    """The first fields of a topic's messages, straight from the file's bytes."""
    data, at, wanted, rows = file.read_bytes(), 16, None, []
    while at + 3 <= len(data):
        size, kind = struct.unpack_from("<Hc", data, at)
        body, at = data[at + 3 : at + 3 + size], at + 3 + size
        if kind == b"A" and body[3:] == topic:
            wanted = body[1:3]
        elif kind == b"D" and body[:2] == wanted and len(body) == size:
            rows.append(struct.unpack_from(layout, body, 2))
    return np.array(rows)


@pytest.fixture
def file(recordings):
    return recordings / "px4" / "sample_log_small.ulg"


def test_the_imu_and_the_attitude_are_the_files_and_agree_on_gravity(file, tmp_path):
    samples, track = list(open_log([tmp_path, file], FORMATION).records()), read_poses(file)
    imu = unpacked(file, b"sensor_combined", "<Q3f8x3f")
    attitude = unpacked(file, b"vehicle_attitude", "<Q4f")
    assert len(samples) == len(track.stamps) == 1298
    assert [[s.stamp / 1000, *s.rate, *s.force] for s in samples] == imu.tolist()
    assert (track.stamps / 1000).tolist() == attitude[:, 0].tolist()
    np.testing.assert_allclose(track.quaternions, attitude[:, [2, 3, 4, 1]], atol=1e-6)
    # It stands 1.1 degrees off level, so the force points up only if the conventions are right.
    north, east, down = Rotation.from_quat(track.quaternions).apply(imu[:, 4:]).mean(axis=0)
    assert down == pytest.approx(-9.7, abs=0.2)
    assert np.degrees(np.hypot(north, east) / -down) < 0.2


def test_its_gps_places_it_in_a_log_of_that_morning(file, tmp_path):
    fix = datetime(2021, 4, 21, 6, 30, 58, 800000, timezone.utc).timestamp()  # at 20.659 s
    (tmp_path / "uav1").mkdir()
    (tmp_path / "uav1" / "pose.csv").write_text(f"t,x,y,z\n{fix},0,0,0\n{fix + 5},0,0,0\n")
    first, _ = open_log([tmp_path, file], FORMATION).span([("uav1", ImuSample)])
    assert first / 1e9 == pytest.approx(fix - (20.659 - 20.327), abs=0.01)


def lag_of(poses, imu):
    """By a plain search. A recording's own poses can be some milliseconds behind its gyro."""
    turned, times = Rotation.from_quat(poses[:, 4:8]), poses[:, 0]
    rates = (turned[:-1].inv() * turned[1:]).as_rotvec() / np.diff(times)[:, None]

    def misfit(lag):
        middles = (times[1:] + times[:-1]) / 2 - lag
        return sum(
            np.var(rates[:, k] - np.interp(middles, *imu[:, [0, k + 1]].T)) for k in range(3)
        )

    return min(np.arange(-0.03, 0.03, 0.001), key=misfit)


FLIGHTS = {"euroc-pair": ["uav1", "uav2"], "miluv-trio": ["ifo001", "ifo002", "ifo003"]}


@pytest.mark.parametrize(("name", "vehicle"), [(n, v) for n, own in FLIGHTS.items() for v in own])
def test_a_real_gyro_is_placed_by_its_own_poses_and_no_others(recordings, tmp_path, name, vehicle):
    imu = np.loadtxt(recordings / name / vehicle / "imu.csv", delimiter=",", skiprows=1)
    seconds = (5000 + imu[:, 0] - imu[0, 0]) * (1 + 3e-5)
    file = ulog.write(
        tmp_path / "a.ulg", sensor_combined=ulog.sensor_combined(seconds, imu[:, 1:4], imu[:, 4:7])
    )
    (tmp_path / "uav1").mkdir()

    def placed(by):
        shutil.copyfile(recordings / name / by / "pose.csv", tmp_path / "uav1" / "pose.csv")
        return np.array(open_log([tmp_path, file], FORMATION).span([("uav1", ImuSample)])) / 1e9

    poses = np.loadtxt(recordings / name / vehicle / "pose.csv", delimiter=",", skiprows=1)
    errors = placed(vehicle) - imu[[0, -1], 0] - lag_of(poses, imu)
    print(f"{name} {vehicle}: the first and last stamp are off by {np.round(1e3 * errors, 2)} ms")
    assert np.abs(errors).max() < 0.005
    with pytest.raises(InputError, match="another flight's or vehicle's"):
        placed(FLIGHTS[name][FLIGHTS[name].index(vehicle) - 1])
