"""PX4's SensorCombined, packed byte by byte as each of its versions lays it out."""

import struct

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.logs import open_log
from relnav.logs._bags.message_types import new_message
from relnav.messages import fill_header

T = 1_790_000_000_000_000_000
MS, SECOND = 10**6, 10**9
TYPE, TOPIC = "px4_msgs/msg/SensorCombined", "/fmu/out/sensor_combined"
COMMON = """uint64 timestamp
int32 RELATIVE_TIMESTAMP_INVALID = 2147483647
float32[3] gyro_rad
uint32 gyro_integral_dt
int32 accelerometer_timestamp_relative
float32[3] accelerometer_m_s2
uint32 accelerometer_integral_dt
"""
COUNTS = ["accel_calibration_count", "gyro_calibration_count"]
TAILS = {
    "2019": [],
    "2020": ["accelerometer_clipping"],
    "1.13": ["accelerometer_clipping", *COUNTS],
    "1.14": ["accelerometer_clipping", "gyro_clipping", *COUNTS],
}


def packed(stamp, number=0, tail=4, relative=0):
    values = stamp // 1000, number, -0.5, 0.25, 5000, relative, 1.5, -2.0, -9.75, 5000
    return b"\0\1\0\0" + struct.pack("<Q3fIi3fI", *values) + b"\1" * tail


def formation(imu="{}", topic=TOPIC):
    return parse_formation(f"version: 1\nvehicles: {{a: {{topics: {{imu: {topic}}}, imu: {imu}}}}}")


@pytest.fixture
def read(make_bag):
    def read(arrivals_and_data, version="1.14", definitions=True, imu="{}"):
        store = get_typestore(Stores.EMPTY)
        text = COMMON + "".join(f"uint8 {name}\n" for name in TAILS[version])
        store.register(get_types_from_msg(text, TYPE))
        bag = make_bag([(TOPIC, TYPE, *entry) for entry in arrivals_and_data], store, definitions)
        return list(open_log(bag, formation(imu)).records())

    return read


@pytest.mark.parametrize("definitions", [True, False])
@pytest.mark.parametrize("version", TAILS)
def test_every_version_is_read_with_or_without_its_definition(read, caplog, version, definitions):
    data = packed(T + 7000, 2, len(TAILS[version]))
    padded = packed(T + 5 * MS, 3, len(TAILS[version]))
    padded += bytes(-len(padded) % 4)
    first, second = read([(T + MS, data), (T + 9 * MS, padded)], version, definitions)
    assert (first.stamp, second.stamp, second.rate[0]) == (T + 7000, T + 5 * MS, 3)
    assert (first.rate.tolist(), first.force.tolist()) == ([2, -0.5, 0.25], [1.5, -2, -9.75])
    assert first.attitude is None and not caplog.records


@pytest.mark.parametrize("data", [packed(T, tail=12), packed(T)[:36]])
def test_an_undefined_message_of_no_known_length_is_not_guessed_at(read, data):
    with pytest.raises(InputError, match="does not match the definition"):
        read([(T, data)], definitions=False)


def test_an_invalid_accelerometer_leaves_the_gyro(read, caplog):
    (sample,) = read([(T, packed(T, relative=0x7FFFFFFF))])
    assert sample.force is None and sample.rate[2] == 0.25 and not caplog.records


def flight(read, clock, seconds=30):
    """The errors in ms of the stamps of a 50 Hz flight, by sample; `clock` makes its timestamps."""
    times = np.arange(50 * seconds) * 20 * MS
    delays = 2 * MS + np.random.default_rng(1).exponential(3 * MS, len(times)).astype(int)
    arrivals = T + np.maximum.accumulate(times + delays)
    entries = [(int(arrivals[i]), packed(int(clock(t)), i / 1024)) for i, t in enumerate(times)]
    numbers = {round(sample.rate[0] * 1024): sample.stamp for sample in read(entries)}
    assert list(numbers) == sorted(numbers) and len(numbers) > 0.99 * len(times)
    return {i: (stamp - T - int(times[i])) / MS for i, stamp in numbers.items()}


def test_time_since_boot_is_mapped_to_within_the_least_delay_despite_drift(read):
    errors = flight(read, lambda t: 40 * SECOND + t * (1 + 50e-6))
    settled = np.array([error for i, error in errors.items() if i > 50])
    assert np.abs(settled - 2).max() < 1
    assert np.abs(np.diff(settled)).max() < 0.02  # none of the arrivals' jitter


def test_a_clock_that_is_synchronised_in_flight_is_then_taken_as_it_is(read):
    errors = flight(read, lambda t: int(t) + (T if t >= 3 * SECOND else 40 * SECOND), seconds=5)
    assert all(2 <= errors[i] < 3 for i in range(50, 150))
    assert all(errors[i] == 0 for i in range(150, 250))


def test_a_reboot_does_not_set_the_stamps_back(read):
    errors = flight(read, lambda t: t + (-2 if t >= 3 * SECOND else 40) * SECOND, seconds=6)
    assert all(2 <= errors[i] < 3 for i in range(200, 300))


@pytest.mark.parametrize(
    ("stamp", "arrival", "imu", "expected"),
    [
        (T, T + 60 * SECOND, "{}", T),  # recorded on a computer with another clock
        (T, T + 60 * SECOND, "{timestamps: by_arrival}", T + 60 * SECOND),
        (9 * SECOND, 9 * SECOND + 4 * MS, "{}", 9 * SECOND),  # both on a simulator's clock
        (T, 9 * SECOND, "{}", 9 * SECOND),
        (9 * SECOND, T, "{timestamps: as_given}", 9 * SECOND),
        (T, T, "{latency: 0.002}", T - 2 * MS),
    ],
)
def test_which_timestamps_count_as_ros_time(read, stamp, arrival, imu, expected):
    assert read([(arrival, packed(stamp))], imu=imu)[0].stamp == expected


def marked(make_bag, field, force=-9.8):
    message = new_message("sensor_msgs/msg/Imu")
    fill_header(message.header, T, "imu")
    message.angular_velocity.x, message.linear_acceleration.z = 0.5, force
    getattr(message, f"{field}_covariance")[0] = -1
    return make_bag([("/imu", message.__msgtype__, T, message)])


def test_a_covariance_of_minus_one_is_named_as_the_cause_and_can_be_overruled(make_bag, caplog):
    bags = [marked(make_bag, field) for field in ("angular_velocity", "linear_acceleration")]
    with pytest.raises(InputError, match=r"angular_velocity_covariance starts with -1.*heed_minus"):
        open_log(bags[0], formation(topic="/imu"))
    assert next(open_log(bags[1], formation(topic="/imu")).records()).force is None
    assert "linear_acceleration_covariance starts with -1" in caplog.text
    overruled = formation("{heed_minus_one: false}", "/imu")
    for bag in bags:
        (sample,) = open_log(bag, overruled).records()
        assert (sample.rate[0], sample.force[2]) == (0.5, -9.8)
    gyro_alone = marked(make_bag, "linear_acceleration", force=0.0)
    assert next(open_log(gyro_alone, overruled).records()).force is None
