import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.calibration import MountSession
from relnav.errors import InputError, NoSolutionError
from relnav.formation import Calibrations, apply_calibrations, parse_formation

FORMATION = parse_formation("""
version: 1
vehicles:
  uav1: {imu: {attitude_frame: ned}, vicon: {mount: {ypr_deg: [0, 90, 0]}}}
  uav2: {imu: {attitude_frame: ned}, vicon: {}}
""")


def recorded(rig, vehicle="uav2", formation=FORMATION):
    session, times = MountSession(formation, vehicle, "imu_vicon"), np.arange(0, 25, 0.04)
    R, Q, _, p_Q = rig.truth(times)
    for time, imu, vicon, at in zip(times, R.as_matrix(), Q.as_matrix(), p_Q, strict=True):
        session.add("imu", round(time * 1e9), imu)
        session.add("vicon", round((time + rig.offset) * 1e9), vicon, at)
    return session


def test_progress_and_advice_are_about_the_vehicles_axes_not_the_markers(make_rig):
    session = recorded(make_rig(reach_deg=(0, 0, 60)), "uav1")
    assert session.counts() == {"imu": 625, "vicon": 625}
    assert session.coverage() == pytest.approx({"roll": 1, "pitch": 0, "yaw": 0}, abs=0.01)
    with pytest.raises(NoSolutionError, match=r"vehicle turns about its x .*pitch and yaw"):
        session.solve()


def test_turning_about_one_slanted_axis_covers_none(make_rig):
    def slanted(times):
        return Rotation.from_rotvec(np.outer(np.sin(times), [0.6, 0.6, 0.6])).as_euler("xyz")

    assert max(recorded(make_rig(turn=slanted)).coverage().values()) < 0.1


def test_the_order_of_arrival_settles_the_offset_of_periodic_motion(make_rig):
    rig = make_rig(
        offset=3600.0, turn=lambda t: 0.5 * np.sin(np.outer(t, [1, 2, 3]) + np.arange(3))
    )
    rig.assert_found(recorded(rig).solve(), metres=np.inf)


def test_wild_stamps_in_a_recording_do_not_move_the_result(make_rig):
    rig = make_rig(offset=0.3)
    session = recorded(rig)
    for seconds in (-(2**31), -3600, 12.345, 86_400, 2**31):
        session.add("imu", round(seconds * 1e9), np.eye(3))
        session.add("vicon", round(seconds * 1e9), np.eye(3), np.full(3, 1e6))
    rig.assert_found(session.solve(), metres=np.inf)


def test_a_north_that_disagrees_with_another_vehicles_is_pointed_out(make_rig):
    first = recorded(make_rig(1), "uav1")
    formation = apply_calibrations(FORMATION, first.stored(first.solve(), Calibrations()))
    assert recorded(make_rig(1), "uav2", formation).solve().warnings == ()
    assert "from uav1's" in recorded(make_rig(2), "uav2", formation).solve().warnings[0]


def test_only_the_newest_samples_are_kept(make_rig, monkeypatch):
    monkeypatch.setattr("relnav.calibration._session._CAPACITY", 400)
    rig = make_rig()
    session = recorded(rig)
    assert session.counts() == {"imu": 400, "vicon": 400}
    rig.assert_found(session.solve(), metres=np.inf)


def test_a_missing_sensor_is_named():
    with pytest.raises(InputError, match="needs `zed:` under uav1"):
        MountSession(FORMATION, "uav1", "imu_zed")
    with pytest.raises(NoSolutionError, match="no attitude has come from imu"):
        MountSession(FORMATION, "uav1", "imu_vicon").solve()
