"""One simulated flight, stored four ways as other software does. Each must give the same values."""

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.formation import load_formation
from relnav.formation.mending import mended_formation
from relnav.logs import open_log
from relnav.records import ImuSample, PoseSample

VEHICLES = ("uav1", "uav2")


def plain_messages(bag, topic):
    """(stamp, message) of a topic of a standard type, read by rosbags alone."""
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages(reader.topics[topic].connections):
            message = reader.deserialize(data, connection.msgtype)
            yield message.header.stamp.sec * 10**9 + message.header.stamp.nanosec, message


def xyz(vector):
    return [vector.x, vector.y, vector.z]


@pytest.mark.parametrize("bag", ["truth-on-tf-bag", "named-poses-bag"])
def test_poses_by_name_are_those_of_the_plain_topics(recordings, caplog, bag):
    log = open_log(recordings / "field" / bag)
    for name in VEHICLES:
        poses = list(log.records([(name, PoseSample)]))
        plain = list(plain_messages(recordings / "field/px4-imu-bag", f"/{name}/pose"))
        assert len(poses) == 300
        for pose, (stamp, message) in zip(poses, plain, strict=True):
            q = message.pose.orientation
            assert (pose.stamp, pose.position.tolist()) == (stamp, xyz(message.pose.position))
            np.testing.assert_allclose(
                pose.rotation, Rotation.from_quat([*xyz(q), q.w]).as_matrix(), atol=1e-9
            )
    assert not caplog.records


def assert_imus_are_the_plain_ones(recordings, log):
    for name, count in zip(VEHICLES, (600, 750), strict=True):
        samples = list(log.records([(name, ImuSample)]))
        plain = list(plain_messages(recordings / "field/truth-on-tf-bag", f"/{name}/imu"))
        assert len(samples) == len(plain) == count
        assert max(abs(s.stamp - stamp) for s, (stamp, _) in zip(samples, plain, strict=True)) < 2e3
        np.testing.assert_allclose(
            [[*sample.rate, *sample.force] for sample in samples],
            [xyz(m.angular_velocity) + xyz(m.linear_acceleration) for _, m in plain],
            rtol=1e-7,  # PX4's are single precision
        )


def test_px4s_imu_is_the_plain_one_to_a_microsecond(recordings, caplog):
    assert_imus_are_the_plain_ones(recordings, open_log(recordings / "field/px4-imu-bag"))
    assert not caplog.records


def test_a_covariance_of_minus_one_is_named_and_the_advice_recovers_the_flight(recordings):
    bag = recordings / "field/minus-one-covariance-bag"
    with pytest.raises(InputError, match=r"angular_velocity_covariance starts with -1"):
        open_log(bag)
    edits = {("vehicles", name, "imu", "heed_minus_one"): False for name in VEHICLES}
    formation = mended_formation(load_formation(bag / "formation.yaml"), edits)
    assert_imus_are_the_plain_ones(recordings, open_log(bag, formation))
