import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.formation import (
    Calibrations,
    LearntPart,
    LearntRig,
    MountFit,
    dump_formation,
    load_formation,
    parse_formation,
    save_calibrations,
)
from relnav.formation.mending import edit_lines, mended_formation, write_mended
from relnav.formation.optics import Optics, Pinhole
from relnav.geometry import Transform

TEXT = """\
# The lab's fleet, à deux
version: 1
vehicles:
  uav1:   # the leader
    vicon: {}
    cameras:
      front:
        mount: {position: [0.1, 0, 0], quaternion: [0, 0, 0, 1]}   # by ruler
        optics: lens.yaml

  # the follower
  uav2:
    imu:
    beacons:      # m
      led1: [0.22, 0, 0]    # red
      led2:
      - -0.05
      - 0.2
      - 1e-3
pairs:
  - {leader: uav1, follower: uav2}
"""
LENS = """\
image_width: 640
image_height: 480
camera_matrix: {data: [500, 0, 320, 0, 500, 240, 0, 0, 1]}
"""
FRONT = ("vehicles", "uav1", "cameras", "front")
DEGREES = {("vehicles", "uav2", "imu", "gyroscope_unit"): "deg/s"}
EDITS = DEGREES | {
    ("vehicles", "uav2", "beacons", "led1"): np.array([0.11, 0, 0]),
    ("vehicles", "uav2", "beacons", "led2"): [0.0, 0.1, 0.0],
    ("vehicles", "uav1", "sightings"): [{"axes": ["x", "-y", "z"], "latency": 0.2}],
    (*FRONT, "mount", "ypr_deg"): [0, 10, 0],
    (*FRONT, "mirrored"): True,
    ("pairs", 0, "runs_on"): "ground",
}


@pytest.fixture
def original(tmp_path):
    for folder in ("fleet", "elsewhere"):
        (tmp_path / folder).mkdir()
    (tmp_path / "fleet/lens.yaml").write_text(LENS)
    (tmp_path / "fleet/fleet.yaml").write_text(TEXT)
    return tmp_path / "fleet/fleet.yaml"


def copy_of(original, edits):
    path = original.parent.parent / "elsewhere/mended.yaml"
    write_mended(path, load_formation(original), edits, original)
    return path


def calibrate(original):
    turn = Transform(Rotation.from_euler("z", 0.3).as_matrix())
    rig = LearntRig({"imu mount": LearntPart((0.01, 0, 0), (0.001,) * 3)})
    results = Calibrations().with_camera("uav1", "front", turn, Optics(Pinhole((510.0, 510.0))))
    results = results.with_mount("uav1", "imu_vicon", MountFit(turn, turn)).with_rig("uav1", rig)
    save_calibrations(original.with_suffix(".calibration.yaml"), results)


def test_the_lines_are_the_edits_as_yaml():
    edits = DEGREES | {("vehicles", "uav1", "sightings"): [{"axes": ("x", "-y", "z")}]}
    assert yaml.safe_load(edit_lines(edits)) == {
        "vehicles": {
            "uav2": {"imu": {"gyroscope_unit": "deg/s"}},
            "uav1": {"sightings": [{"axes": ["x", "-y", "z"]}]},
        }
    }


def test_a_copy_has_the_edits_and_keeps_the_comments_and_finds_its_files(original):
    path = copy_of(original, EDITS)
    for formation in (load_formation(path), mended_formation(load_formation(original), EDITS)):
        uav1, uav2 = formation.vehicles.values()
        front = uav1.cameras["front"]
        assert uav2.imu.gyroscope_unit == pytest.approx(np.pi / 180)
        assert np.array([*uav2.beacons.values()]).tolist() == [[0.11, 0, 0], [0, 0.1, 0]]
        assert front.mount.rotation == pytest.approx(
            Rotation.from_euler("y", np.pi / 18).as_matrix()
        )
        assert front.mount.position.tolist() == [0.1, 0, 0]
        assert front.mirrored and front.optics.size == (640, 480)
        assert (uav1.sightings[0].latency, formation.pairs[0].host) == (0.2, "ground")
    for comment in ("à deux", "# the leader", "# by ruler", "\n\n  # the follower", "# m", "# red"):
        assert comment in path.read_text()
    assert "optics: ../fleet/lens.yaml" in path.read_text()
    assert original.read_text() == TEXT


@pytest.mark.parametrize("second", ["*quad", "{<<: *quad}", "\n    <<: *quad\n    vicon: {}"])
@pytest.mark.parametrize("vehicle", ["uav1", "uav2"])
def test_an_edit_does_not_spread_through_an_anchor(original, second, vehicle):
    first = "&quad  # both\n    IMU: {latency: 0.01}"
    original.write_text(f"version: 1\nvehicles:\n  uav1: {first}\n  uav2: {second}")
    path = copy_of(original, {("vehicles", vehicle, "imu", "accelerometer_unit"): "g"})
    for name, own in load_formation(path).vehicles.items():
        assert own.imu.latency == 0.01
        assert own.imu.accelerometer_unit == (9.80665 if name == vehicle else 1)
    assert "# both" in path.read_text()


def test_a_copy_uses_the_saved_calibration_that_the_edits_leave_valid(original):
    calibrate(original)
    path = copy_of(original, DEGREES)
    assert "calibration_file: ../fleet/fleet.calibration.yaml" in path.read_text()
    assert load_formation(path).vehicles["uav1"].cameras["front"].optics.pinhole.focal[0] == 510
    assert load_formation(path).learnt_rig("uav1") is not None


def test_a_saved_calibration_does_not_override_a_mended_part(original):
    calibrate(original)
    before = load_formation(original)
    saved = original.with_suffix(".calibration.yaml").read_text()
    path = copy_of(original, {(*FRONT, "mount", "ypr_deg"): [0, 0, 180]})
    for after in (load_formation(path), load_formation(path.replace(original))):
        uav1 = after.vehicles["uav1"]
        assert uav1.cameras["front"].mount.rotation == pytest.approx(np.diag([1, -1, -1]))
        assert uav1.cameras["front"].optics.pinhole.focal[0] == 510
        vicon = before.vehicles["uav1"].vicon
        assert uav1.vicon.mount.rotation == pytest.approx(vicon.mount.rotation)
        assert after.ned.rotation == pytest.approx(before.ned.rotation)
        assert after.learnt_rig("uav1") is None
    assert original.with_suffix(".calibration.yaml").read_text() == saved


def test_a_formation_without_a_file_is_written_in_full(original, tmp_path):
    calibrate(original)
    recorded = parse_formation(dump_formation(load_formation(original), standalone=True))
    write_mended(tmp_path / "mended.yaml", recorded, EDITS)
    uav1 = load_formation(tmp_path / "mended.yaml").vehicles["uav1"]
    assert uav1.cameras["front"].mirrored
    assert uav1.vicon.mount.rotation == pytest.approx(
        recorded.vehicles["uav1"].vicon.mount.rotation
    )


def test_nothing_is_lost_to_a_bad_name_or_a_bad_edit(original):
    formation, folder = load_formation(original), original.parent
    (folder / "link.yaml").symlink_to(original)
    earlier = copy_of(original, DEGREES)
    before = {path: path.read_text() for path in [*folder.iterdir(), earlier]}
    for path, edits, problem in [
        (original, DEGREES, "is the original"),
        (folder / "link.yaml", DEGREES, "is the original"),
        (folder / "lens.yaml", DEGREES, "not a formation file"),
        (folder, DEGREES, "not a formation file"),
        (folder / "none/new.yaml", DEGREES, "folder does not exist"),
        (earlier, {("vehicles", "uav2", "imu", "gyroscope_unit"): "knots"}, "not a unit"),
    ]:
        with pytest.raises(InputError, match=problem):
            write_mended(path, formation, edits, original)
    assert before == {path: path.read_text() for path in [*folder.iterdir(), earlier]}


def test_a_stray_calibration_beside_the_copy_is_refused(original):
    calibrate(original.parent.parent / "elsewhere/mended.yaml")
    with pytest.raises(InputError, match=r"mended\.calibration\.yaml would override it"):
        copy_of(original, EDITS)
