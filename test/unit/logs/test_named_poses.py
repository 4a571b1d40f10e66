"""Poses of several bodies on one topic: /tf, and motion capture systems' lists."""

import math

import numpy as np
import pytest
from rosbags import rosbag1
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.logs import open_log, read_poses, write_log
from relnav.logs._bags.message_types import new_message
from relnav.messages import fill_header

T, S = 1_790_000_000_000_000_000, 10**9
TF = "tf2_msgs/msg/TFMessage"
QUARTER_TURN = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]


def formation(topic="/tf", uav1="{}", uav2="{}"):
    return parse_formation(f"""
        version: 1
        vehicles:
          uav1: {{topics: {{pose: {topic}}}, poses: {uav1}}}
          uav2: {{topics: {{pose: {topic}}}, poses: {uav2}}}
        """)


def edge(child, x, stamp=T, parent="f"):
    message = new_message("geometry_msgs/msg/TransformStamped")
    fill_header(message.header, stamp, parent)
    message.child_frame_id, pose = child, message.transform
    pose.translation.x, pose.translation.z = x, 2.0
    pose.rotation.z = pose.rotation.w = math.sqrt(0.5)
    return message


def tf(*edges):
    message = new_message(TF)
    message.transforms = list(edges)
    return "/tf", TF, T, message


def found(bag, formation):
    return [(p.vehicle, p.stamp - T, p.position[0]) for p in open_log(bag, formation).records()]


def test_each_vehicle_takes_its_child_frame_with_that_transforms_stamp(make_bag, caplog):
    broken = edge("wand", math.nan)
    bag = make_bag([tf(edge("uav2", 2, T + 1), broken, edge("uav1", 1), edge("uav1", 3, T + S))])
    assert found(bag, formation()) == [("uav1", 0, 1), ("uav2", 1, 2), ("uav1", S, 3)]
    assert next(open_log(bag, formation()).records()).rotation == pytest.approx(
        np.array(QUARTER_TURN)
    )
    assert not caplog.records


def test_another_name_and_a_world_with_z_up_are_declared(make_bag, caplog):
    bag = make_bag([tf(edge("cf/1", 1, parent="world"), edge("uav2", 2, parent="world"))])
    z_up = "{name: cf/1, world_axes: [x, -y, -z], body_axes: [x, -y, -z]}"
    first, _ = open_log(bag, formation(uav1=z_up)).records()
    assert first.position.tolist() == [1, 0, -2]
    assert first.rotation == pytest.approx(np.transpose(QUARTER_TURN))
    (warning,) = caplog.messages
    assert "'world' are taken to be b in f, z down" in warning and warning.endswith("for uav2")


def test_a_name_that_is_not_there_is_an_error_with_those_that_are(make_bag):
    bag = make_bag([tf(edge("uav1", 1), edge("cf7", 2))])
    with pytest.raises(InputError, match=r"no pose of 'x'; .*cf7, uav1.*vehicles.uav2.poses.name"):
        open_log(bag, formation(uav2="{name: x}"))


def test_a_frame_with_two_parents_keeps_to_the_first(make_bag, caplog):
    edges = edge("uav1", 1), edge("uav2", 2), edge("uav1", 7, T + 1, "odom")
    bag = make_bag(map(tf, edges))
    assert found(bag, formation()) == [("uav1", 0, 1), ("uav2", 0, 2)]
    assert "uav1 is given in 'odom', and was first in 'f'" in caplog.text


def test_single_transforms_on_a_shared_topic_go_by_their_child_frames(make_bag):
    edges = edge("uav1", 1), edge("uav2", 2)
    bag = make_bag([("/mocap", each.__msgtype__, T, each) for each in edges])
    assert found(bag, formation("/mocap")) == [("uav1", 0, 1), ("uav2", 0, 2)]


def test_ros_1_has_another_type_and_slashes_before_its_frames(tmp_path):
    store, kind = get_typestore(Stores.ROS1_NOETIC), "tf/msg/tfMessage"
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", kind))
    edges = [edge("/uav1", 1, parent="/f"), edge("/uav2", 2, parent="/f")]
    for each in edges:
        each.header.seq = 0
    with rosbag1.Writer(tmp_path / "old.bag") as writer:
        connection = writer.add_connection("/tf", kind, typestore=store)
        writer.write(connection, T, store.serialize_ros1(store.types[kind](edges), kind))
    assert found(tmp_path / "old.bag", formation()) == [("uav1", 0, 1), ("uav2", 0, 2)]


def pose_list(package, item_fields, make_item, poses):
    """The type's store, and an entry with a pose for each (name, x, w)."""
    store, item, whole = get_typestore(Stores.ROS2_JAZZY), "NamedPose", "NamedPoseArray"
    item, whole = f"{package}/msg/{item}", f"{package}/msg/{whole}"
    store.register(get_types_from_msg(item_fields, item))
    store.register(get_types_from_msg("std_msgs/Header header\nNamedPose[] poses", whole))
    items = []
    for name, x, w in poses:
        pose = new_message("geometry_msgs/msg/Pose")
        pose.position.x, q = x, pose.orientation
        q.x, q.y, q.z, q.w = 0 * w, 0 * w, 0 * w, w
        items.append(store.types[item](*make_item(name, pose)))
    return store, ("/poses", whole, T + 9, store.types[whole](edge("", 0).header, items))


@pytest.mark.parametrize("definitions", [True, False])
def test_crazyswarms_list_is_read_by_name_and_a_single_marker_has_no_rotation(
    make_bag, definitions
):
    store, entry = pose_list(
        "motion_capture_tracking_interfaces",
        "string name\ngeometry_msgs/Pose pose",
        lambda name, pose: (name, pose),
        [("uav2", 2, math.nan), ("wand", 9, 0.0), ("uav1", 1, 1.0)],
    )
    bag = make_bag([entry], store, definitions)
    assert found(bag, formation("/poses")) == [("uav1", 0, 1), ("uav2", 0, 2)]
    first, second = open_log(bag, formation("/poses")).records()
    assert np.array_equal(first.rotation, np.eye(3)) and second.rotation is None


def test_a_list_is_known_by_its_fields_whatever_they_are_called(make_bag):
    store, entry = pose_list(
        "lab_msgs",
        "geometry_msgs/Pose where\nuint8 markers\nstring rigid_body_name",
        lambda name, pose: (pose, 4, name),
        [("7", 1, 1.0), ("uav2", 2, 1.0)],
    )
    named = formation("/poses", uav1="{name: 7}")
    assert found(make_bag([entry], store), named) == [("uav1", 0, 1), ("uav2", 0, 2)]


@pytest.mark.parametrize("topic", ["/tf", "/poses"])
def test_a_written_bag_keeps_the_vehicles_apart(make_bag, tmp_path, topic, assert_same_records):
    records = list(
        open_log(make_bag([tf(edge("uav1", 1), edge("uav2", 2))]), formation()).records()
    )
    write_log(tmp_path / "copy", formation(topic, "{name: cf1, unit: mm}"), records, "mcap")
    assert_same_records(open_log(tmp_path / "copy").records(), records)


def test_calibration_names_the_body_unless_there_is_only_one(make_bag):
    both = make_bag([tf(edge("a", 1), edge("b", 2))])
    assert read_poses(both, "/tf:b").positions.tolist() == [[2, 0, 2]]
    with pytest.raises(InputError, match=r"a, b .*/tf:NAME"):
        read_poses(both)
    assert read_poses(make_bag([tf(edge("a", 1))])).positions.tolist() == [[1, 0, 2]]
    single = edge("c", 3)
    beside_tf = make_bag([tf(edge("a", 1)), ("/vicon", single.__msgtype__, T, single)])
    assert read_poses(beside_tf).positions.tolist() == [[3, 0, 2]]
