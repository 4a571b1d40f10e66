"""A clock that steps back shows in the order of a file's rows, and other orders are no step."""

import numpy as np
import pytest

from relnav.formation import parse_formation
from relnav.logs import open_log, write_log
from relnav.records import ImuSample, to_stamp

FORMATION = parse_formation("{version: 1, vehicles: {uav: {}}}")
TIMES = (100 + np.arange(1000) / 100).round(2)


def read(folder, name, header, rows):
    (folder / "uav").mkdir()
    (folder / "uav" / name).write_text("\n".join([header, *rows]) + "\n")
    log = open_log(folder, FORMATION)
    return log, list(log.records())


def imu_rows(stamps):
    return [f"{t:.3f},{n / 1000},0,0" for n, t in enumerate(stamps)]


@pytest.mark.parametrize("size", [-0.301, -0.3, -2.0])
@pytest.mark.parametrize("end", [107, 200], ids=["put right", "for good"])
def test_the_two_stretches_are_not_interleaved(tmp_path, caplog, size, end):
    stamps = TIMES + size * ((TIMES >= 104) & (end > TIMES))
    log, records = read(tmp_path, "imu.csv", "t,wx,wy,wz", imu_rows(stamps))
    assert [(r.stamp, r.rate[0]) for r in records] == [
        (to_stamp(t), n / 1000) for n, t in enumerate(TIMES)
    ]
    steps = [(to_stamp(104), to_stamp(size)), (to_stamp(end), -to_stamp(size))][: 1 + (end < 110)]
    assert log.clock_steps == [(("uav", ImuSample), *step) for step in steps]
    assert f"its clock steps by {size:+.3f} s at t = 104.000" in caplog.text


def test_a_step_forward_that_is_put_right_later_is_undone_too(tmp_path):
    stamps = TIMES + 1.0 * ((TIMES >= 103) & (TIMES < 106))
    log, records = read(tmp_path, "imu.csv", "t,wx,wy,wz", imu_rows(stamps))
    assert [r.stamp for r in records] == list(map(to_stamp, TIMES))
    assert [step.size for step in log.clock_steps] == [to_stamp(1), to_stamp(-1)]


@pytest.mark.parametrize("size", [-0.4, -6.0])
@pytest.mark.parametrize("was_right", [True, False])
def test_the_streams_that_do_not_step_tell_which_stretch_is_right(tmp_path, size, was_right):
    stamps = TIMES + size * (TIMES >= 104) - size * (not was_right)
    (tmp_path / "uav").mkdir()
    (tmp_path / "uav/pose.csv").write_text("t,x,y,z\n" + "".join(f"{t},0,0,0\n" for t in TIMES))
    (tmp_path / "uav/imu.csv").write_text("\n".join(["t,wx,wy,wz", *imu_rows(stamps), ""]))
    log = open_log(tmp_path, FORMATION)
    assert [r.stamp for r in log.records([("uav", ImuSample)])] == list(map(to_stamp, TIMES))
    assert log.clock_steps == [(("uav", ImuSample), to_stamp(104), to_stamp(size))]


@pytest.mark.parametrize("format", ["mcap", "sqlite"])
def test_a_bag_without_a_step_has_none(tmp_path, format):
    samples = [ImuSample("uav", to_stamp(t), (t / 1000, 0, 0)) for t in TIMES]
    write_log(tmp_path / "bag", FORMATION, samples, format)
    assert open_log(tmp_path / "bag").clock_steps == []


@pytest.mark.parametrize(
    "order",
    [
        np.r_[500:1000, 0:500],
        np.r_[0:600, 400:1000],
        np.r_[400:1000, 0:600],
        np.r_[0:1000, 0:1000],
        np.r_[999:-1:-1],
    ],
    ids=["halves exchanged", "overlapping copies", "those exchanged", "twice", "reversed"],
)
def test_rows_in_another_order_keep_their_stamps(tmp_path, order):
    log, records = read(tmp_path, "imu.csv", "t,wx,wy,wz", np.array(imu_rows(TIMES))[order])
    assert [r.stamp for r in records] == list(map(to_stamp, TIMES))
    assert not log.clock_steps


def test_sightings_listed_target_by_target_keep_their_stamps(tmp_path):
    rows = [f"{t},door,1,0,0" for t in TIMES[:600]] + [f"{t},desk,0,1,0" for t in TIMES[300:]]
    log, records = read(tmp_path, "los.csv", "t,target,x,y,z", rows)
    assert [r.stamp for r in records] == list(map(to_stamp, TIMES))
    assert not log.clock_steps
