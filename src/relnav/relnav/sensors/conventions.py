"""Turns records as their source gives them into relnav's axes, units and time, and back.

Logs and topics hold what the source gave. Whatever reads them converts once, with `to_relnav`,
and whatever writes records that are already converted undoes that with `to_source`.
"""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from relnav.errors import InputError
from relnav.formation import Formation, Vehicle
from relnav.formation.sources import SAME_ORIGIN, PoseConventions, axes_matrix, mirrors
from relnav.geometry import Array, quaternion_to_rotation, rotation_to_quaternion
from relnav.peer_records import PEER_KINDS, PeerSample
from relnav.records import (
    BlobFrame,
    ImuSample,
    PoseSample,
    Record,
    Sighting,
    SightingFrame,
    Stream,
    to_stamp,
)


class Convention(ABC):
    """How one stream differs. A frame comes apart if its rays differ in latency."""

    delays: list[int]
    """ns; each amount that can be taken off a stamp."""
    changes_values: bool

    @abstractmethod
    def to_relnav(self, record: Any) -> list[Record]:
        """A source's record in relnav's conventions."""

    @abstractmethod
    def to_source(self, record: Any) -> list[Record]:
        """What the source would have given for a record."""

    def in_order(self, records: Iterable[Record]) -> Iterator[Record]:
        """A source's records, which come by their stamps, converted and by their new stamps."""
        waiting: list[tuple[int, int, int, Record]] = []
        longest = max(self.delays)
        for number, record in enumerate(records):
            for part, converted in enumerate(self.to_relnav(record)):
                heapq.heappush(waiting, (converted.stamp, number, part, converted))
            while waiting and waiting[0][0] <= record.stamp - longest:
                yield heapq.heappop(waiting)[-1]
        yield from (entry[-1] for entry in sorted(waiting))


def convention_of(formation: Formation, stream: Stream, in_si: bool = False) -> Convention | None:
    """None if the stream needs no conversion. `in_si` says that its units are converted already."""
    convention = _KINDS[stream[1]](formation.vehicle(stream[0]), in_si)
    return convention if convention.changes_values or any(convention.delays) else None


def as_from_source(formation: Formation, records: Iterable[Any]) -> Iterator[Any]:
    """What the sources would have given for records of any streams. Images pass unchanged."""
    streams = [(vehicle, kind) for vehicle in formation.vehicles for kind in _KINDS]
    conventions = {stream: convention_of(formation, stream) for stream in streams}
    for record in records:
        convention = conventions.get((record.vehicle, type(record)))
        yield from convention.to_source(record) if convention else (record,)


class _ImuSamples(Convention):
    def __init__(self, vehicle: Vehicle, in_si: bool) -> None:
        imu = vehicle.imu
        units = (1.0, 1.0) if in_si else (imu.gyroscope_unit, imu.accelerometer_unit)
        gyro, accelerometer = axes_matrix(imu.gyroscope_axes), axes_matrix(imu.accelerometer_axes)
        # The IMU's own attitude can follow only axes that turn the whole device.
        is_turn = imu.gyroscope_axes == imu.accelerometer_axes and not mirrors(imu.gyroscope_axes)
        self._into = units[0] * gyro, units[1] * accelerometer, gyro if is_turn else np.eye(3)
        self._back: list[Any] = [np.linalg.inv(matrix) for matrix in self._into]
        self.delays = [to_stamp(vehicle.clock_offset) + to_stamp(imu.latency)]
        self.changes_values = any((matrix != np.eye(3)).any() for matrix in self._into)

    def to_relnav(self, record: ImuSample) -> list[Record]:
        return [self._converted(record, -self.delays[0], *self._into)]

    def to_source(self, record: ImuSample) -> list[Record]:
        return [self._converted(record, self.delays[0], *self._back)]

    @staticmethod
    def _converted(sample: ImuSample, shift: int, rate: Array, force: Array, turn: Array) -> Record:
        return ImuSample(
            sample.vehicle,
            sample.stamp + shift,
            rate @ sample.rate,
            None if sample.force is None else force @ sample.force,
            None if sample.attitude is None else sample.attitude @ turn.T,
        )


class _Sightings(Convention):
    def __init__(self, vehicle: Vehicle, _: bool) -> None:
        offset = to_stamp(vehicle.clock_offset)
        self._cameras: list[tuple[Array, Array, int]] = []
        self._others = np.eye(3), offset
        for source in vehicle.sightings:
            change = source.rotation @ axes_matrix(source.axes), offset + to_stamp(source.latency)
            if source.origin is None:
                self._others = change
            else:
                self._cameras.append((source.origin, *change))
        self.delays = [self._others[1], *(delay for _, _, delay in self._cameras)]
        self.changes_values = bool(vehicle.sightings)

    def to_relnav(self, record: SightingFrame) -> list[Record]:
        return self._converted(record, back=False)

    def to_source(self, record: SightingFrame) -> list[Record]:
        return self._converted(record, back=True)

    def _converted(self, frame: SightingFrame, back: bool) -> list[Record]:
        by_delay: dict[int, list[Sighting]] = {} if frame.sightings else {self._others[1]: []}
        for ray in frame.sightings:
            matrix, delay = self._change_at(ray.origin)
            matrix = matrix.T if back else matrix
            turned = matrix @ ray.direction, matrix @ ray.covariance @ matrix.T
            by_delay.setdefault(delay, []).append(Sighting(ray.target, *turned, ray.origin))
        return [
            SightingFrame(frame.vehicle, frame.stamp + (delay if back else -delay), tuple(rays))
            for delay, rays in sorted(by_delay.items(), reverse=not back)
        ]

    def _change_at(self, origin: Array) -> tuple[Array, int]:
        nearest = min(self._cameras, key=lambda entry: math.dist(entry[0], origin), default=None)
        is_there = nearest is not None and math.dist(nearest[0], origin) <= SAME_ORIGIN
        return nearest[1:] if nearest and is_there else self._others


class _Blobs(Convention):
    def __init__(self, vehicle: Vehicle, _: bool) -> None:
        offset = to_stamp(vehicle.clock_offset)
        self._delays = {n: offset + to_stamp(c.latency) for n, c in vehicle.cameras.items()}
        self._last_columns = {
            name: camera.known_optics.size[0] - 1
            for name, camera in vehicle.cameras.items()
            if camera.mirrored and camera.known_optics
        }
        self.delays = [*self._delays.values()] or [offset]
        self.changes_values = bool(self._last_columns)

    def to_relnav(self, record: BlobFrame) -> list[Record]:
        return [self._converted(record, -1)]

    def to_source(self, record: BlobFrame) -> list[Record]:
        return [self._converted(record, 1)]

    def _converted(self, frame: BlobFrame, sign: int) -> Record:
        stamp = frame.stamp + sign * self._delays.get(frame.camera, self.delays[0])
        converted = BlobFrame(frame.vehicle, stamp, frame.camera, frame.pixels)
        if frame.camera in self._last_columns:
            converted.pixels[:, 0] = self._last_columns[frame.camera] - frame.pixels[:, 0]
        return converted


class _PeerSamples(Convention):
    def __init__(self, vehicle: Vehicle, _: bool) -> None:
        self.delays, self.changes_values = [to_stamp(vehicle.clock_offset)], False

    def to_relnav(self, record: PeerSample) -> list[Record]:
        return [replace(record, stamp=record.stamp - self.delays[0])]

    def to_source(self, record: PeerSample) -> list[Record]:
        return [replace(record, stamp=record.stamp + self.delays[0])]


class _Poses(Convention):
    def __init__(self, vehicle: Vehicle, in_si: bool) -> None:
        self._poses = poses = vehicle.poses
        self._unit = 1.0 if in_si else poses.unit
        self._world, self._body = axes_matrix(poses.world_axes), axes_matrix(poses.body_axes)
        self.delays = [to_stamp(poses.latency)]
        self.changes_values = poses != PoseConventions(name=poses.name)

    def to_relnav(self, record: PoseSample) -> list[Record]:
        p, R = self._upright(self._unit * record.position, self._reordered(record.rotation, -1))
        R = None if R is None else self._world @ R @ self._body.T
        return [PoseSample(record.vehicle, record.stamp - self.delays[0], self._world @ p, R)]

    def to_source(self, record: PoseSample) -> list[Record]:
        R = None if record.rotation is None else self._world.T @ record.rotation @ self._body
        p, R = self._upright(record.position @ self._world / self._unit, R)
        return [PoseSample(record.vehicle, record.stamp + self.delays[0], p, self._reordered(R, 1))]

    def _reordered(self, R: Array | None, places: int) -> Array | None:
        if R is None or self._poses.quaternion_order == "xyzw":
            return R
        return quaternion_to_rotation(np.roll(rotation_to_quaternion(R), places))

    def _upright(self, p: Array, R: Array | None) -> tuple[Array, Array | None]:
        if not self._poses.inverted:
            return p, R
        if R is None:
            raise InputError("a pose without a rotation cannot be inverted; remove poses.inverted")
        return -p @ R, R.T


_KINDS: dict[type, Callable[[Vehicle, bool], Convention]] = {
    ImuSample: _ImuSamples,
    SightingFrame: _Sightings,
    BlobFrame: _Blobs,
    PoseSample: _Poses,
    **dict.fromkeys(PEER_KINDS, _PeerSamples),
}
