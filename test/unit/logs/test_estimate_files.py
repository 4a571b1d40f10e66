"""Estimates as CSV, in TUM's format and in a bag."""

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from relnav.formation import Pair, parse_formation
from relnav.logs import EstimateWriter, read_poses
from relnav.records import Estimate

T = 1_790_000_000_000_000_001
PAIR = Pair("uav1", "uav2")
ROTATION = Rotation.from_quat([0, 0.6, 0, 0.8]).as_matrix()
COVARIANCE = np.diag([1.0, 4, 9, 16, 25, 36])


def write(folder, **options):
    with EstimateWriter(folder, **options) as writer:
        ekf = writer.stream("ekf", PAIR)
        ekf(Estimate(T, ROTATION, COVARIANCE, np.array([1.0, 2, 3]), {"nis": 2.5}))
        ekf(Estimate(T + 10**8, ROTATION, COVARIANCE, np.array([1.0, 2, 4]), {"clock_offset": 0.1}))
        writer.stream("request", "uav1")(Estimate(T, ROTATION, COVARIANCE[:3, :3]))
        writer.stream("attitude", PAIR)


def test_tables_have_sigmas_and_a_column_for_every_detail_that_ever_appears(tmp_path):
    write(tmp_path)
    assert (tmp_path / "ekf/uav1__uav2.csv").read_text().split() == [
        "t,x,y,z,qx,qy,qz,qw,sx,sy,sz,srx,sry,srz,nis,clock_offset",
        "1790000000.000000001,1,2,3,0,0.6,0,0.8,1,2,3,4,5,6,2.5,nan",
        "1790000000.100000001,1,2,4,0,0.6,0,0.8,1,2,3,4,5,6,nan,0.1",
    ]
    header = "t,qx,qy,qz,qw,srx,sry,srz\n"
    row = "1790000000.000000001,0,0.6,0,0.8,1,2,3\n"
    assert (tmp_path / "request/uav1.csv").read_text() == header + row
    assert (tmp_path / "attitude/uav1__uav2.csv").read_text() == header


def test_tum_rows_are_eight_numbers_with_single_spaces(tmp_path):
    write(tmp_path, tum=True)
    assert (tmp_path / "request/uav1.tum").read_text() == "1790000000.000000001 0 0 0 0 0.6 0 0.8\n"
    assert read_poses(tmp_path / "ekf/uav1__uav2.tum").positions.tolist() == [[1, 2, 3], [1, 2, 4]]


@pytest.mark.parametrize("form", ["mcap", "sqlite"])
def test_the_bag_is_readable_by_its_own_definitions_and_carries_the_formation(
    tmp_path, formation, form
):
    write(tmp_path, bag=form, formation=formation)
    with AnyReader([tmp_path / "bag"]) as bag:
        last = {c.topic: bag.deserialize(data, c.msgtype) for c, _, data in bag.messages()}
    assert parse_formation(last["/formation"].data).vehicles.keys() == formation.vehicles.keys()
    pose, final = last["/uav1/ekf/uav2/pose"], last["/uav1/ekf/uav2/final"]
    assert (pose.header.frame_id, pose.header.stamp.nanosec) == ("uav1/b", 100_000_001)
    assert pose.pose.pose.position.z == 4
    assert pose.pose.covariance.tolist() == COVARIANCE.ravel().tolist()
    assert (final.detail_names, final.detail_values.tolist()) == (["clock_offset"], [0.1])
    assert last["/uav1/request/pose"].header.frame_id == "f"
    assert not last["/uav1/request/final"].has_position
