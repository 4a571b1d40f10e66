"""The manual's lines for each IMU driver turn what that driver publishes into b's axes.

Each driver's message is built here from the conventions in its source, for one known motion.
"""

import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from relnav.devices.zed import ZedDriver, imu_from_wrapper
from relnav.formation import parse_formation
from relnav.geometry.frames import attitude_from_imu, imu_attitude_in_ned
from relnav.logs import open_log
from relnav.records import ImuSample

PAGE = (Path(__file__).parents[3] / "docs" / "how-to" / "autopilots.md").read_text()
STORE = get_typestore(Stores.ROS2_JAZZY)
SENSOR_COMBINED = "px4_msgs/msg/SensorCombined"
FIELDS = "uint64 timestamp\nfloat32[3] gyro_rad\nfloat32[3] accelerometer_m_s2"
STORE.register(get_types_from_msg(FIELDS, SENSOR_COMBINED))
STAMP = 1_790_000_000

# The vehicle, along forward, right and down, and against north, east and down.
RATE, FORCE = np.array([0.125, -0.5, 0.75]), np.array([1.5, -2.25, -9.25])
ATTITUDE = Rotation.from_euler("ZYX", [35, -12, 20], degrees=True)


def formation(heading, block=0):
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    lines = re.findall(r"```yaml\n(.*?)```", section, re.DOTALL)[block]
    return parse_formation("version: 1\nvehicles:\n  uav1:\n" + textwrap.indent(lines, "    "))


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def imu(rate, force, quaternion=None):
    given, absent = np.zeros(9), np.r_[-1.0, np.zeros(8)]
    return new(
        "sensor_msgs/Imu",
        new("std_msgs/Header", new("builtin_interfaces/Time", STAMP, 0), "imu"),
        new("geometry_msgs/Quaternion", *([0, 0, 0, 1] if quaternion is None else quaternion)),
        absent if quaternion is None else given,
        new("geometry_msgs/Vector3", *rate),
        given,
        new("geometry_msgs/Vector3", *force),
        given,
    )


def forward_left_up(vector):
    return np.array([vector[0], -vector[1], -vector[2]])


def mavros(has_attitude):
    """It multiplies PX4's attitude by a fixed quaternion on either side."""
    left, right = (Rotation.from_euler("xyz", [np.pi, 0, yaw]) for yaw in (np.pi / 2, 0))
    quaternion = (left * ATTITUDE * right).as_quat() if has_attitude else None
    return imu(forward_left_up(RATE), forward_left_up(FORCE), quaternion)


def vectornav():
    """It swaps x and y and negates z, which is half a turn about their bisector."""
    half_turn = Rotation.from_rotvec(np.pi * np.array([1, 1, 0]) / np.sqrt(2))
    rate, force = ([vector[1], vector[0], -vector[2]] for vector in (RATE, FORCE))
    return imu(rate, force, (half_turn * ATTITUDE * half_turn).as_quat())


def recorded(folder, topic, message, lines):
    with Writer(folder / "bag", version=9) as bag:
        connection = bag.add_connection(topic, message.__msgtype__, typestore=STORE)
        bag.write(connection, STAMP * 10**9, STORE.serialize_cdr(message, message.__msgtype__))
    (sample,) = open_log(folder / "bag", lines).records()
    return sample


def assert_in_b(sample, lines, rate=RATE, force=FORCE):
    settings = lines.vehicles["uav1"].imu
    R_bi = settings.mount.rotation
    assert R_bi @ sample.rate == pytest.approx(rate)
    assert R_bi @ sample.force == pytest.approx(force)
    if sample.attitude is not None:
        R_ni = imu_attitude_in_ned(sample.attitude, settings.attitude_frame)
        assert attitude_from_imu(R_ni, np.eye(3), R_bi) == pytest.approx(ATTITUDE.as_matrix())


PX4 = new("px4_msgs/SensorCombined", STAMP * 10**6, RATE.astype("f4"), FORCE.astype("f4"))
ZED_WRAPPER = imu(forward_left_up(RATE), forward_left_up(FORCE))


@pytest.mark.parametrize(
    ("heading", "block", "topic", "message", "has_attitude"),
    [
        ("PX4 over DDS", 0, "/fmu/out/sensor_combined", PX4, False),
        ("MAVROS", 0, "/mavros/imu/data_raw", mavros(False), False),
        ("MAVROS", 0, "/mavros/imu/data_raw", mavros(True), True),  # the contents of imu/data
        ("VectorNav VN-100", 0, "/vectornav/imu", vectornav(), True),
        ("ZED", 1, "/zed/zed_node/imu/data", ZED_WRAPPER, False),
    ],
)
def test_a_drivers_topic_gives_the_vehicles_motion(
    tmp_path, heading, block, topic, message, has_attitude
):
    lines = formation(heading, block)
    sample = recorded(tmp_path, topic, message, lines)
    assert (sample.stamp, sample.attitude is not None) == (STAMP * 10**9, has_attitude)
    assert_in_b(sample, lines)


def test_relnavs_zed_driver_gives_it_from_the_wrapper():
    assert_in_b(imu_from_wrapper("uav1", 1, *map(forward_left_up, (RATE, FORCE))), formation("ZED"))


def test_relnavs_zed_driver_gives_it_from_the_sdk(zed_sdk, tmp_path):
    sl, lines, outputs = zed_sdk(), formation("ZED"), []
    sl.RATE[:], sl.FORCE[:] = RATE[[1, 2, 0]], FORCE[[1, 2, 0]]  # right, down, forward
    driver = ZedDriver("uav1", lines.vehicles["uav1"].zed, outputs.append)
    driver.step(), driver.step(), driver.close()
    sample = next(output for output in outputs if isinstance(output, ImuSample))
    assert_in_b(recorded(tmp_path, "/uav1/zed/imu", imu(sample.rate, sample.force), lines), lines)
