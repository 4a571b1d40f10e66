"""The kinds of stream: their columns, and their records as rows and back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from relnav.formation import Formation, Vehicle
from relnav.geometry import Array, rotation_to_quaternion
from relnav.logs._spool import Names, Rows, Spool
from relnav.logs._table import ColumnGroup
from relnav.peer_records import PEER_KINDS, PeerKind, PeerSample, Quantity
from relnav.records import (
    BlobFrame,
    ImuSample,
    PoseSample,
    Record,
    Sighting,
    SightingFrame,
)
from relnav.sensors.los_noise import quest_covariance

NamedRows: TypeAlias = list[tuple[Names, list[float]]]

POSITION = ColumnGroup(("x", "y", "z"), "m")
QUATERNION = ColumnGroup(("qx", "qy", "qz", "qw"), required=False)
RATE = ColumnGroup(("wx", "wy", "wz"), "rad/s")
FORCE = ColumnGroup(("ax", "ay", "az"), "m/s^2", required=False)
DIRECTION = ColumnGroup(("x", "y", "z"))
SIGMA = ColumnGroup(("sigma",), "rad", required=False)
ORIGIN = ColumnGroup(("ox", "oy", "oz"), "m", required=False)
COVARIANCE = ColumnGroup(("cxx", "cxy", "cxz", "cyy", "cyz", "czz"), "rad^2", required=False)
PIXEL = ColumnGroup(("u", "v"), required=False)  # blank for an image without blobs
RANGE = ColumnGroup(("range",), "m")

_UPPER = np.triu_indices(3)
_SYMMETRIC = [0, 1, 2, 1, 3, 4, 2, 4, 5]


@dataclass(frozen=True)
class Kind:
    """How one type of record is stored. In a row, NaN stands for a part that is not given."""

    file: str
    groups: tuple[ColumnGroup, ...]
    to_rows: Callable[[Any], NamedRows]
    from_rows: Callable[[Formation, str, Rows, list[Names]], Iterator[Record]]
    name_columns: tuple[str, ...] = ()
    """The first is required, and the others may be blank or missing."""
    quantities: dict[ColumnGroup, Quantity] = field(default_factory=dict)
    """The groups that are single numbers, with their limits and defaults."""

    @property
    def columns(self) -> list[str]:
        """The names of a row's values."""
        return [name for group in self.groups for name in group.names]

    def parts(self, values: Array) -> dict[ColumnGroup, Array]:
        """Each group's columns of the rows (n, width)."""
        ends = np.cumsum([0, *(len(group.names) for group in self.groups)]).tolist()
        return {g: values[:, a:b] for g, (a, b) in zip(self.groups, pairwise(ends), strict=True)}

    def declared_scales(self, vehicle: Vehicle) -> Array:
        """What turns each column into SI, by the units that the formation declares."""
        imu = vehicle.imu
        units = {RATE: imu.gyroscope_unit, FORCE: imu.accelerometer_unit}
        units[POSITION] = vehicle.poses.unit
        return np.array([units.get(group, 1.0) for group in self.groups for _ in group.names])

    def records(self, formation: Formation, vehicle: str, spool: Spool) -> Iterator[Record]:
        """The records in a spool, the same whatever the order and repeats of its rows were."""
        names = list(spool.names)
        alphabetical = np.argsort(sorted(range(len(names)), key=names.__getitem__))
        for rows in spool.blocks():
            rows = _distinct(rows, alphabetical) if self.name_columns else first_of_each_stamp(rows)
            yield from self.from_rows(formation, vehicle, rows, names)


def first_of_each_stamp(rows: Rows) -> Rows:
    """Sorted rows without those that repeat a stamp."""
    return rows[np.append(True, np.diff(rows["stamp"]) != 0)]


def symmetric(upper: Array) -> Array:
    """The matrices (n, 3, 3) of upper triangles (n, 6)."""
    return upper[:, _SYMMETRIC].reshape(-1, 3, 3)


def _distinct(rows: Rows, alphabetical: NDArray[np.intp]) -> Rows:
    leading = rows["values"].T[1::-1]
    rows = rows[np.lexsort((*leading, alphabetical[rows["name"]], rows["stamp"]))]
    bits = rows.view(np.int64).reshape(len(rows), -1)
    return rows[np.append(True, (bits[1:] != bits[:-1]).any(axis=1))]


def _runs(*keys: NDArray[np.int64]) -> Iterator[tuple[int, int]]:
    """The start and end of each run of rows that agree in all keys."""
    starts = np.flatnonzero(np.diff(keys).any(axis=0)) + 1
    return pairwise([0, *starts.tolist(), len(keys[0])])


def _given(values: Array) -> list[Any]:
    """Each row, or None where it is not given."""
    given = (~np.isnan(values.reshape(len(values), -1)[:, 0])).tolist()
    return [row if is_given else None for row, is_given in zip(values, given, strict=True)]


def _rotations(quaternions: Array) -> list[Any]:
    given = ~np.isnan(quaternions[:, 0])
    if not given.any():
        return [None] * len(given)
    rotations = np.full((len(given), 3, 3), np.nan)
    rotations[given] = Rotation.from_quat(quaternions[given]).as_matrix()
    return _given(rotations)


def _numbers(part: Array | None, count: int) -> list[float]:
    """A part that is not a number must not pass for one that is not given."""
    if part is None:
        return [np.nan] * count
    return [value if value == value else np.inf for value in part.tolist()]


def _quaternion(rotation: Array | None) -> list[float]:
    return _numbers(None if rotation is None else rotation_to_quaternion(rotation), 4)


def _imu_rows(sample: ImuSample) -> NamedRows:
    values = _numbers(sample.rate, 3) + _numbers(sample.force, 3) + _quaternion(sample.attitude)
    return [((), values)]


def _imu_samples(_: Formation, vehicle: str, rows: Rows, __: list[Names]) -> Iterator[Record]:
    values = rows["values"]
    parts = values[:, :3], _given(values[:, 3:6]), _rotations(values[:, 6:])
    return map(ImuSample, [vehicle] * len(rows), rows["stamp"].tolist(), *parts)


def _pose_rows(pose: PoseSample) -> NamedRows:
    return [((), _numbers(pose.position, 3) + _quaternion(pose.rotation))]


def _poses(_: Formation, vehicle: str, rows: Rows, __: list[Names]) -> Iterator[Record]:
    parts = rows["values"][:, :3], _rotations(rows["values"][:, 3:])
    return map(PoseSample, [vehicle] * len(rows), rows["stamp"].tolist(), *parts)


def _sighting_rows(frame: SightingFrame) -> NamedRows:
    """Noise that is the same about both axes is stored as a sigma, and any other in full."""
    rays = np.where(np.isnan(frame.rays), np.inf, frame.rays)
    directions, origins, covariances = rays[:, :3], rays[:, 3:6], rays[:, 6:].reshape(-1, 3, 3)
    with np.errstate(all="ignore"):
        variances = np.trace(covariances, axis1=1, axis2=2) / 2
        sigmas = np.sqrt(variances)
        misfit = np.abs(covariances - quest_covariance(directions, sigmas)).max(axis=(1, 2))
        is_round = (misfit < 1e-12 * variances)[:, None]
        sigmas = np.where(is_round, sigmas[:, None].round(15), np.nan)
    upper = np.where(is_round, np.nan, covariances[:, _UPPER[0], _UPPER[1]])
    values = np.hstack([directions, sigmas, origins, upper]).tolist()
    return [((target,), row) for target, row in zip(frame.targets, values, strict=True)]


def _sighting_frames(
    formation: Formation, vehicle: str, rows: Rows, names: list[Names]
) -> Iterator[Record]:
    values, stamps = rows["values"], rows["stamp"].tolist()
    directions = values[:, :3] / np.linalg.norm(values[:, :3], axis=1, keepdims=True)
    sigmas = np.nan_to_num(values[:, 3], nan=formation.vehicles[vehicle].sighting_sigma)
    stated = symmetric(values[:, 7:])
    covariances = np.where(np.isnan(stated), quest_covariance(directions, sigmas), stated)
    targets = [names[index][0] for index in rows["name"].tolist()]
    origins = np.nan_to_num(values[:, 4:7])
    sightings = tuple(map(Sighting, targets, directions, covariances, origins))
    for start, end in _runs(rows["stamp"]):
        yield SightingFrame(vehicle, stamps[start], sightings[start:end])


def _blob_rows(frame: BlobFrame) -> NamedRows:
    return [((frame.camera,), _numbers(pixel, 2)) for pixel in list(frame.pixels) or [None]]


def _blob_frames(_: Formation, vehicle: str, rows: Rows, names: list[Names]) -> Iterator[Record]:
    stamps, cameras = rows["stamp"].tolist(), rows["name"].tolist()
    for start, end in _runs(rows["stamp"], rows["name"]):
        pixels = rows["values"][start:end]
        seen = pixels[~np.isnan(pixels[:, 0])]
        yield BlobFrame(vehicle, stamps[start], names[cameras[start]][0], seen)


def _peer_kind(record_type: type, peer: PeerKind) -> Kind:
    """The storage that an entry of `PEER_KINDS` describes."""
    numbers = peer.numbers

    def to_rows(sample: PeerSample) -> NamedRows:
        values = _numbers(np.array([getattr(sample, name) for name in numbers]), len(numbers))
        return [(tuple([getattr(sample, name) for name in peer.names]), values)]

    def from_rows(
        formation: Formation, vehicle: str, rows: Rows, names: list[Names]
    ) -> Iterator[Record]:
        defaults = [
            getattr(formation.vehicles[vehicle], q.default, np.nan) for q in numbers.values()
        ]
        values = np.where(np.isnan(rows["values"]), defaults, rows["values"]).tolist()
        for (stamp, name), row in zip(rows[["stamp", "name"]].tolist(), values, strict=True):
            fields = zip((*peer.names, *numbers), (*names[name], *row), strict=True)
            yield record_type(vehicle, stamp, **dict(fields))

    quantities = {
        ColumnGroup((q.column,), q.unit, required=not q.default): q for q in numbers.values()
    }
    return Kind(peer.file, tuple(quantities), to_rows, from_rows, tuple(peer.names), quantities)


# At equal stamps, records come in this order: what was seen then meets a state that is up to date.
KINDS: dict[type, Kind] = {
    PoseSample: Kind("pose.csv", (POSITION, QUATERNION), _pose_rows, _poses),
    ImuSample: Kind("imu.csv", (RATE, FORCE, QUATERNION), _imu_rows, _imu_samples),
    **{record_type: _peer_kind(record_type, peer) for record_type, peer in PEER_KINDS.items()},
    BlobFrame: Kind("blobs.csv", (PIXEL,), _blob_rows, _blob_frames, ("camera",)),
    SightingFrame: Kind(
        "los.csv",
        (DIRECTION, SIGMA, ORIGIN, COVARIANCE),
        _sighting_rows,
        _sighting_frames,
        ("target",),
    ),
}
