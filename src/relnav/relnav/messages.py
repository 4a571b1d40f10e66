"""Converts between records and ROS messages, whether rclpy or a bag library made them.

`read_*` raise InputError for a message that holds no usable record. `fill_*` set the fields of
a default-constructed message, or of one that the same function filled before.
"""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnav.errors import InputError
from relnav.formation import Formation, Imu, Vehicle
from relnav.formation.topics import absolute_topic, body_frame
from relnav.geometry import Array, Transform, quaternion_to_rotation, rotation_to_quaternion
from relnav.peer_records import PEER_KINDS, PeerKind, PeerSample
from relnav.records import (
    NANOSECONDS,
    RECORD_NAMES,
    BlobFrame,
    Estimate,
    ImuSample,
    PoseSample,
    Record,
    Sighting,
    SightingFrame,
)

Message: TypeAlias = Any

MESSAGE_TYPES: dict[type, str] = {
    ImuSample: "sensor_msgs/msg/Imu",
    SightingFrame: "relnav_msgs/msg/SightingFrame",
    PoseSample: "geometry_msgs/msg/PoseStamped",
    BlobFrame: "relnav_msgs/msg/BlobFrame",
} | {record_type: kind.message for record_type, kind in PEER_KINDS.items()}
"""The message that carries each kind of record."""

UNKNOWN_VARIANCE = 1e6
"""m^2, stated for a position that an attitude estimate does not have."""

_MAX_ITEMS = 1024  # sightings or blobs in a frame; more would stall a node


def record_topic(formation: Formation, vehicle: str, kind: type) -> str:
    """The topic of a vehicle's records of one kind."""
    if stated := stated_topic(formation, vehicle, kind):
        return stated
    vehicles = formation.vehicles.items()
    taken = {absolute_topic(name, topic) for name, own in vehicles for topic in own.topics.stated}
    topic = absolute_topic(vehicle, RECORD_NAMES[kind])
    while topic in taken:
        topic += "_radio"
    return topic


def stated_topic(formation: Formation, vehicle: str, kind: type) -> str | None:
    """The same, or None if the formation lays no claim to one, so that it may carry other data."""
    topic = getattr(formation.vehicle(vehicle).topics, RECORD_NAMES[kind], None)
    return absolute_topic(vehicle, topic) if topic else None


def read_record(message: Message, kind: type, formation: Formation, vehicle: str) -> Record | None:
    """The record in a message of `MESSAGE_TYPES[kind]`; None if it is from another IMU."""
    stamp, settings = read_stamp(message.header.stamp), formation.vehicles[vehicle]
    if kind is ImuSample:
        ours = settings.imu.frame_id in (None, message.header.frame_id)
        return _read_imu(message, vehicle, stamp, settings.imu) if ours else None
    if kind is PoseSample:
        return _read_pose_sample(message.pose, vehicle, stamp)
    if kind is BlobFrame:
        pixels = [(blob.u, blob.v) for blob in _bounded(message.blobs)]
        return BlobFrame(vehicle, stamp, message.camera, np.array(pixels))
    if kind in PEER_KINDS:
        return kind(vehicle, stamp, **_read_peer_fields(message, PEER_KINDS[kind], settings))
    sightings = [_read_sighting(s, settings.sighting_sigma) for s in _bounded(message.sightings)]
    return SightingFrame(vehicle, stamp, tuple(sightings))


def minus_one_advice(field: str) -> str:
    """Why a field of an Imu message was not read, and what to do if it should be."""
    return (
        f"as {field}_covariance starts with -1, which marks it as absent (if it is there, mend "
        "the driver or set `imu.heed_minus_one: false`)"
    )


def fill_record(
    message: Message, record: Record, formation: Formation, new: Callable[[str], Message]
) -> None:
    """Write a record; `new("relnav_msgs/msg/Blob")` makes a default-constructed message."""
    frame = body_frame(record.vehicle)
    if isinstance(record, ImuSample):
        frame = formation.vehicles[record.vehicle].imu.frame_id or f"{record.vehicle}/i"
        _fill_imu(message, record)
    elif isinstance(record, PoseSample):
        frame = body_frame(None)
        fill_vector(message.pose.position, record.position)
        fill_rotation(message.pose.orientation, record.rotation)
    elif isinstance(record, BlobFrame):
        frame, message.camera = f"{record.vehicle}/{record.camera}", record.camera
        message.blobs = [new("relnav_msgs/msg/Blob") for _ in record.pixels]
        for blob, pixel in zip(message.blobs, record.pixels.tolist(), strict=True):
            blob.u, blob.v = pixel
    elif isinstance(record, PeerSample):
        _fill_peer_fields(message, record)
    else:
        message.sightings = [new("relnav_msgs/msg/Sighting") for _ in record.sightings]
        for item, sighting in zip(message.sightings, record.sightings, strict=True):
            item.target = sighting.target
            item.covariance[:] = sighting.covariance.ravel()
            fill_vector(item.direction, sighting.direction)
            fill_vector(item.origin, sighting.origin)
    fill_header(message.header, record.stamp, frame)


def read_image_rows(message: Message, pixel_size: int, exact: bool = False) -> NDArray[np.uint8]:
    """An Image's bytes, row by row and without padding. More may follow them unless `exact`."""
    data = np.frombuffer(message.data, np.uint8)
    height, step, used = message.height, message.step, message.width * pixel_size
    spare = len(data) - height * step
    if not (0 < used <= step and height > 0 and spare >= 0) or (exact and spare):
        raise InputError("an image's data does not fit its size")
    return data[: height * step].reshape(height, step)[:, :used]


def read_estimate(message: Message, has_position: bool) -> Estimate:
    """From any message with a header and a PoseWithCovariance, such as Odometry."""
    pose, covariance = read_pose(message.pose.pose), np.reshape(message.pose.covariance, (6, 6))
    stamp = read_stamp(message.header.stamp)
    if has_position:
        return Estimate(stamp, pose.rotation, covariance.copy(), pose.position)
    return Estimate(stamp, pose.rotation, covariance[3:, 3:].copy())


def fill_estimate(message: Message, estimate: Estimate, parent_frame: str) -> None:
    """Write the header and PoseWithCovariance of a message such as Odometry."""
    fill_header(message.header, estimate.stamp, parent_frame)
    pose, covariance = message.pose.pose, message.pose.covariance
    fill_rotation(pose.orientation, estimate.rotation)
    if estimate.position is None:
        pose.position.x = pose.position.y = pose.position.z = 0.0
        covariance[:] = 0.0
        covariance[0:15:7] = UNKNOWN_VARIANCE
        covariance.reshape(6, 6)[3:, 3:] = estimate.covariance
    else:
        fill_vector(pose.position, estimate.position)
        covariance[:] = estimate.covariance.ravel()


def read_details(message: Message) -> dict[str, float]:
    """The named figures of an Estimate or EstimatorStatus message."""
    return dict(zip(message.detail_names, map(float, message.detail_values), strict=False))


def fill_details(message: Message, details: dict[str, float]) -> None:
    """Write the named figures of an Estimate or EstimatorStatus message."""
    message.detail_names = list(details)
    message.detail_values = [float(value) for value in details.values()]


def read_stamp(time: Message) -> int:
    """Nanoseconds from a builtin_interfaces/Time."""
    return int(time.sec) * NANOSECONDS + int(time.nanosec)


def fill_stamp(time: Message, stamp: int) -> None:
    """Write a builtin_interfaces/Time."""
    seconds, nanoseconds = divmod(stamp, NANOSECONDS)
    if not -(2**31) <= seconds < 2**31:
        raise InputError("stamp beyond what a ROS message can hold")
    time.sec, time.nanosec = seconds, nanoseconds


def fill_header(header: Message, stamp: int, frame: str) -> None:
    """Write a std_msgs/Header."""
    fill_stamp(header.stamp, stamp)
    header.frame_id = frame


def read_vector(vector: Message) -> Array:
    """From a Vector3 or Point."""
    return np.array((vector.x, vector.y, vector.z))


def fill_vector(vector: Message, values: Array) -> None:
    """Write a Vector3 or Point."""
    vector.x, vector.y, vector.z = values.tolist()


def read_rotation(quaternion: Message) -> Array | None:
    """The matrix of a Quaternion, or None unless that is close to length one."""
    values: Any = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    return quaternion_to_rotation(values) if 0.9 < math.hypot(*values) < 1.1 else None


def fill_rotation(quaternion: Message, rotation: Array | None) -> None:
    """Write a Quaternion; all NaN says that the rotation is unknown."""
    values = [math.nan] * 4 if rotation is None else rotation_to_quaternion(rotation).tolist()
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = values


def read_pose(pose: Message) -> Transform:
    """From a geometry_msgs/Pose."""
    rotation = read_rotation(pose.orientation)
    if rotation is None:
        raise InputError("quaternion not of length one")
    return Transform(rotation, _read_position(pose.position))


def fill_pose(pose: Message, transform: Transform) -> None:
    """Write a geometry_msgs/Pose."""
    fill_vector(pose.position, transform.position)
    fill_rotation(pose.orientation, transform.rotation)


def _read_position(point: Message) -> Array:
    if not math.hypot(point.x, point.y, point.z) < 1e9:
        raise InputError("impossible position")
    return read_vector(point)


def _read_pose_sample(pose: Message, vehicle: str, stamp: int) -> PoseSample:
    q = pose.orientation
    if all(map(math.isnan, (q.x, q.y, q.z, q.w))):
        return PoseSample(vehicle, stamp, _read_position(pose.position))
    transform = read_pose(pose)
    return PoseSample(vehicle, stamp, transform.position, transform.rotation)


def _is_given(vector: Message, covariance: Any, imu: Imu) -> bool:
    """REP 145: a covariance that starts with -1 marks a field that the device does not give."""
    return bool(covariance[0] != -1.0 or (not imu.heed_minus_one and read_vector(vector).any()))


def _read_imu(message: Message, vehicle: str, stamp: int, imu: Imu) -> ImuSample:
    if not _is_given(message.angular_velocity, message.angular_velocity_covariance, imu):
        raise InputError(f"no angular velocity, {minus_one_advice('angular_velocity')}")
    has_force = _is_given(message.linear_acceleration, message.linear_acceleration_covariance, imu)
    has_attitude = message.orientation_covariance[0] != -1.0
    return ImuSample(
        vehicle,
        stamp,
        read_vector(message.angular_velocity),
        read_vector(message.linear_acceleration) if has_force else None,
        read_rotation(message.orientation) if has_attitude else None,
    )


def _fill_imu(message: Message, sample: ImuSample) -> None:
    fill_vector(message.angular_velocity, sample.rate)
    message.linear_acceleration_covariance[0] = -1.0 if sample.force is None else 0.0
    message.orientation_covariance[0] = -1.0 if sample.attitude is None else 0.0
    if sample.force is not None:
        fill_vector(message.linear_acceleration, sample.force)
    if sample.attitude is not None:
        fill_rotation(message.orientation, sample.attitude)


def _read_peer_fields(message: Message, kind: PeerKind, vehicle: Vehicle) -> dict[str, Any]:
    fields = {field: attrgetter(path)(message) for field, path in kind.names.items()}
    for field, quantity in kind.numbers.items():
        value = attrgetter(quantity.path)(message)
        fields[field] = (
            getattr(vehicle, quantity.default) if quantity.default and not value else value
        )
    return fields


def _fill_peer_fields(message: Message, sample: PeerSample) -> None:
    kind = PEER_KINDS[type(sample)]
    values = {path: getattr(sample, field) for field, path in kind.names.items()}
    values |= {q.path: float(getattr(sample, field)) for field, q in kind.numbers.items()}
    for path, value in values.items():
        *holders, name = path.split(".")
        setattr(reduce(getattr, holders, message), name, value)


def _read_sighting(item: Message, default_sigma: float) -> Sighting:
    covariance = item.covariance.reshape(3, 3)
    if not np.count_nonzero(covariance):
        covariance = default_sigma**2 * np.eye(3)
    return Sighting(item.target, read_vector(item.direction), covariance, read_vector(item.origin))


def _bounded(items: list[Message]) -> Iterable[Message]:
    if len(items) > _MAX_ITEMS:
        raise InputError(f"more than {_MAX_ITEMS} items in a frame")
    return items
