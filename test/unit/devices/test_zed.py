import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.devices import DeviceError, zed
from relnav.devices.zed import Intrinsics, ZedDriver, ZedPose, find_spots
from relnav.errors import InputError
from relnav.formation.devices import Spots, Zed
from relnav.geometry import Transform
from relnav.records import BlobFrame, ImuSample

VERSIONS = ["4.0.8", "4.2.2", "5.0.7", "5.1.2", "5.2.1"]


class Outputs(list):
    def of(self, kind):
        return [output for output in self if isinstance(output, kind)]


@pytest.fixture
def outputs():
    return Outputs()


@pytest.fixture
def start(outputs):
    drivers = []

    def make(patience=5.0, **settings):
        drivers.append(ZedDriver("uav1", Zed(**settings), outputs.append, patience))
        return drivers[-1]

    yield make
    for driver in drivers:
        driver.close()


def reasons(driver, steps):
    return [driver.step() or driver.reason for _ in range(steps)]


@pytest.mark.parametrize("version", VERSIONS)
def test_pose_imu_and_spots_come_in_si_units(zed_sdk, start, outputs, until, version):
    sl, driver = zed_sdk(version=version), start(camera="left", latency=0.003)
    until(lambda: len(outputs.of(ImuSample)) > 20 and len(outputs.of(ZedPose)) > 5, driver.step)
    driver.close()
    assert outputs[0] == Intrinsics(96, 64, 70, 71, 47, 31)
    pose, frame = outputs.of(ZedPose)[5], outputs.of(BlobFrame)[5]
    assert pose.pose.position == pytest.approx([0, 0, 0.05])
    assert Rotation.from_matrix(pose.pose.rotation).as_rotvec() == pytest.approx([0, 0.05, 0])
    assert (frame.camera, frame.pixels.tolist()) == ("left", [[70.5, 40.5], [20, 10]])
    assert frame.stamp == pose.stamp
    assert (pose.stamp + 3_000_000) % sl.FRAME == 0
    samples = outputs.of(ImuSample)
    assert np.allclose([[s.rate, s.force] for s in samples], [sl.RATE, sl.FORCE])
    assert min(np.diff([sample.stamp for sample in samples])) >= sl.IMU_STEP
    assert sl.LOG.open_now == 0


def test_sdk_4_is_not_left_to_wait_while_it_holds_the_interpreter(zed_sdk, start):
    sl = zed_sdk(version="4.2.2")
    reasons(start(), 12)
    assert (sl.LOG.grabs, sl.LOG.waits_in_grab) == (11, 0)


def test_settings_reach_the_sdk(zed_sdk, start):
    sl = zed_sdk(open="POTENTIAL_CALIBRATION_ISSUE")  # only a warning
    driver = start(serial=123, resolution="vga", fps=100, exposure=5)
    assert reasons(driver, 2)[-1] == ""
    given = sl.LOG.parameters
    assert (given.serial, given.camera_resolution.name, given.camera_fps) == (123, "VGA", 100)
    assert (sl.LOG.settings, sl.LOG.tracking.enable_area_memory) == ({"EXPOSURE": 5}, False)


def test_what_is_switched_off_is_not_computed(zed_sdk, start, outputs):
    sl = zed_sdk()
    assert reasons(start(tracking=False, imu=False, camera="left"), 3)[-1] == ""
    assert set(map(type, outputs)) == {Intrinsics, BlobFrame}
    assert sl.LOG.parameters.depth_mode.name == "NONE"


def test_the_first_model_runs_without_an_imu(zed_sdk, start, outputs):
    zed_sdk(model="ZED")
    assert reasons(start(), 3)[-1] == ""
    assert set(map(type, outputs)) == {Intrinsics, ZedPose}


@pytest.mark.parametrize(
    ("version", "key", "state"),
    [
        ("4.0.8", "states", "SEARCHING"),
        ("4.2.2", "odometry", "UNAVAILABLE"),
        ("5.1.2", "odometry", "INSUFFICIENT_FEATURES"),
    ],
)
def test_facing_a_blank_wall_gives_no_pose_but_the_reason(
    zed_sdk, start, outputs, version, key, state
):
    zed_sdk(version=version, **{key: {2: state, 3: state}})
    lost = f"tracking is lost: {state}"
    assert reasons(start(camera="left"), 6)[1:] == ["", "", lost, lost, ""]
    positions = [pose.pose.position for pose in outputs.of(ZedPose)]
    assert np.allclose(positions, [[0, 0, 0], [0, 0, 0.01], [0, 0, 0.04]])
    assert len(outputs.of(BlobFrame)) == 5


def test_a_camera_that_is_lost_in_its_map_gives_no_pose(zed_sdk, start, outputs):
    zed_sdk(memory={1: "LOST", 2: "SEARCHING", 3: "LOOP_CLOSED"})
    said = reasons(start(area_memory=True), 5)[1:]
    assert said == ["", "tracking is lost: LOST", "tracking is lost: SEARCHING", ""]
    assert [pose.pose.position[2] for pose in outputs.of(ZedPose)] == pytest.approx([0, 0.03])


def test_a_reboot_is_waited_out_without_reopening(zed_sdk, start, outputs):
    sl = zed_sdk(codes={1: "CAMERA_REBOOTING"})
    assert reasons(start(patience=60), 4)[2:] == ["no frame: CAMERA_REBOOTING", ""]
    assert ([pose.world for pose in outputs.of(ZedPose)], sl.LOG.opens) == ([0, 0], 1)


@pytest.mark.parametrize(("exposure", "warnings"), [(None, 5), (5, 0)])
def test_a_dark_image_costs_nothing_and_is_remarked_unless_it_is_meant(
    zed_sdk, start, outputs, exposure, warnings
):
    sl = zed_sdk(version="5.2.1", dark=True)
    said = reasons(start(patience=0, camera="left", exposure=exposure), 6)[1:]
    assert sum("calls the image corrupted" in reason for reason in said) == warnings
    assert (len(outputs.of(ZedPose)), len(outputs.of(BlobFrame)), sl.LOG.opens) == (5, 5, 1)
    stamps = [sample.stamp for sample in outputs.of(ImuSample)]
    assert len(stamps) > 20 and set(np.diff(stamps)) == {sl.IMU_STEP}


@pytest.mark.parametrize(
    ("settings", "mode"),
    [({}, "PERFORMANCE"), ({"depth": "neural_light"}, "NEURAL_LIGHT"), ({"depth": "none"}, "NONE")],
)
def test_depth_is_neural_only_if_asked(zed_sdk, start, settings, mode):
    sl = zed_sdk()
    assert reasons(start(**settings), 2)[-1] == ""
    assert sl.LOG.parameters.depth_mode.name == mode
    assert (getattr(sl.LOG.tracking, "mode", None) is sl.POSITIONAL_TRACKING_MODE.GEN_3) == (
        mode == "NONE"
    )


@pytest.mark.parametrize("depth", ["neural_light", "none"])
def test_a_depth_mode_that_the_sdk_cannot_track_with_is_named(zed_sdk, start, depth):
    sl = zed_sdk(version="4.2.2")
    (reason,) = reasons(start(depth=depth), 1)
    assert f"SDK 4.2.2 cannot track with `zed.depth: {depth}`" in reason
    assert sl.LOG.open_now == 0


@pytest.mark.parametrize("version", ["4.2.2", "5.1.2"])
def test_an_unplugged_camera_is_reopened_in_a_new_world(zed_sdk, start, outputs, version):
    zed_sdk(version=version, refusals=[0, 2], codes={2: "CAMERA_NOT_DETECTED"})
    said = reasons(start(patience=0), 9)
    assert "cannot open the ZED; check its cable" in said[0]
    assert said[-1] == ""
    assert [pose.world for pose in outputs.of(ZedPose)] == [0, 0, 1, 1]


@pytest.mark.parametrize(("version", "samples"), [("4.2.2", 6), ("5.0.7", 6), ("5.1.2", 25)])
def test_a_recording_plays_once(zed_sdk, start, outputs, tmp_path, version, samples):
    sl = zed_sdk(version=version)
    (tmp_path / "flight.svo2").touch()
    driver = start(svo=tmp_path / "flight.svo2")
    assert reasons(driver, 9)[-1] == "the recording has ended"
    assert [p.stamp for p in outputs.of(ZedPose)] == [sl.SVO_START + i * sl.FRAME for i in range(6)]
    assert (len(outputs.of(ImuSample)), driver.finished, sl.LOG.opens) == (samples, True, 1)
    with pytest.raises(InputError, match="no such recording"):
        start(svo=tmp_path / "other.svo2")


def test_the_unrelated_pyzed_is_recognised(monkeypatch, tmp_path, start):
    (tmp_path / "pyzed.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(DeviceError, match=r"get_python_api\.py.*unrelated"):
        start()
    del sys.modules["pyzed"]


def test_an_old_sdk_is_refused(zed_sdk, start):
    zed_sdk(version="3.8.2")
    with pytest.raises(DeviceError, match=r"3\.8\.2; install 4 or 5"):
        start()


def picture(*spots):
    """Noise, and a saturated Gaussian for each (u, v, sigma)."""
    v, u = np.mgrid[:200, :300]
    light = sum(400 * np.exp(-((u - a) ** 2 + (v - b) ** 2) / (2 * s * s)) for a, b, s in spots)
    return np.clip(light + np.random.default_rng(2).normal(20, 3, u.shape), 0, 255).astype(np.uint8)


def test_centroids_are_right_to_a_tenth_of_a_pixel():
    spots = [(50.3, 40.8, 4), (200.65, 150.1, 3), (120.0, 99.5, 2)]
    assert find_spots(picture(*spots), Spots()) == pytest.approx(np.array(spots)[:, :2], abs=0.1)
    assert len(find_spots(picture(*spots), Spots(max_count=2))) == 2


def test_lamps_hot_pixels_and_cut_spots_are_left_out():
    image = picture((200, 100, 25), (1, 50, 3), (60, 150, 3))
    image[20, 20] = 255
    assert find_spots(image, Spots()) == pytest.approx(np.array([[60, 150]]), abs=0.1)


@pytest.mark.parametrize("level", [0, 255])
def test_a_blank_image_has_no_spots(level):
    assert find_spots(np.full((20, 30, 4), level, np.uint8), Spots()).shape == (0, 2)


def test_the_wrappers_screw_becomes_the_left_lens():
    turned_left = Transform(Rotation.from_euler("z", 90, degrees=True).as_matrix(), np.r_[1, 2, 3])
    T_wz = zed.pose_from_wrapper(turned_left, "zed2i")
    # The lens, 1 cm behind and 6 cm left of the screw, swings 5 cm back and 7 cm to the right.
    assert T_wz.position == pytest.approx([-2 + 0.07, -3, 1 - 0.05])
    assert T_wz.rotation[:, 2] == pytest.approx([-1, 0, 0])
    on_a_table = zed.pose_from_wrapper(Transform(), "zed2")
    assert on_a_table.rotation[:, 2] == pytest.approx([0, np.sin(0.05), np.cos(0.05)])


def test_the_wrappers_imu_is_turned_to_image_axes():
    sample = zed.imu_from_wrapper("uav1", 1, np.array([1.0, 2, 3]), np.array([0, 0, 9.8]))
    assert (sample.rate.tolist(), sample.force.tolist()) == ([-2, -3, 1], [0, -9.8, 0])


def test_images_with_padded_rows_are_read_and_broken_ones_refused():
    image = {"encoding": "bgr8", "width": 2, "height": 2, "step": 8, "data": bytes(range(16))}
    assert zed.read_image(SimpleNamespace(**image))[1, 1].tolist() == [11, 12, 13]
    for fault in ({"encoding": "32FC1"}, {"height": 3}, {"height": 1}, {"width": 3}, {"width": 0}):
        with pytest.raises(InputError):
            zed.read_image(SimpleNamespace(**image | fault))
