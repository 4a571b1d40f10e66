"""Bags as recorders leave them: split, compressed, cut off, or of other people's types."""

import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from relnav import logs
from relnav.errors import InputError
from relnav.formation import Calibrations, dump_calibrations, dump_formation, parse_formation
from relnav.formation.optics import NOMINAL_PIXART
from relnav.geometry import Transform
from relnav.logs import open_log, read_poses, write_log
from relnav.logs._bags.message_types import known_types, new_message
from relnav.logs._bags.scanning import zstd
from relnav.messages import fill_header
from relnav.records import ImuSample

T = 1_790_000_000_000_000_007
STEP = 5_000_000
IMU = "sensor_msgs/msg/Imu"
WRAPPER = "std_msgs/Header header\nsensor_msgs/Imu imu\nstring raw\n"


def imu(i, frame="imu"):
    message = new_message(IMU)
    fill_header(message.header, T + i * STEP, frame)
    message.angular_velocity.x, message.linear_acceleration.z = i / 1e4, -9.8
    return message


def imus(indices, topic="/uav1/imu"):
    return [(topic, imu(i)) for i in indices]


def record(path, messages, storage="MCAP", compression="NONE", store=None):
    """Write (topic, message) pairs, each recorded a second after its usual stamp."""
    store = store or known_types()
    if storage == "ROS1":
        writer, store = rosbag1.Writer(path.with_suffix(".bag")), get_typestore(Stores.ROS1_NOETIC)
        writer.chunk_threshold = 20_000
        if compression != "NONE":
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for i, (topic, message) in enumerate(messages):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            if storage == "ROS1":
                message.header.seq = i
            serialise = store.serialize_ros1 if storage == "ROS1" else store.serialize_cdr
            writer.write(connections[topic], T + 10**9 + i * STEP, serialise(message, kind))
    return writer.path


def storage_file(bag):
    return bag if bag.is_file() else next(p for p in bag.iterdir() if p.suffix != ".yaml")


def indices(log):
    """Which of the samples above a log holds, having checked their values."""
    samples = list(log.records())
    found = [(sample.stamp - T) // STEP for sample in samples]
    assert [(s.stamp, s.rate[0], s.force[2]) for s in samples] == [
        (T + i * STEP, i / 1e4, -9.8) for i in found
    ]
    return found


def one_vehicle(settings="{}"):
    return parse_formation(f"version: 1\nvehicles: {{uav1: {settings}}}")


KINDS_OF_BAG = [
    *[("MCAP", compression) for compression in ("NONE", "STORAGE", "FILE", "MESSAGE")],
    *[("SQLITE3", compression) for compression in ("NONE", "FILE", "MESSAGE")],
    *[("ROS1", compression) for compression in ("NONE", "BZ2", "LZ4")],
]


@pytest.mark.parametrize("kind", KINDS_OF_BAG, ids="-".join)
def test_reads_every_storage_and_compression_in_the_order_of_header_stamps(tmp_path, caplog, kind):
    bag = record(tmp_path / "bag", imus([2, 0, 1, 1, 3]), *kind)
    assert indices(open_log(bag, one_vehicle())) == [0, 1, 2, 3]
    assert indices(open_log(storage_file(bag), one_vehicle())) == [0, 1, 2, 3]
    assert not caplog.records


@pytest.mark.parametrize("kind", KINDS_OF_BAG, ids="-".join)
def test_a_bag_cut_off_yields_what_it_holds_with_a_warning(tmp_path, caplog, kind):
    bag = record(tmp_path / "bag", imus(range(1500)), *kind)
    file = storage_file(bag)
    kept = file.read_bytes()[: int(0.8 * file.stat().st_size)]
    file.write_bytes(kept)
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    before = sorted(tmp_path.rglob("*"))
    found = indices(open_log(bag, one_vehicle()))
    assert found == list(range(len(found))) and len(found) > 700
    assert caplog.text.count("cut off or damaged") == 1
    assert (file.read_bytes(), sorted(tmp_path.rglob("*"))) == (kept, before)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
def test_wherever_a_bag_is_cut_no_sample_is_misread(tmp_path, storage):
    file = storage_file(record(tmp_path / "bag", imus(range(40)), storage))
    whole, counts = file.read_bytes(), []
    for length in [0, 5, *np.linspace(30, len(whole) - 1, 20).astype(int)]:
        file.write_bytes(whole[:length])
        try:
            counts.append(len(indices(open_log(file, one_vehicle()))))
        except InputError as error:
            assert "has no messages" in str(error)
    assert counts == sorted(counts) and counts[-1] > 25


@pytest.mark.parametrize("storage", ["MCAP", "ROS1"])
def test_a_tail_of_zero_bytes_is_not_taken_for_readings(tmp_path, storage):
    file = storage_file(record(tmp_path / "bag", imus(range(40)), storage))
    whole = file.read_bytes()
    cut = whole.index(struct.pack("<d", 30 / 1e4)) + 4
    file.write_bytes(whole[:cut].ljust(len(whole), b"\0"))
    assert indices(open_log(file, one_vehicle())) == list(range(30))


def test_messages_still_in_sqlites_write_ahead_log_are_read(tmp_path):
    file = storage_file(record(tmp_path / "live", imus([0]), "SQLITE3"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        data = bytes(known_types().serialize_cdr(imu(1), IMU))
        database.execute("INSERT INTO messages VALUES (2, 1, ?, ?)", (T, data))
        database.commit()
        shutil.copytree(tmp_path / "live", tmp_path / "dead")
    assert indices(open_log(tmp_path / "dead", one_vehicle())) == [0, 1]


def test_a_split_bag_is_read_whole_or_as_far_as_its_files_remain(tmp_path, caplog):
    bag = record(tmp_path / "bag", imus([0, 1]))
    storage_file(record(tmp_path / "second", imus([2, 3]))).rename(bag / "bag_1.mcap")
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"]["relative_file_paths"].append("bag_1.mcap")
    (bag / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    assert indices(open_log(bag, one_vehicle())) == [0, 1, 2, 3] and not caplog.records
    (bag / "bag.mcap").unlink()
    assert indices(open_log(bag, one_vehicle())) == [2, 3]
    assert "bag.mcap is missing" in caplog.text
    (bag / "metadata.yaml").write_text("")
    assert indices(open_log(bag, one_vehicle())) == [2, 3]
    assert "no usable metadata.yaml" in caplog.text


def test_one_bag_for_each_vehicle_merges_into_one_flight(tmp_path, formation):
    first = record(tmp_path / "a", imus([0, 2]), "SQLITE3")
    second = record(tmp_path / "b", imus([1, 3], "/uav2/imu"), "ROS1")
    fractions = []
    log = open_log([first, second], formation, fractions.append)
    assert [sample.vehicle for sample in log.records()] == ["uav1", "uav2", "uav1", "uav2"]
    assert fractions == sorted(fractions) and 0.5 <= fractions[-1] <= 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (None, r"carries no formation; .*the bag has /vn100/imu \(sensor_msgs/msg/Imu\)"),
        ("{}", r"no messages on any of .*/uav1/imu.*the bag has /vn100/imu \(sensor_msgs"),
        ("{topics: {imu: /imu}}", r"no topic /imu, which uav1 needs.*the bag has /vn100/imu"),
        ("{topics: {pose: /vn100/imu}}", r"is sensor_msgs/msg/Imu, which neither is nor holds"),
        ("{topics: {imu: /vn100/imu}}", r"several IMUs; choose one of 'a', 'b' as .*frame_id"),
        ("{topics: {imu: /vn100/imu}, imu: {frame_id: c}}", r"no IMU with the frame_id 'c'"),
    ],
)
def test_an_error_about_topics_says_what_the_bag_has(tmp_path, settings, message):
    bag = record(tmp_path / "bag", [("/vn100/imu", imu(0, "a")), ("/vn100/imu", imu(1, "b"))])
    with pytest.raises(InputError, match=message):
        open_log(bag, settings and one_vehicle(settings))


def test_a_message_with_an_impossible_value_is_skipped_and_named(tmp_path, caplog):
    messages = imus(range(4))
    messages[1][1].linear_acceleration.x = np.nan
    assert indices(open_log(record(tmp_path / "bag", messages), one_vehicle())) == [0, 2, 3]
    assert "/uav1/imu, message 2: ax,ay,az" in caplog.text


def test_a_message_without_a_stamp_takes_the_time_of_its_recording(tmp_path, caplog):
    message = imu(0)
    fill_header(message.header, 0, "imu")
    log = open_log(record(tmp_path / "bag", [("/uav1/imu", message)]), one_vehicle())
    assert log.span() == (T + 10**9, T + 10**9) and "no stamp" in caplog.text


def test_a_custom_type_needs_its_definition_from_the_bag_or_beside_it(tmp_path, monkeypatch):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(WRAPPER, "lab_msgs/msg/Vn"))
    inner = imu(3)
    message = store.types["lab_msgs/msg/Vn"](inner.header, inner, "$VNYMR")
    inner.header = new_message("std_msgs/msg/Header")
    bag = record(tmp_path / "bag", [("/uav1/imu", message)], "SQLITE3", store=store)
    assert indices(open_log(bag, one_vehicle())) == [3]
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute("DELETE FROM message_definitions")
    with pytest.raises(InputError, match=r"copy its .msg file to .*bag/lab_msgs/msg/Vn.msg"):
        open_log(bag, one_vehicle())
    (bag / "lab_msgs/msg").mkdir(parents=True)
    (bag / "lab_msgs/msg/Vn.msg").write_text(WRAPPER)
    assert indices(open_log(bag, one_vehicle())) == [3]
    (tmp_path / "share").mkdir()
    (bag / "lab_msgs").rename(tmp_path / "share/lab_msgs")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert indices(open_log(bag, one_vehicle())) == [3]


def test_poses_come_from_odometry_and_transforms_too(tmp_path):
    odometry = new_message("nav_msgs/msg/Odometry")
    odometry.pose.pose.position.y, odometry.pose.pose.orientation.z = 2.0, 1.0
    transform = new_message("geometry_msgs/msg/TransformStamped")
    transform.transform.translation.y, transform.transform.rotation.z = 2.0, 1.0
    bag = record(tmp_path / "bag", [("/odom", odometry), ("/vicon/uav1", transform), *imus([0])])
    for topic in ("odom", "/vicon/uav1"):
        track = read_poses(bag, topic)
        assert (track.positions.tolist(), track.quaternions.tolist()) == (
            [[0, 2, 0]],
            [[0, 0, 1, 0]],
        )
    with pytest.raises(InputError, match=r"name a topic.*/odom \(nav_msgs/msg/Odometry\)"):
        read_poses(bag)
    with pytest.raises(InputError, match="no message has an orientation"):
        read_poses(bag, "/uav1/imu:imu")


def test_a_recorded_bag_brings_its_formation_calibrations_and_intrinsics(tmp_path, formation):
    texts = [new_message("std_msgs/msg/String") for _ in range(2)]
    mount = Transform(position=np.array([0, 0, 0.25]))
    texts[0].data = dump_formation(formation)
    texts[1].data = dump_calibrations(
        Calibrations().with_camera("uav1", "down", mount, NOMINAL_PIXART)
    )
    info = new_message("sensor_msgs/msg/CameraInfo")
    info.width, info.height, info.distortion_model, info.d = 640, 480, "plumb_bob", np.zeros(5)
    info.k[:], info.roi.do_rectify = [500, 0, 320, 0, 500, 240, 0, 0, 1], False
    settings = zip(
        ("/formation", "/calibrations", "/uav1/front/camera_info"), (*texts, info), strict=True
    )
    bag = record(tmp_path / "bag", [*imus([0]), *settings])
    cameras = open_log(bag).formation.vehicles["uav1"].cameras
    assert cameras["down"].mount.position[2] == 0.25
    assert tuple(cameras["front"].optics.size) == (640, 480)
    assert open_log(bag, formation).formation.vehicles["uav1"].cameras["down"].optics is None


def test_a_bad_recorded_calibration_does_not_cost_the_flight(tmp_path, formation, caplog):
    own, bad = (new_message("std_msgs/msg/String") for _ in range(2))
    own.data, bad.data = dump_formation(formation), "version: 1\nvehicles: ["
    bag = record(tmp_path / "bag", [*imus([0]), ("/formation", own), ("/calibrations", bad)])
    assert [sample.stamp for sample in open_log(bag).records()] == [T]
    assert "/calibrations" in caplog.text


@pytest.mark.parametrize(("form", "plugin"), [("mcap", "mcap"), ("sqlite", "sqlite3")])
def test_a_written_bag_is_a_rosbag2_whose_file_alone_describes_the_flight(tmp_path, form, plugin):
    formation = one_vehicle("{topics: {imu: /vn100/imu, pose: /mocap}}")
    write_log(tmp_path, formation, [ImuSample("uav1", T, [0, 0, 0], [0, 0, -9.8])], form)
    about = yaml.safe_load((tmp_path / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (about["version"], about["storage_identifier"]) == (9, plugin)
    assert about["starting_time"]["nanoseconds_since_epoch"] == T
    topics = {
        t["topic_metadata"]["name"]: t["topic_metadata"] for t in about["topics_with_message_count"]
    }
    assert topics["/formation"]["offered_qos_profiles"][0]["durability"] == "transient_local"
    assert topics["/vn100/imu"]["type_description_hash"].startswith("RIHS01_")
    assert indices(open_log(tmp_path / about["relative_file_paths"][0])) == [0]


def test_refuses_a_file_that_is_no_bag_or_expands_without_end(tmp_path):
    for name, content, message in [
        ("a.mcap", b"this is plain text, not a bag", "not an MCAP, SQLite or ROS 1"),
        ("a.mcap.zstd", zstd.compress(bytes(20_000_000)), "expands beyond the limit"),
    ]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=message):
            open_log(tmp_path / name, one_vehicle())


def test_the_librarys_message_definitions_are_those_of_relnav_msgs():
    originals = Path(__file__).parents[3] / "src/relnav_msgs/msg"
    copies = list((Path(logs.__file__).parent / "definitions").glob("*.msg"))
    assert copies
    for copy in copies:
        name = f"relnav_msgs/msg/{copy.stem}"
        original = get_types_from_msg((originals / copy.name).read_text(), name)
        assert get_types_from_msg(copy.read_text(), name) == original, f"update {copy}"
