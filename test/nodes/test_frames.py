"""The tf tree, as a listener finds it that comes after everything was published."""

import time

import numpy as np
import pytest
from rclpy.time import Time
from scipy.spatial.transform import Rotation
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from relnav.formation import Calibrations, dump_calibrations, parse_formation
from relnav.formation.optics import NOMINAL_PIXART
from relnav.geometry import Transform
from relnav.logs import write_log
from relnav.records import PoseSample, to_stamp
from relnav_ros import qos

FORMATION = """
version: 1
ned: {ypr_deg: [30, 0, 0]}
vehicles:
  uav1:
    imu: {mount: {position: [0.01, 0.02, 0.03], ypr_deg: [90, 0, 0]}}
    vicon: {mount: {position: [0, 0, -0.1]}}
    zed: {world: {position: [5, 0, 0]}}
    cameras:
      front: {mount: {position: [0.1, 0, 0]}}
      left: {mount: {position: [0, -0.1, 0], ypr_deg: [-90, 0, 0]}}
      down: {mount: {position: [0, 0, 0.1], ypr_deg: [0, -90, 0]}}
"""
CAMERAS = ("front", "left", "down")
PARENTS = {
    "v": "f",
    "n": "f",
    "uav1/w": "f",
    "uav1/b": "f",
    **{f"uav1/{name}": "uav1/b" for name in ("i", "m", "z", "base_link", *CAMERAS)},
    **{f"uav1/{name}/optical": f"uav1/{name}" for name in CAMERAS},
}
HEADING_EAST = Rotation.from_euler("z", 90, degrees=True).as_matrix()


@pytest.fixture(scope="module")
def live(module_ros):
    """A vehicle's frames node and the ground's, which have been up for two seconds."""
    path = module_ros.write(FORMATION)
    module_ros.start("relnav_frames", "frames_node", "uav1", formation=path)
    module_ros.start("relnav_frames", "frames_node", formation=path, host="ground")
    module_ros.wait(lambda: all(map(module_ros.diagnostics, ["/frames", "/uav1/frames"])))
    time.sleep(1.0)  # the first reports came a second after the transforms
    return module_ros


def fly(ros):
    pose = PoseSample("uav1", time.time_ns(), [1, 2, -3], HEADING_EAST)
    ros.send(pose, parse_formation(FORMATION))


def numbers(transform):
    p, q = transform.translation, transform.rotation
    return [p.x, p.y, p.z], Rotation.from_quat([q.x, q.y, q.z, q.w])


def test_a_late_listener_finds_one_tree_with_the_right_numbers(live):
    static, moving = (
        live.collect(TFMessage, "/tf_static", qos.ALL_LATCHED),
        live.collect(TFMessage, "/tf"),
    )
    live.wait(lambda: len(static) == 2 and moving, each=lambda: fly(live))
    edges = [edge for message in (*static, moving[0]) for edge in message.transforms]
    assert sorted((e.child_frame_id, e.header.frame_id) for e in edges) == sorted(PARENTS.items())

    found = {edge.child_frame_id: numbers(edge.transform) for edge in edges}
    for frame, position, axis, in_parent in [
        ("v", [0, 0, 0], [1, 0, 2], [0, 1, -2]),
        ("n", [0, 0, 0], [1, 0, 0], [0.75**0.5, 0.5, 0]),
        ("uav1/b", [1, 2, -3], [1, 0, 0], [0, 1, 0]),
        ("uav1/base_link", [0, 0, 0], [1, 2, 3], [1, -2, -3]),
        ("uav1/i", [0.01, 0.02, 0.03], [1, 0, 0], [0, 1, 0]),
        ("uav1/m", [0, 0, -0.1], [1, 2, 3], [1, 2, 3]),
        ("uav1/z", [0, 0, 0], [0, 0, 1], [1, 0, 0]),
        ("uav1/w", [5, 0, 0], [1, 2, 3], [1, 2, 3]),
        ("uav1/left", [0, -0.1, 0], [1, 0, 0], [0, -1, 0]),
        ("uav1/down", [0, 0, 0.1], [1, 0, 0], [0, 0, 1]),
        ("uav1/down/optical", [0, 0, 0], [1, 2, 3], [3, 1, 2]),
    ]:
        assert found[frame][0] == pytest.approx(position), frame
        assert found[frame][1].apply(axis) == pytest.approx(in_parent, abs=1e-12), frame


def test_tf2_ros_looks_a_camera_up_in_vicons_frame(live):
    tf2_ros = pytest.importorskip("tf2_ros")
    buffer = tf2_ros.Buffer()
    listener = tf2_ros.TransformListener(buffer, live.node)
    live.wait(
        lambda: buffer.can_transform("v", "uav1/left/optical", Time()), each=lambda: fly(live)
    )
    position, turn = numbers(buffer.lookup_transform("v", "uav1/left/optical", Time()).transform)
    listener.unregister()
    # Heading along f's y, the left camera is towards f's x and looks that way, which is v's y.
    assert position == pytest.approx([2, 1.1, 3])
    assert turn.apply([0, 0, 1]) == pytest.approx([0, 1, 0], abs=1e-12)


def test_the_formation_is_latched_for_bags(live):
    texts = live.collect(String, "/formation", qos.ALL_LATCHED)
    live.wait(lambda: texts)
    assert tuple(parse_formation(texts[0].data).vehicles["uav1"].cameras) == CAMERAS


def test_an_applied_calibration_replaces_the_mount(live):
    mount = Transform(position=np.array([0.125, 0.0, 0.0]))
    results = Calibrations().with_camera("uav1", "front", mount, NOMINAL_PIXART)
    static = live.collect(TFMessage, "/tf_static", qos.ALL_LATCHED)
    live.publisher(String, "/calibrations", qos.LATCHED).publish(
        String(data=dump_calibrations(results))
    )

    def updated():
        frames = [
            {e.child_frame_id: e.transform.translation.x for e in m.transforms} for m in static
        ]
        return next((each for each in frames if each.get("uav1/front") == 0.125), None)

    assert "uav1/left" in live.wait(updated)


def test_on_a_looping_replay_a_late_listener_finds_every_mount_and_is_given_them_anew(
    ros, tmp_path
):
    poses = [PoseSample("uav1", to_stamp(100 + k / 10), [k, 0, 0], np.eye(3)) for k in range(10)]
    write_log(tmp_path / "log", parse_formation(FORMATION), poses)
    ros.run("relnav", "up", ros.write(FORMATION), "--play", tmp_path / "log", "--loop")
    moving = ros.collect(TFMessage, "/tf")
    ros.wait(lambda: len(moving) > 20, "two passes")
    static = ros.collect(TFMessage, "/tf_static", qos.ALL_LATCHED)
    ros.wait(lambda: len(static) > 1, "the mounts, and the same after the next jump")
    for message in static:
        assert {edge.child_frame_id for edge in message.transforms} == PARENTS.keys() - {"uav1/b"}
    assert moving[10:20] == moving[:10]


def test_a_stationary_vehicle_is_placed_statically_unless_another_source_is_stated(ros):
    path = ros.write("""
        version: 1
        vehicles:
          tripod: {stationary: {position: [1, 2, -3], ypr_deg: [90, 0, 0]}}
          tracked: {stationary: {}, pose_source: topic}
    """)
    static = ros.collect(TFMessage, "/tf_static", qos.ALL_LATCHED)
    ros.start("relnav_frames", "frames_node", formation=path)
    ros.wait(lambda: static and ros.diagnostics("/frames"))
    edges = {edge.child_frame_id: edge for edge in static[0].transforms}
    assert edges.keys() == {"v", "n", "tripod/b", "tripod/base_link", "tracked/base_link"}
    position, turn = numbers(edges["tripod/b"].transform)
    assert (edges["tripod/b"].header.frame_id, position) == ("f", [1, 2, -3])
    assert turn.as_matrix() == pytest.approx(HEADING_EAST)
    assert ros.diagnostics("/frames")["message"] == "no pose of tracked"
