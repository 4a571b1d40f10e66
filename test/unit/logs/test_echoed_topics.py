"""What `ros2 topic echo --csv` and `rostopic echo -p` print, as pose files and in a log."""

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.logs import open_log, read_poses

STAMPS = [1_790_000_000_960_000_001 + 20_000_000 * i for i in range(12)]
VALUES = {
    "position": [1.5, -2.0, 3.25],
    "orientation": [0.0, 0.6, 0.0, 0.8],
    "angular_velocity": [0.1, -0.2, 0.3],
    "linear_acceleration": [0.5, 0.25, -9.75],
}
ALIASES = {"translation": "position", "point": "position"}
ALIASES |= {"rotation": "orientation", "quaternion": "orientation"}
STORES = {1: get_typestore(Stores.ROS1_NOETIC), 2: get_typestore(Stores.ROS2_JAZZY)}
POSES = ["PoseStamped", "PoseWithCovarianceStamped", "TransformStamped", "QuaternionStamped"]
POSES = [*(f"geometry_msgs/msg/{name}" for name in POSES), "nav_msgs/msg/Odometry"]
IMU, TRANSFORM = "sensor_msgs/msg/Imu", POSES[2]
LOST = "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---"


def cells(ros, kind, stamp, given, path="field"):
    """(heading, cell) in the order of the type's own definition."""
    for name, (node, detail) in STORES[ros].fielddefs[kind][1]:
        part, here = path.rpartition(".")[2], f"{path}.{name}"
        if name == "stamp":
            yield from ((here, n) for n in ([stamp] if ros == 1 else divmod(stamp, 10**9)))
        elif node.name == "NAME":
            yield from cells(ros, detail, stamp, given, here)
        elif node.name == "ARRAY" and given.get("no_arr"):
            yield here, f"<array type: double[{detail[1]}]>"
        elif node.name == "ARRAY":
            yield from ((f"{here}{i}", given.get(name, 0.0) * (i == 0)) for i in range(detail[1]))
        elif name.endswith("frame_id"):
            yield here, given.get(name, "world")
        else:
            yield (
                here,
                7
                if name == "seq"
                else VALUES.get(ALIASES.get(part, part), [9.0] * 3)["xyzw".index(name)],
            )


def echo(ros, kind, stamps=STAMPS, **given):
    rows = [list(cells(ros, kind, stamp, given)) for stamp in stamps]
    lines = [",".join(str(cell) for _, cell in row) for row in rows]
    if ros == 1:
        lines = [f"{arrival + 5},{line}" for arrival, line in zip(STAMPS, lines, strict=False)]
        lines.insert(0, ",".join(["%time", *(heading for heading, _ in rows[0])]))
    return "\n".join(lines) + "\n"


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "echo.txt").write_text(text)
        return tmp_path / "echo.txt"

    return save


@pytest.mark.parametrize("kind", [*POSES, IMU])
@pytest.mark.parametrize(
    ("ros", "given"), [(1, {}), (2, {}), (2, {"no_arr": True, "frame_id": ""})]
)
def test_each_type_gives_its_poses_at_the_stamps_of_its_headers(save, caplog, ros, kind, given):
    track = read_poses(save(echo(ros, kind, **given)))
    assert track.stamps.tolist() == STAMPS
    np.testing.assert_allclose(track.quaternions, [VALUES["orientation"]] * 12)
    if "Quaternion" in kind or kind == IMU:
        assert track.positions is None
    else:
        assert track.positions.tolist() == [VALUES["position"]] * 12
    assert not caplog.records


@pytest.mark.parametrize("ros", [1, 2])
def test_they_serve_as_a_logs_tables(read, caplog, ros):
    samples = read(echo(ros, IMU))
    assert [sample.stamp for sample in samples] == STAMPS
    assert samples[3].rate.tolist() == VALUES["angular_velocity"]
    assert samples[3].force.tolist() == VALUES["linear_acceleration"]
    assert Rotation.from_matrix(samples[3].attitude).as_quat() == pytest.approx([0, 0.6, 0, 0.8])
    assert read(echo(ros, IMU, orientation_covariance=-1.0))[0].attitude is None
    pose = read(echo(ros, "geometry_msgs/msg/PointStamped"), "pose.csv")[0]
    assert (pose.position.tolist(), pose.rotation) == (VALUES["position"], None)
    assert not caplog.records


def test_the_tools_own_remarks_and_joined_prints_make_no_difference(save):
    warning = "WARNING: topic [/pose] does not appear to be published yet\n"
    text = warning + echo(2, POSES[0], STAMPS[:5]) + LOST + "\n" + echo(2, POSES[0], STAMPS[5:])
    assert read_poses(save(text)).stamps.tolist() == STAMPS
    text = echo(1, POSES[0], STAMPS[:5]) + echo(1, POSES[0], STAMPS[5:])
    assert read_poses(save(text)).stamps.tolist() == STAMPS


def test_a_header_that_was_added_by_hand_is_followed(save):
    text = "sec,nanosec,frame,x,y,z,qw,qx,qy,qz\n" + echo(2, POSES[0])
    track = read_poses(save(text))
    assert (track.stamps.tolist(), track.quaternions[0].tolist()) == (STAMPS, [0.6, 0, 0.8, 0])


def test_without_stamps_ros_1s_time_of_arrival_stands_in(save):
    assert (read_poses(save(echo(1, POSES[0], [0] * 12))).stamps - STAMPS).tolist() == [5] * 12


def test_frames_tell_objects_and_imus_apart(save, read, tmp_path):
    frames = echo(2, TRANSFORM, STAMPS[:4], child_frame_id="uav1")
    frames += echo(2, TRANSFORM, child_frame_id="wand")
    assert len(read_poses(save(frames), "wand").stamps) == 12
    assert len(read(frames, "pose.csv")) == 4
    with pytest.raises(InputError, match="several objects; choose from: a, b"):
        read(echo(2, IMU, frame_id="a") + echo(2, IMU, STAMPS[:3], frame_id="b"))
    formation = parse_formation("{version: 1, vehicles: {uav1: {imu: {frame_id: b}}}}")
    assert len(list(open_log(tmp_path / "log", formation).records())) == 4 + 3


@pytest.mark.parametrize("ros", [1, 2])
def test_a_rate_that_is_marked_as_absent_is_refused_with_the_reason(read, ros):
    with pytest.raises(InputError, match="angular_velocity_covariance starts with -1"):
        read(echo(ros, IMU, angular_velocity_covariance=-1.0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (echo(2, "geometry_msgs/msg/TwistStamped"), ":1: looks like .* its 9 cells are none of"),
        (echo(1, "geometry_msgs/msg/TwistStamped"), ":1: this topic has no qx"),
        (echo(2, "geometry_msgs/msg/PointStamped"), ":1: this topic has no qx"),
        (echo(2, TRANSFORM).replace("\n", ",", 1), ":1: looks like .* its 22 cells"),
        (echo(2, POSES[0]) + echo(2, TRANSFORM), ":13: 11 cells, but 10 columns"),
    ],
)
def test_what_holds_no_one_pose_a_row_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_poses(save(text))


@pytest.mark.parametrize("cell", ["nan", ""])
def test_a_first_message_without_a_position_is_skipped(save, cell):
    first, rest = echo(2, POSES[0]).split("\n", 1)
    cells = first.split(",")
    text = ",".join([*cells[:3], cell, *cells[4:]]) + f"\n{rest}"
    assert read_poses(save(text)).stamps.tolist() == STAMPS[1:]
