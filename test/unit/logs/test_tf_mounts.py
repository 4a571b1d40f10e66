"""`mount: tf`: a URDF's fixed joints, as robot_state_publisher records them, become mounts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.estimators.ekf import EkfEstimator
from relnav.formation import (
    Calibrations,
    MountFit,
    apply_calibrations,
    dump_formation,
    load_formation,
    parse_formation,
)
from relnav.formation.mending import mended_formation, write_mended
from relnav.geometry import Transform
from relnav.logs import open_log, write_log
from relnav.logs._bags.message_types import new_message
from relnav.messages import fill_header, fill_vector
from relnav.simulation import Flight, load_scenario

T = 1_790_000_000 * 10**9
TEXT = """
version: 1
vehicles:
  uav1:
    imu: {mount: tf}  # from the URDF
    cameras: {front: {mount: tf, images: front/image_raw}}
"""
RIGHT_ANGLE = np.pi / 2
# The IMU is 10 cm to the left and faces left. The camera is ahead and above, and looks down.
JOINTS = [
    ("footprint", "base_link", (0, 0, 0.3), (0, 0, 0)),
    ("footprint", "imu_link", (0, 0.1, 0.3), (0, 0, RIGHT_ANGLE)),
    ("base_link", "camera_link", (0.2, 0, 0.05), (0, RIGHT_ANGLE, 0)),
    ("camera_link", "camera_optical", (0, 0, 0), (-RIGHT_ANGLE, 0, -RIGHT_ANGLE)),
]


def transforms(joints=JOINTS, prefix="", topic="/tf_static"):
    message = new_message("tf2_msgs/msg/TFMessage")
    for parent, child, xyz, rpy in joints:
        edge = new_message("geometry_msgs/msg/TransformStamped")
        edge.header.frame_id, edge.child_frame_id = prefix + parent, prefix + child
        fill_vector(edge.transform.translation, np.array(xyz, float))
        q = edge.transform.rotation
        q.x, q.y, q.z, q.w = Rotation.from_euler("xyz", rpy).as_quat()
        message.transforms.append(edge)
    return topic, message.__msgtype__, T, message


def sensors(prefix="", vehicle="uav1"):
    imu, info = new_message("sensor_msgs/msg/Imu"), new_message("sensor_msgs/msg/CameraInfo")
    fill_header(imu.header, T, f"{prefix}imu_link")
    fill_header(info.header, T, f"{prefix}camera_optical")
    imu.linear_acceleration.z, info.d = 9.8, np.zeros(0)
    topics = {f"/{vehicle}/imu": imu, f"/{vehicle}/front/camera_info": info}
    return [(topic, message.__msgtype__, T, message) for topic, message in topics.items()]


def assert_mounted(formation, name="uav1"):
    imu, camera = formation.vehicles[name].imu.mount, formation.vehicles[name].camera_mount("front")
    assert not formation.unmounted
    assert imu.position == pytest.approx([0, -0.1, 0])
    assert pytest.approx(np.array([[0, -1, 0], [-1, 0, 0], [0, 0, -1]])) == imu.rotation.T
    assert camera.position == pytest.approx([0.2, 0, -0.05])
    assert pytest.approx(np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]])) == camera.rotation.T


@pytest.mark.parametrize(
    ("prefix", "topic"), [("", "/tf_static"), ("uav1/", "/tf_static"), ("", "/uav1/tf_static")]
)
def test_the_messages_name_the_frames_and_the_tree_places_them(make_bag, prefix, topic):
    bag = make_bag([*sensors(prefix), transforms(prefix=prefix, topic=topic)])
    assert_mounted(open_log(bag, parse_formation(TEXT)).formation)


def test_frames_can_be_named_and_are_written_as_they_were_read(make_bag):
    text = TEXT.replace("tf}", "{tf: x_imu_link}}").replace("tf,", "{tf: /x_camera_optical},")
    formation = parse_formation(
        dump_formation(parse_formation(f"{text}    base_frame: x_base_link"))
    )
    assert_mounted(open_log(make_bag([*sensors(), transforms(prefix="x_")]), formation).formation)
    assert "mount: tf" in dump_formation(parse_formation(TEXT))
    with pytest.raises(InputError, match="either tf or the mount's numbers"):
        parse_formation(TEXT.replace("tf}", "{tf: a, position: [1, 0, 0]}}"))


def test_vehicles_share_a_bare_base_link_only_if_they_say_so(make_bag):
    bag = make_bag([*sensors(), *sensors(vehicle="uav2"), transforms()])
    two = TEXT.replace("uav1:", "uav1: &same") + "    {}\n  uav2: *same"
    with pytest.raises(InputError, match="must be stated for vehicles that share base_link"):
        open_log(bag, parse_formation(two.replace("    {}\n", "")))
    same = parse_formation(two.replace("{}", "base_frame: base_link"))
    assert_mounted(open_log(bag, same).formation, "uav2")


@pytest.mark.parametrize(
    ("entries", "complaint"),
    [
        (
            [*sensors(), transforms(topic="/tf")],
            "no static transforms join 'imu_link' to uav1/base",
        ),
        ([*sensors(), transforms(JOINTS[:2] + JOINTS[3:])], "cameras.front.mount is not in tf"),
        ([sensors()[0], transforms()], "no message on /uav1/front/camera_info names its frame"),
        (
            [
                *sensors(),
                transforms([("a", "imu_link", *JOINTS[0][2:]), ("imu_link", "a", *JOINTS[0][2:])]),
            ],
            "imu.mount is not in tf",
        ),
    ],
    ids=["moving", "a missing joint", "no frame", "a loop"],
)
def test_a_mount_that_is_not_in_the_bag_is_an_error(make_bag, entries, complaint):
    with pytest.raises(InputError, match=complaint):
        open_log(make_bag(entries), parse_formation(TEXT))


def test_a_calibration_follows_the_imus_mount_once_that_is_found(make_bag):
    fit = MountFit(Transform(), Transform(Rotation.from_rotvec([0.1, 0.2, 0.3]).as_matrix()))
    results = Calibrations().with_mount("uav1", "imu_vicon", fit)
    formation = parse_formation(f"{TEXT}    vicon: {{}}\nvicon: {{address: localhost}}")
    bag = make_bag([*sensors(), transforms()])
    own = open_log(bag, apply_calibrations(formation, results)).formation.vehicles["uav1"]
    assert own.vicon.mount.rotation @ fit.mount.rotation == pytest.approx(own.imu.mount.rotation)


def test_a_mended_copy_has_the_numbers(make_bag, tmp_path):
    (original := tmp_path / "fleet.yaml").write_text(TEXT)
    found = open_log(make_bag([*sensors(), transforms()]), original).formation
    write_mended(tmp_path / "copy.yaml", found, {("vehicles", "uav1", "clock_offset"): 1}, original)
    assert_mounted(load_formation(tmp_path / "copy.yaml"))


def test_nothing_is_estimated_simulated_or_replayed_with_a_mount_that_is_unknown(tmp_path):
    flight = Flight(replace(load_scenario("pair"), duration=3.0))
    formation = mended_formation(flight.formation, {("vehicles", "uav2", "imu", "mount"): "tf"})
    ekf = EkfEstimator(formation, formation.pairs[0])
    assert not [row for record in flight.records() for row in ekf.add(record)]
    assert ekf.reason == "uav2: its mounts have not been found in tf"
    with pytest.raises(InputError, match="the simulator needs it in numbers"):
        Flight(replace(flight.scenario, formation=formation))
    write_log(tmp_path / "log", flight.formation, flight.imu_samples("uav2"))
    with pytest.raises(InputError, match="holds no tf"):
        open_log(tmp_path / "log", formation)
