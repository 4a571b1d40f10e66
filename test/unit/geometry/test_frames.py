import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from relnav.geometry import Transform, frames


@pytest.mark.parametrize("ypr", [(90, 0, 0), (30, -20, 170), (-180, 89, 45), (10, 90, 0)])
def test_vn100_angles_turn_about_z_then_y_then_x(ypr):
    expected = Rotation.from_euler("ZYX", ypr, degrees=True).as_matrix()
    assert_allclose(frames.rotation_from_ypr_deg(*ypr), expected, atol=1e-14)


def test_an_enu_imu_facing_east_has_a_heading_of_90_degrees():
    R_ni = frames.imu_attitude_in_ned(np.eye(3), "enu")
    R_fb = frames.attitude_from_imu(R_ni, np.eye(3), frames.R_B_BASE_LINK)
    assert_allclose(R_fb, frames.rotation_from_ypr_deg(90, 0, 0), atol=1e-14)


def test_a_ned_imu_is_turned_by_where_north_lies_in_the_lab():
    R_ni = frames.imu_attitude_in_ned(frames.rotation_from_ypr_deg(20, 0, 0), "ned")
    R_fb = frames.attitude_from_imu(R_ni, frames.rotation_from_ypr_deg(30, 0, 0), np.eye(3))
    assert_allclose(R_fb, frames.rotation_from_ypr_deg(50, 0, 0), atol=1e-14)


def test_an_imu_yawed_right_feels_pitching_about_its_x():
    R_bi = frames.rotation_from_ypr_deg(90, 0, 0)
    assert_allclose(frames.rate_from_imu(np.array([1.0, 0, 0]), R_bi), [0, 1, 0], atol=1e-14)


def test_a_vehicle_spinning_up_on_the_spot_does_not_accelerate():
    T_bi = Transform(position=np.array([0.1, 0, 0]))
    rate, spin_up = np.array([0, 0, 3.0]), np.array([0, 0, 2.0])
    felt = np.array([-0.1 * 3**2, 0.1 * 2, -frames.GRAVITY])
    acceleration = frames.acceleration_from_imu(felt, rate, spin_up, np.eye(3), T_bi)
    assert_allclose(acceleration, 0, atol=1e-14)


def test_vicon_markers_above_the_body_are_taken_off_its_height():
    T_bm = Transform(frames.R_FV, np.array([0, 0, -0.1]))
    T_fb = frames.pose_from_vicon(Transform(position=np.array([1.0, 2.0, 1.5])), T_bm)
    assert_allclose(T_fb.position, [2, 1, -1.4])
    assert_allclose(T_fb.rotation, np.eye(3))


def test_a_zed_moving_along_its_axis_moves_the_body_forward():
    T_bz = Transform(frames.R_B_OPTICAL, np.array([0.2, 0, 0]))
    T_fw = Transform(frames.R_B_OPTICAL, np.array([0.2, 5, -1]))
    T_fb = frames.pose_from_zed(Transform(position=np.array([0, 0, 3.0])), T_fw, T_bz)
    assert_allclose(T_fb.position, [3, 5, -1])
    assert_allclose(T_fb.rotation, np.eye(3))
