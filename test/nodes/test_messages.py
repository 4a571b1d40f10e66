"""Records survive the trip through rclpy's serialisation; senseless messages are refused."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message, serialize_message
from relnav_msgs.msg import Blob
from relnav_msgs.msg import BlobFrame as BlobFrameMessage
from relnav_msgs.msg import RangeSample as RangeMessage
from relnav_msgs.msg import Sighting as SightingMessage
from relnav_msgs.msg import SightingFrame as SightingFrameMessage
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from relnav.errors import InputError
from relnav.formation import LearntPart, LearntRig, parse_formation
from relnav.messages import UNKNOWN_VARIANCE, fill_estimate, read_estimate, read_record
from relnav.records import (
    BlobFrame,
    Estimate,
    ImuSample,
    PoseSample,
    RangeSample,
    Sighting,
    SightingFrame,
)
from relnav_ekf._figures import readable_figures, status_figures
from relnav_ros.conversions import record_message
from relnav_ros.rigs import read_rig, rig_message

FORMATION = parse_formation(
    "version: 1\nvehicles: {uav1: {sighting_sigma: 0.01}, uav2: {imu: {frame_id: vn100}}}"
)
STAMP = 1_700_000_000_123_456_789
TURN = Rotation.from_rotvec([0.3, -1.0, 2.0])


def there_and_back(record):
    message = record_message(record, FORMATION)
    received = deserialize_message(serialize_message(message), type(message))
    return read_record(received, type(record), FORMATION, record.vehicle)


@pytest.mark.parametrize(
    "record",
    [
        ImuSample("uav1", STAMP, [1, 2, 3], [4, 5, 6], TURN.as_matrix()),
        ImuSample("uav2", STAMP, [1, 2, 3]),
        PoseSample("uav1", STAMP, [1, 2, 3], TURN.as_matrix()),
        PoseSample("uav1", STAMP, [1, 2, 3]),
        BlobFrame("uav1", STAMP, "front", [[1.5, 2], [3, 4]]),
        BlobFrame("uav1", STAMP, "front", []),
        RangeSample("uav1", STAMP, "uav2/tail", 3, 0.05, "left"),
    ],
)
def test_a_record_comes_back_as_it_went(record):
    received = there_and_back(record)
    for name in record.__slots__:
        sent = getattr(record, name)
        expected = pytest.approx(sent, abs=1e-14) if isinstance(sent, np.ndarray) else sent
        assert getattr(received, name) == expected


def test_sightings_come_back_bit_for_bit():
    sighting = Sighting("uav2/led1", [0.6, 0, 0.8], np.arange(9.0).reshape(3, 3), [0.1, 0.2, 0.3])
    frame = SightingFrame("uav1", STAMP, (sighting,))
    received = there_and_back(frame)
    assert (received.stamp, received.targets) == (STAMP, ("uav2/led1",))
    assert np.array_equal(received.rays, frame.rays)


def test_a_sighting_without_covariance_takes_the_formations_noise():
    message = SightingFrameMessage(sightings=[SightingMessage(target="a")])
    frame = read_record(message, SightingFrame, FORMATION, "uav1")
    assert frame.sightings[0].covariance == pytest.approx(1e-4 * np.eye(3))


def test_a_range_without_a_sigma_takes_the_formations_noise():
    message = RangeMessage(target="uav2", distance=3.0)
    assert read_record(message, RangeSample, FORMATION, "uav1").sigma == 0.1


def test_another_imu_on_the_same_topic_is_passed_over():
    message = Imu()
    message.header.frame_id = "camera_imu"
    assert read_record(message, ImuSample, FORMATION, "uav2") is None


@pytest.mark.parametrize(("x", "w"), [(0.0, 0.0), (math.nan, 1.0), (0.0, math.inf), (1e300, 1.0)])
def test_a_hidden_or_impossible_pose_is_refused(x, w):
    message = PoseStamped()
    message.pose.position.x, message.pose.orientation.w = x, w
    with pytest.raises(InputError):
        read_record(message, PoseSample, FORMATION, "uav1")


def test_a_frame_large_enough_to_stall_a_node_is_refused():
    with pytest.raises(InputError, match="more than"):
        read_record(BlobFrameMessage(blobs=[Blob()] * 2000), BlobFrame, FORMATION, "uav1")


def test_an_attitude_fills_the_rotation_block_and_marks_the_position_unknown():
    covariance = np.array([[3.0, 1, 0], [1, 4, 2], [0, 2, 5]])
    message = PoseWithCovarianceStamped()
    fill_estimate(message, Estimate(1, np.eye(3), np.ones((6, 6)), np.ones(3)), "uav1/b")
    fill_estimate(message, Estimate(STAMP, TURN.as_matrix(), covariance), "uav1/b")
    q, stated = message.pose.pose.orientation, message.pose.covariance.reshape(6, 6)
    assert [q.x, q.y, q.z, q.w] == pytest.approx(TURN.as_quat())
    assert np.array_equal(stated[:3], UNKNOWN_VARIANCE * np.eye(3, 6))
    assert message.pose.pose.position.x == 0.0
    assert np.array_equal(read_estimate(message, has_position=False).covariance, covariance)


RIG = LearntRig(
    {
        "imu mount": LearntPart((0.01, -0.02, 0.003), (0.004, 0.005, 0.006), (0.1, 0.2)),
        "camera front latency": LearntPart((0.021,), (0.001,)),
    },
    ((0.654321,), (-0.123456, 0.0), (0.1, 0.2, 0.3)),
)


ANTENNA = LearntRig({"antenna left bias": LearntPart((-0.3,), (0.02,))})


@pytest.mark.parametrize("rig", [RIG, ANTENNA, LearntRig(RIG.parts), LearntRig({})])
def test_a_rig_comes_back_bit_for_bit(rig):
    message = rig_message(STAMP, "uav1", rig)
    assert read_rig(deserialize_message(serialize_message(message), type(message))) == rig


@pytest.mark.parametrize(
    ("field", "value", "complaint"),
    [
        ("error", [1.5, 0.0, 0.0], "impossible mount"),
        ("error", [math.nan, 0.0, 0.0], "impossible mount"),
        ("error", [0.0], "same number"),
        ("sigma", [-0.1, 0.1, 0.1], "impossible mount"),
        ("sigma", [math.inf, 0.1, 0.1], "impossible mount"),
        ("drawn", [math.nan], "impossible mount"),
        ("name", "imu colour", "unknown part"),
        ("correlations", [0.5], "impossible correlations"),
        ("correlations", [math.nan] * 6, "impossible correlations"),
        ("correlations", [-0.9] * 6, "cannot hold together"),
    ],
)
def test_a_rig_that_no_vehicle_could_have_is_refused(field, value, complaint):
    message = rig_message(STAMP, "uav1", RIG)
    setattr(message if field == "correlations" else message.parts[0], field, value)
    with pytest.raises(InputError, match=complaint):
        read_rig(message)


def test_an_antennas_bias_is_shown_in_metres_to_programs_and_millimetres_to_people():
    assert status_figures("leader", ANTENNA, {}) == {"leader_antenna_left_bias": -0.3}
    assert readable_figures("uav1", ANTENNA, {}) == {
        "uav1 antenna left bias (mm)": "-300.00 +- 20.00"
    }


def test_a_rig_large_enough_to_stall_a_node_is_refused():
    parts = {f"beacon {n} place": LearntPart((0.0,) * 3, (0.001,) * 3) for n in range(200)}
    with pytest.raises(InputError, match="more than"):
        read_rig(rig_message(STAMP, "uav1", LearntRig(parts)))
