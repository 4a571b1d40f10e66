"""Real bags and pose files, checked by reading them another way."""

import re

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.logs import open_log, read_poses


def imu_samples(bag, topic, frame=""):
    vehicle = f"{{topics: {{imu: {topic}}}, imu: {{frame_id: {frame}}}}}"
    formation = parse_formation(f"version: 1\nvehicles: {{rig: {vehicle}}}")
    return list(open_log(bag, formation).records())


@pytest.mark.parametrize(
    ("bag", "topic", "frame", "count", "has_attitude"),
    [
        ("husky.bag", "/imu/data", "imu_link", 11865, True),
        ("two-imus.bag", "/imu", "imu0__a4cf126d6f10", 1387, False),
        ("two-imus.bag", "/imu", "imu1__3c6105073b70", 1387, False),
    ],
)
def test_ros1_bags_give_what_rosbags_reads_through_their_index(
    recordings, bag, topic, frame, count, has_attitude
):
    path, expected = recordings / "bags" / bag, []
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages(reader.topics[topic].connections):
            m = reader.deserialize(data, connection.msgtype)
            w, a, stamp = m.angular_velocity, m.linear_acceleration, m.header.stamp
            if m.header.frame_id == frame:
                expected.append((stamp.sec * 10**9 + stamp.nanosec, w.x, w.y, w.z, a.x, a.y, a.z))
    samples = imu_samples(path, topic, frame)
    assert [(s.stamp, *s.rate, *s.force) for s in samples] == sorted(expected)
    assert len(samples) == count
    assert all((sample.attitude is not None) == has_attitude for sample in samples)
    if has_attitude:  # although it lies on its side, its attitude must turn gravity upright
        upright = np.mean([sample.attitude @ sample.force for sample in samples], axis=0)
        assert np.abs(upright) == pytest.approx([0, 0, 9.8], abs=0.5)


def test_a_wrapped_imu_gives_the_values_in_the_devices_own_sentences(recordings):
    bag = recordings / "bags/going_in_circles1"
    sentences = re.findall(rb"\$VNYMR,([-+.,\d]+)\*", next(bag.glob("*.mcap")).read_bytes())
    expected = np.array([sentence.split(b",") for sentence in sentences], float)
    samples = imu_samples(bag, "/imu")
    assert len(samples) == 2983
    np.testing.assert_allclose([[*s.force, *s.rate] for s in samples], expected[:, 6:], atol=1e-9)


def test_two_imus_on_one_topic_are_not_mixed(recordings):
    with pytest.raises(InputError, match="'imu0__a4cf126d6f10', 'imu1__3c6105073b70'"):
        imu_samples(recordings / "bags/two-imus.bag", "/imu")


def test_a_custom_type_without_its_definition_is_refused_with_the_remedy(recordings):
    with pytest.raises(
        InputError, match=r"definition of .* imu_msg/msg/IMUmsg.*copy its .msg file"
    ):
        imu_samples(recordings / "bags/data_circle2", "/imu")


def test_headerless_poses_with_repeated_stamps_are_all_read(recordings):
    table = np.loadtxt(recordings / "hand-eye/vicon.csv", delimiter=",")
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    track = read_poses(recordings / "hand-eye/vicon.csv")
    found = np.column_stack([track.stamps / 1e9, track.positions, track.quaternions])
    np.testing.assert_allclose(found, table, rtol=0, atol=1e-6)


def test_an_object_of_vicons_export_is_read_without_its_hidden_frames(recordings):
    path = recordings / "vicon-export/four-objects.csv"
    table = np.genfromtxt(path, delimiter=",", skip_header=5, usecols=(0, 11, 12, 13))
    table = table[~np.isnan(table[:, 1])]
    track = read_poses(path, "TAG_07")
    np.testing.assert_allclose(track.stamps / 1e9, (table[:, 0] - 1) / 100)
    np.testing.assert_allclose(track.positions, table[:, 1:] / 1000)
