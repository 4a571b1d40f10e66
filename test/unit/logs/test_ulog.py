"""A PX4 ULog as a vehicle's IMU, on the log's clock, and as a track of attitudes."""

import contextlib
import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.analysis import replay
from relnav.cli.main import main
from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.logs import open_log, read_poses, write_log
from relnav.records import ImuSample, PoseSample, to_stamp
from relnav.simulation import Flight, load_scenario

ulog = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "stand_ins" / "ulog.py")))

UNIX, BOOT = 1_790_000_000, 83.0  # s; what the two clocks read when the flight begins
TIMES = np.arange(0, 30, 0.02)
FORCES = np.tile([0.25, -0.5, -9.75], (len(TIMES), 1))


def attitude(times, seed=0, periods=(3.1, 4.7, 7.9, 12.3), size=0.15):
    phases = np.random.default_rng(seed).uniform(0, 7, (len(periods), 1, 3))
    waves = np.sin(2 * np.pi * times[:, None] / np.array(periods)[:, None, None] + phases)
    return Rotation.from_rotvec(size * waves.sum(axis=0))


def rates(times, **motion):
    turn = attitude(times - 1e-4, **motion).inv() * attitude(times + 1e-4, **motion)
    return turn.as_rotvec() / 2e-4


def gyro(times=TIMES, drift=0.0, **motion):
    forces = np.resize(FORCES, (len(times), 3))
    return ulog.sensor_combined(BOOT + times * (1 + drift), rates(times, **motion) + 0.01, forces)


def poses(times=TIMES, start=UNIX, noise=0.0, **motion):
    errors = Rotation.from_rotvec(np.random.default_rng(1).normal(0, noise, (len(times), 3)))
    rotations = (attitude(times, **motion) * errors).as_matrix()
    stamps = to_stamp(start) + np.round(1e9 * times).astype(int)
    return [
        PoseSample("uav1", t, np.zeros(3), R)
        for t, R in zip(stamps.tolist(), rotations, strict=True)
    ]


def positions(start=UNIX):
    return [replace(pose, rotation=None) for pose in poses(TIMES[::10], start)]


def timesync(offsets):
    """`offsets` are the companion's clock minus PX4's in seconds, one a second."""
    return {
        "timestamp": ulog.microseconds(BOOT + np.arange(len(offsets))),
        "estimated_offset": -ulog.microseconds(offsets).astype("i8"),
    }


def gps(late):
    return {
        "timestamp": ulog.microseconds(BOOT + np.arange(30)),
        "time_utc_usec": ulog.microseconds(
            np.where(np.arange(30) < 20, 0, UNIX + np.arange(30) - late)
        ),
        "fix_type": np.full(30, 3, "u1"),
    }


def fleet(uav1="{}", more=""):
    return parse_formation(f"{{version: 1, vehicles: {{uav1: {uav1}, {more}}}}}")


@pytest.fixture
def errors(tmp_path):
    """Logs records beside a ULog, and gives the seconds by which each sample's stamp is off."""

    def measure(records, uav1="{}", times=TIMES, start=UNIX, **topics):
        write_log(tmp_path / "log", fleet(uav1), records)
        log = open_log([tmp_path / "log", f"uav1={ulog.write(tmp_path / 'a.ulg', **topics)}"])
        stamps = np.array([sample.stamp for sample in log.records([("uav1", ImuSample)])])
        return (stamps - to_stamp(start)) / 1e9 - times

    return measure


def test_the_companions_synchronised_clock_is_followed_as_it_drifts(errors, caplog):
    offsets = UNIX - BOOT - 2e-4 * np.arange(31)
    offsets[0] = 0  # before the first exchange
    found = errors(positions(), sensor_combined=gyro(drift=2e-4), timesync_status=timesync(offsets))
    assert np.abs(found[TIMES > 1]).max() < 5e-6
    assert not caplog.records


def test_offsets_from_before_the_companions_clock_was_set_are_passed_over(errors):
    offsets = np.where(np.arange(30) < 5, 12.0, UNIX - BOOT)
    found = errors(positions(), sensor_combined=gyro(), timesync_status=timesync(offsets))
    assert np.abs(found).max() < 1e-6


@pytest.mark.parametrize("start", [UNIX, 70])
def test_poses_place_it_although_they_are_noisy_flip_and_cover_only_a_part(errors, caplog, start):
    seen = poses(TIMES[300:], start, noise=np.radians(0.2))
    for index in (200, 201, 700):
        seen[index].rotation = seen[index].rotation @ np.diag([-1.0, -1.0, 1.0])
    found = errors(seen[:400] + seen[450:], start=start, sensor_combined=gyro())
    assert np.abs(found).max() < 0.004
    assert "where its gyro agrees with uav1's poses" in caplog.text


def test_the_drift_of_a_long_flight_is_found(errors):
    times = np.arange(0, 300, 0.05)
    found = errors(poses(times), times=times, sensor_combined=gyro(times, drift=8e-5))
    assert np.abs(found).max() < 0.001  # 12 ms if it were ignored


def test_it_replaces_an_imu_whose_turning_places_it_and_whose_axes_it_warns_of(errors, caplog):
    flu = rates(TIMES[::3]) * [1, -1, -1]
    samples = [
        ImuSample("uav1", pose.stamp, w) for pose, w in zip(poses(TIMES[::3]), flu, strict=True)
    ]
    found = errors(samples, "{imu: {mount: {ypr_deg: [0, 0, 180]}}}", sensor_combined=gyro())
    assert np.abs(found).max() < 0.001
    assert "PX4 gives forward, right and down, which uav1's `imu` turns" in caplog.text


@pytest.mark.parametrize("topics", [{}, {"timesync_status": timesync([UNIX - BOOT + 40] * 30)}])
def test_a_clock_offset_is_not_counted_twice_and_a_latency_still_applies(errors, topics):
    found = errors(
        poses(), "{clock_offset: 40, imu: {latency: 0.02}}", sensor_combined=gyro(), **topics
    )
    assert found == pytest.approx(-0.02, abs=0.001)


def test_gps_time_serves_where_nothing_better_does_and_says_so(errors, caplog):
    found = errors(positions(), sensor_combined=gyro(), vehicle_gps_position=gps(late=0.08))
    assert found == pytest.approx(-0.08, abs=1e-6)
    assert "GPS's UTC, which is somewhat late" in caplog.text


def test_gps_time_chooses_among_the_matches_of_a_repeating_motion(errors):
    motion = {"periods": (3, 6)}
    found = errors(poses(**motion), sensor_combined=gyro(**motion), vehicle_gps_position=gps(0.08))
    assert np.abs(found).max() < 0.001


def test_stamps_that_lie_within_the_log_are_kept_with_a_warning(errors, caplog):
    assert np.abs(errors(positions(BOOT), start=BOOT, sensor_combined=gyro())).max() < 1e-6
    assert "taken to be on the log's clock already" in caplog.text


@pytest.mark.parametrize(
    ("seen", "flown", "why"),
    [
        (positions, {}, "no attitude or other IMU"),
        (lambda: poses(seed=5), {}, "another flight's or vehicle's"),
        (lambda: poses(size=0, noise=0.001), {"size": 0}, "too slight"),
        (lambda: poses(periods=(3, 6)), {"periods": (3, 6)}, "repeats itself"),
        (lambda: poses(TIMES[:200]), {}, "less than 5 s"),
    ],
)
def test_a_clock_that_nothing_tells_is_refused_until_it_is_stated(errors, seen, flown, why):
    with pytest.raises(
        InputError, match=rf"a\.ulg: .*83\.000 to 112\.980 s.*{why}.*uav1\.imu\.latency"
    ):
        errors(seen(), sensor_combined=gyro(**flown))
    stated = f"{{imu: {{latency: {BOOT - UNIX}}}}}"
    assert np.abs(errors(seen(), stated, sensor_combined=gyro(**flown))).max() < 1e-6


def test_values_are_si_whatever_the_formation_says_and_faulty_ones_are_left_out(tmp_path, caplog):
    imu = gyro()
    imu["accelerometer_timestamp_relative"][1] = 2**31 - 1
    imu["gyro_rad"][2, 1], imu["timestamp"][-1] = np.nan, 2**64 - 1
    ulog.write(tmp_path / "uav1" / "10_42_07.ULG", sensor_combined=imu)
    first, second, *others = open_log(tmp_path, fleet("{imu: {gyroscope_unit: deg/s}}")).records()
    assert (first.stamp, first.force.tolist(), second.force) == (
        83 * 10**9,
        [0.25, -0.5, -9.75],
        None,
    )
    assert first.rate == pytest.approx(rates(TIMES[:1])[0] + 0.01)
    assert len(others) == len(TIMES) - 4
    assert "sensor_combined, message 3: wx,wy,wz" in caplog.text


def test_each_ulog_finds_its_vehicle_or_says_how_to_name_it(tmp_path, caplog):
    log, formation = tmp_path / "log", fleet(more="uav2: {}, tripod: {stationary: {}}")
    write_log(log, formation, positions(BOOT))
    file = ulog.write(tmp_path / "a.ulg", sensor_combined=gyro())
    other = ulog.write(tmp_path / "b.ulg", sensor_combined=gyro())
    refused = {
        (log, file): "say which vehicle it belongs to, as uav1=",
        (log, f"uav3={file}"): "no moving vehicle 'uav3'",
        (log, f"tripod={file}"): "no moving vehicle 'tripod'",
        (log, f"uav1={file}", f"uav1={other}"): "give it one ULog",
        (log, "uav1=absent.ulg"): "no such ULog",
        (log, f"uav1={log / 'formation.yaml'}"): "is not a ULog",
        (file,): "also name the log",
    }
    for paths, message in refused.items():
        with pytest.raises(InputError, match=message):
            open_log(paths)
    opened = open_log([file, log, f"uav1={other}"])
    assert {("uav1", ImuSample), ("uav2", ImuSample)} <= opened.streams
    assert opened.paths == (log, other, file)
    for name in ("1.ulg", "2.ulg"):
        (log / "uav1" / name).symlink_to(file)
    with pytest.raises(InputError, match="holds several ULogs"):
        open_log(log)
    (log / "uav1" / "imu.csv").write_text("t,wx,wy,wz\n83,1,2,3\n")
    assert len(list(open_log(log).records([("uav1", ImuSample)]))) == 1
    assert "1.ulg: not read, as the log has uav1's IMU" in caplog.text


@pytest.mark.parametrize("format", ["folder", "mcap"])
def test_a_replay_is_as_good_as_with_the_imu_in_the_log(tmp_path, format):
    flight = Flight(replace(load_scenario("pair"), duration=8.0))
    records = list(flight.records())
    own = [r for r in records if isinstance(r, ImuSample) and r.vehicle == "uav2"]
    seconds = [BOOT + (sample.stamp - own[0].stamp) / 1e9 for sample in own]
    imu = ulog.sensor_combined(seconds, [s.rate for s in own], [s.force for s in own])
    uav2 = flight.formation.vehicles["uav2"]
    uav2 = replace(uav2, topics=replace(uav2.topics, imu="/fmu/out/sensor_combined"))
    formation = replace(flight.formation, vehicles=flight.formation.vehicles | {"uav2": uav2})
    write_log(
        tmp_path / "log",
        formation,
        [r for r in records if not isinstance(r, ImuSample) or r.vehicle != "uav2"],
        format,
    )
    write_log(tmp_path / "whole", formation, records)
    logs = (
        [tmp_path / "log", ulog.write(tmp_path / "a.ulg", sensor_combined=imu)],
        tmp_path / "whole",
    )
    got, wanted = (replay(open_log(log), only=["ekf"]).result("ekf", "uav1__uav2") for log in logs)
    assert got.estimates == pytest.approx(wanted.estimates, abs=2) and got.estimates > 200
    assert got.accuracy.attitude_deg.rms < 1.2 * wanted.accuracy.attitude_deg.rms


def attitudes(resets):
    """PX4's record of `attitude`, whose world turns about z at some rows: {row: (rad, count)}."""
    yaw, counter = np.zeros(len(TIMES)), np.full(len(TIMES), 255, "u1")
    last = np.zeros(len(TIMES))
    for row, (turn, count) in resets.items():
        yaw[row:], counter[row:], last[row:] = yaw[row:] + turn, counter[row:] + count, turn
    world, reset = (Rotation.from_rotvec(np.outer(angle, [0, 0, 1])) for angle in (yaw, last))
    return {
        "timestamp": ulog.microseconds(BOOT + TIMES + 0.003),
        "timestamp_sample": ulog.microseconds(BOOT + TIMES),
        "q": (world * attitude(TIMES)).as_quat()[:, [3, 0, 1, 2]].astype("f4"),
        "delta_q_reset": reset.as_quat()[:, [3, 0, 1, 2]].astype("f4"),
        "quat_reset_counter": counter,
    }


def test_calibrate_takes_its_attitude_with_the_resets_undone(tmp_path, capsys):
    file = ulog.write(
        tmp_path / "a.ulg", vehicle_attitude=attitudes({400: (0.5, 1), 900: (-0.2, 1)})
    )
    write_log(tmp_path / "log", fleet(), poses())
    assert main(["calibrate", str(file), str(tmp_path / "log/uav1/pose.csv"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert Rotation.from_quat(result["X"]).as_rotvec() == pytest.approx([0, 0, 0.3], abs=1e-4)
    assert Rotation.from_quat(result["Y"]).magnitude() < 1e-4
    assert result["time_offset"] == pytest.approx(UNIX - BOOT, abs=1e-4)
    assert "R: PX4's resets of its attitude are undone (2)" in result["assumed"]


def test_attitudes_beyond_a_reset_of_unknown_size_are_left_out(tmp_path):
    track = read_poses(
        ulog.write(tmp_path / "log.bin", vehicle_attitude=attitudes({400: (0.5, 2)}))
    )
    assert track.stamps[0] == to_stamp(BOOT + 8) and len(track.stamps) == len(TIMES) - 400
    assert track.positions is None


@pytest.mark.filterwarnings("error")
def test_damage_gives_samples_or_one_error_and_prints_nothing(tmp_path, capsys):
    short = {name: values[:40] for name, values in attitudes({20: (0.5, 1)}).items()}
    topics = {"vehicle_gps_position": gps(0), "timesync_status": timesync([UNIX - BOOT] * 3)}
    file = ulog.write(
        tmp_path / "a.ulg", sensor_combined=gyro(TIMES[:40]), vehicle_attitude=short, **topics
    )
    write_log(tmp_path / "log", fleet(), positions())
    whole, rng, counts = file.read_bytes(), np.random.default_rng(0), []
    for _ in range(100):
        at = rng.integers(len(whole))
        file.write_bytes(whole[:at] + rng.bytes(6) + whole[at + 6 :] * rng.integers(2))
        with contextlib.suppress(InputError):
            counts.append(
                len(list(open_log([tmp_path / "log", file]).records([("uav1", ImuSample)])))
            )
        with contextlib.suppress(InputError):
            assert np.isfinite(read_poses(file).quaternions).all()
    assert 50 < len(counts) < 100 and max(counts) == 40
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a ULog"),
        (b"t,qx,qy,qz,qw\n" * 9, "not a ULog"),
        (None, "holds no vehicle_attitude"),
    ],
)
def test_a_file_without_the_data_is_refused(tmp_path, content, message):
    file = ulog.write(tmp_path / "a.ulg", sensor_combined=gyro(TIMES[:5]))
    file.write_bytes(file.read_bytes() if content is None else content)
    with pytest.raises(InputError, match=rf"a\.ulg: {message}"):
        read_poses(file)


@pytest.mark.parametrize(
    ("source", "said"), [(None, "is not installed"), ("1 / 0", "fails to import")]
)
def test_a_missing_or_broken_pyulog_is_one_message(tmp_path, monkeypatch, capsys, source, said):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    if source:
        (tmp_path / "pyulog.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        del sys.modules["pyulog"]
    file = str(ulog.write(tmp_path / "a.ulg", vehicle_attitude=attitudes({})))
    assert main(["calibrate", file, file]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"pyulog {said}" in line and "install pyulog with pip" in line
