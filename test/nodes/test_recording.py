"""The queues that `ros2 bag record` is given, tried on a real subscription."""

import re
from pathlib import Path

import pytest
import yaml
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

from relnav_bringup.plans import flight_plan
from relnav_ros import qos

BURST = 60
FORMATION = """
version: 1
vehicles:
  uav1: {zed: {}, topics: {imu: /mavros/imu/data_raw}}
  uav2: {}
"""


def recorder_options(ros, host):
    plan = flight_plan(ros.write(FORMATION), host)
    plan.add_recorder()
    words = plan.tools[0].command
    path = Path(words[words.index("--qos-profile-overrides-path") + 1])
    return re.compile(words[words.index("--regex") + 1]), yaml.safe_load(path.read_text())


@pytest.mark.parametrize(
    ("host", "topic", "offered"),
    [
        ("uav1", "/uav1/zed/imu", qos.RELIABLE),
        ("ground", "/mavros/imu/data_raw", qos.BEST_EFFORT),
    ],
)
def test_a_burst_fits_in_the_queue_whatever_its_publisher_offers(ros, host, topic, offered):
    pattern, overrides = recorder_options(ros, host)
    assert all(map(pattern.search, overrides))
    assert ("/uav2/imu" in overrides) == (host == "ground")
    asked = overrides[topic]
    profile = QoSProfile(
        depth=asked["depth"],
        history=HistoryPolicy.get_from_short_key(asked["history"]),
        reliability=ReliabilityPolicy.get_from_short_key(asked["reliability"]),
        durability=DurabilityPolicy.get_from_short_key(asked["durability"]),
    )
    publisher = ros.publisher(Imu, topic, offered, subscribers=0)
    ros.wait(lambda: ros.node.get_publishers_info_by_topic(topic))  # as the recorder does
    received = ros.collect(Imu, topic, profile)
    (subscription,) = ros.wait(lambda: ros.node.get_subscriptions_info_by_topic(topic))
    assert subscription.qos_profile.reliability == offered.reliability
    ros.wait(publisher.get_subscription_count)
    for _ in range(BURST):  # nothing is taken from the queue meanwhile
        publisher.publish(Imu())
    ros.wait(lambda: len(received) == BURST, "the whole burst", timeout=20)
