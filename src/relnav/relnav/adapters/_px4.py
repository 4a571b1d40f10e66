"""PX4's SensorCombined: rates and specific forces as forward, right, down, in microseconds."""

from collections.abc import Mapping
from types import SimpleNamespace

from relnav._clock_map import ClockMap
from relnav.errors import InputError
from relnav.formation import Imu
from relnav.messages import Message
from relnav.records import NANOSECONDS, to_stamp

NO_ACCELEROMETER = 0x7FFFFFFF
"""The `accelerometer_timestamp_relative` of a sample without one."""

_SHARED_BY_ALL_VERSIONS = {"timestamp", "gyro_rad", "accelerometer_m_s2"}
_GIVEN, _ABSENT = (0.0,), (-1.0,)  # how an Imu's covariance begins

_CALENDAR = 10**18  # ns; 2001, and longer than any autopilot has been switched on
_IN_STEP = to_stamp(-0.05), to_stamp(0.5)  # the lags of a stamp that is on the receiver's clock
_LEAP = to_stamp(1.0)


def is_sensor_combined(fields: Mapping[str, str]) -> bool:
    """Whether a type with these fields is any version of that message."""
    return fields.keys() >= _SHARED_BY_ALL_VERSIONS


class Px4Imu:
    """Turns one autopilot's messages into those of sensor_msgs/Imu, with stamps in ROS time.

    PX4 counts from its start, unless its DDS client has synchronised with the agent's computer.
    Synchronised stamps are better than any that arrivals can give, so they are kept.
    """

    def __init__(self, settings: Imu) -> None:
        self._settings = settings
        self._map: ClockMap | None = None
        self._previous: tuple[int, int] | None = None
        """The last timestamp and its arrival."""
        self._newest = 0

    def adapt(self, message: Message, arrival: int) -> list[Message]:
        """The Imu; none while the clock map settles, if it would come before the last one."""
        stamp = self._ros_time(1000 * int(message.timestamp), arrival)
        if stamp is None:
            return []
        time = SimpleNamespace(sec=stamp // NANOSECONDS, nanosec=stamp % NANOSECONDS)
        has_force = getattr(message, "accelerometer_timestamp_relative", 0) != NO_ACCELEROMETER
        imu = SimpleNamespace(
            header=SimpleNamespace(stamp=time, frame_id=self._settings.frame_id or ""),
            angular_velocity=_vector(message.gyro_rad),
            angular_velocity_covariance=_GIVEN,
            linear_acceleration=_vector(message.accelerometer_m_s2 if has_force else (0, 0, 0)),
            linear_acceleration_covariance=_GIVEN if has_force else _ABSENT,
            orientation_covariance=_ABSENT,
        )
        return [imu]

    def _ros_time(self, stamp: int, arrival: int) -> int | None:
        if not arrival:
            return stamp
        if self._is_new_clock(stamp, arrival):
            self._map = None if self._is_ros_time(stamp, arrival) else ClockMap()
            self._newest = 0
        self._previous = stamp, arrival
        if self._map is None:
            return stamp
        self._map.observe([stamp], arrival)
        mapped = self._map.local(stamp, arrival)
        if mapped is None:
            raise InputError("timestamp out of step with the autopilot's others")
        if mapped <= self._newest:
            return None
        self._newest = mapped
        return mapped

    def _is_new_clock(self, stamp: int, arrival: int) -> bool:
        """At the start, and when either clock has been set. A late message is neither."""
        if self._previous is None:
            return True
        counted, waited = stamp - self._previous[0], arrival - self._previous[1]
        return min(counted, waited) < -_LEAP or counted > waited + _LEAP

    def _is_ros_time(self, stamp: int, arrival: int) -> bool:
        if self._settings.timestamps != "auto":
            return self._settings.timestamps == "as_given"
        return min(stamp, arrival) > _CALENDAR or _IN_STEP[0] < arrival - stamp < _IN_STEP[1]


def _vector(values: Message) -> Message:
    if len(values) != 3:
        raise InputError(f"a vector of {len(values)} values")
    return SimpleNamespace(x=float(values[0]), y=float(values[1]), z=float(values[2]))
