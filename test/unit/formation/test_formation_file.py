import re

import pytest
from numpy.testing import assert_allclose

from relnav.errors import InputError
from relnav.formation import dump_formation, load_formation, parse_formation

FLEET = """\
version: 1
sync_tolerance: 2e-2
vehicles:
  uav1: &common
    imu:
      gyroscope_noise_density: 1e-3
      mount: {position: [0.1, 0, 0], ypr_deg: [90, 0, 0]}
  no:
    <<: *common
    beacons: {led1: [0.22, 0, 0]}
    request: {position: [1, 2, 3]}
    pose_source: ekf
landmarks: {Tür: [1, 3, 0]}
references:
  base: {beacons: {a: [1, 0, 0]}, pose: {position: [0, 0, -1], quaternion: [0, 0, 1, 0]}}
pairs:
  - {leader: uav1, follower: no}
"""


def assert_is_the_fleet(formation):
    assert formation.sync_tolerance == 0.02
    follower = formation.vehicle("no")
    assert follower.imu.gyroscope_noise_density == 1e-3
    assert_allclose(follower.imu.mount.apply(formation.beacons("no")["no/led1"]), [0.1, 0.22, 0])
    assert_allclose(follower.request.position, [1, 2, 3])
    assert_allclose(formation.known_points()["base/a"], [-1, 0, -1], atol=1e-12)
    assert "Tür" in formation.known_points()
    assert formation.placing_pair("no").name == "uav1__no"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_values_mean_what_their_keys_say_in_any_unicode_encoding(tmp_path, encoding):
    path = tmp_path / "fleet.yaml"
    path.write_bytes(FLEET.replace("\n", "\r\n").encode(encoding))
    assert_is_the_fleet(load_formation(path))


def test_a_dumped_formation_reads_back_the_same():
    assert_is_the_fleet(parse_formation(dump_formation(parse_formation(FLEET))))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "gyroscope_noise",
            "gyro_noise",
            "f.yaml:6: vehicles.uav1.imu.gyro_noise_density: unknown key; "
            "did you mean 'gyroscope_noise_density'?",
        ),
        ("1e-3", "-1e-3", "must be above zero"),
        ("1e-3", ".nan", "expected a finite number"),
        ("2e-2", "1,000", "expected a finite number, not '1,000'"),
        ("[0.22, 0, 0]", "[0,22, 0, 0]", "expected 3 values, not 4"),
        ("[0, 0, 1, 0]", "[0, 0, 0, 0]", "not of length one"),
        ("version: 1", "version: 2\nwings: 4", "this relnav reads formation version 1"),
        ("version: 1", "", "the key 'version' is missing"),
        ("leader: uav1", "leader: uav", "pairs.0: no vehicle 'uav'; did you mean 'uav1'?"),
        ("leader: uav1", "leader: no", "cannot be its own follower"),
        ("leader: uav1, follower: no", "leader: no, follower: uav1", "ekf needs a pair"),
        ("  no:", "  uav1:", "f.yaml:8: vehicles.uav1: given twice"),
        ("  no:", "  a/b c:", "a name that can go in a topic"),
        ("  no:", "  all:", "'all' already names a host"),
        ("Tür", "uav1", "'uav1' names two of"),
        ("pose_source: ekf", "pose_source: vikon", "did you mean 'vicon'?"),
        ("pose_source: ekf", "pose_source: zed", "add `zed: {}`"),
        ("    imu:", "\timu:", "f.yaml:5: not valid YAML"),
    ],
)
def test_a_mistake_is_named_with_its_place(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_formation(FLEET.replace(old, new), "f.yaml")


def test_vehicles_that_place_each_other_are_refused():
    text = """
        version: 1
        vehicles: {a: {pose_source: ekf}, b: {pose_source: ekf}}
        pairs: [{leader: a, follower: b}, {leader: b, follower: a}]
    """
    with pytest.raises(InputError, match="place each other"):
        parse_formation(text)


@pytest.mark.parametrize(
    "text",
    [
        "[" * 100_000,
        "a: &a [*a]",
        "k0: &k0 [1, 1]\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(60)),
        "#" * 5_000_000,
    ],
    ids=["deep", "recursive", "exploding", "long"],
)
def test_documents_past_the_limits_are_refused(text):
    with pytest.raises(InputError, match=r"limit|nesting"):
        parse_formation(text)


def test_a_legacy_code_page_is_refused_rather_than_misread(tmp_path):
    (tmp_path / "f.yaml").write_bytes(FLEET.encode("cp1252"))
    with pytest.raises(InputError, match=r"f\.yaml:13.*UTF-8"):
        load_formation(tmp_path / "f.yaml")


def test_a_tilde_that_names_no_user_is_part_of_the_path():
    formation = parse_formation(f"{FLEET}calibration_file: ~no-such-user.yaml")
    assert formation.calibration_file.name == "~no-such-user.yaml"
