"""Turns records into the tables of an excerpt: thinned, without wild rays, and with their noise."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from relnav._stacks import angle_of, length, transposed
from relnav.diagnosis import _tuning
from relnav.diagnosis._excerpt import LAB, Eye, ImuTable, PoseTable, RayTable, patterns
from relnav.diagnosis._stacks import Indices
from relnav.formation import Formation
from relnav.geometry import Array
from relnav.records import NANOSECONDS, ImuSample, PoseSample, Record, SightingFrame

_MEDIAN_LENGTH = {2: 1.177, 3: 1.538}  # of a vector of so many unit normal numbers


def seconds(records: Sequence[Record], start: int) -> Array:
    """The records' times from the stamp `start`."""
    return np.array([record.stamp - start for record in records]) / NANOSECONDS


def imu_table(samples: Sequence[ImuSample], start: int) -> ImuTable:
    """The samples as arrays."""
    none = np.full(3, np.nan)
    forces = [none if sample.force is None else sample.force for sample in samples]
    return ImuTable(seconds(samples, start), np.array([s.rate for s in samples]), np.array(forces))


def pose_table(poses: Sequence[PoseSample], start: int) -> PoseTable:
    """The poses as arrays, thinned, with the noise that they show."""
    poses = [poses[k] for k in _thinned(seconds(poses, start), _tuning.POSE_INTERVAL)]
    times, none = seconds(poses, start), np.full((3, 3), np.nan)
    p = np.array([pose.position for pose in poses])
    R = np.array([none if pose.rotation is None else pose.rotation for pose in poses])
    steps = transposed(R[:-1]) @ R[1:]
    turn_sigma = _typical(angle_of(transposed(steps[:-1]) @ steps[1:]), 3) / 2
    return PoseTable(times, p, R, _typical(length(_kinks(times, p)), 3), turn_sigma)


def ray_tables(
    formation: Formation, frames: Iterable[SightingFrame], eyes: Sequence[Eye], start: int
) -> Iterator[RayTable]:
    """One vehicle's frames by camera and body. `eyes` are the cameras that are known already."""
    places = patterns(formation)
    body_of = {target: body for body, points in places.items() for target in points}
    found: defaultdict[tuple[float, ...], list[tuple[int, str, Array]]] = defaultdict(list)
    vehicle = ""
    for frame in frames:
        vehicle = frame.vehicle
        origins = map(tuple, frame.rays[:, 3:6].round(5).tolist())
        for target, origin, ray in zip(frame.targets, origins, frame.rays, strict=True):
            if body_of.get(target, vehicle) != vehicle:
                found[origin].append((frame.stamp - start, target, ray))
    for origin in sorted(found, key=lambda at: -len(found[at]))[: _tuning.MOST_CAMERAS]:
        known = (eye for eye in eyes if np.allclose(eye.origin, origin, rtol=0, atol=2e-5))
        eye = next(known, Eye(vehicle, np.array(origin), None))
        for body in sorted({body_of[target] for _, target, _ in found[origin]}):
            rows = [row for row in found[origin] if body_of[row[1]] == body]
            if len({stamp for stamp, _, _ in rows}) >= _tuning.FEWEST_SAMPLES:
                yield _ray_table(eye, body, places[body], rows)


def _ray_table(
    eye: Eye, body: str, places: dict[str, Array], rows: list[tuple[int, str, Array]]
) -> RayTable:
    counts = Counter(target for _, target, _ in rows)
    names = sorted(target for target, _ in counts.most_common(_tuning.MOST_POINTS))
    column = {name: k for k, name in enumerate(names)}
    stamps, targets, packed = zip(*(row for row in rows if row[1] in column), strict=True)
    distinct, frame_of = np.unique(stamps, return_inverse=True)
    times, values = distinct / NANOSECONDS, np.array(packed)
    rays = np.full((len(times), len(names), 3), np.nan)
    rays[frame_of, [column[target] for target in targets]] = values[:, :3]

    kinks = _kinks(times, rays)
    sizes = np.pad(np.nan_to_num(length(kinks)), ((2, 2), (0, 0)))
    stated = float(np.sqrt(np.median(values[:, 6::4].sum(axis=1)) / 2))
    is_peak = sizes[1:-1] >= np.maximum(sizes[:-2], sizes[2:])
    rays[is_peak & (sizes[1:-1] > _tuning.WILD * max(_typical(length(kinks), 2), stated))] = np.nan
    # The camera's own jolts move all rays alike, so only their differences show its noise.
    measured = _typical(length(np.diff(kinks, axis=1)), 2) / np.sqrt(2)

    kept = _fullest(times, (~np.isnan(rays[..., 0])).sum(axis=1))
    columns = np.array([list(places).index(name) for name in names])
    sigma = max(stated, measured) if body != LAB else max(stated, min(measured, 3 * stated))
    return RayTable(
        eye,
        body,
        tuple(places),
        np.array([*places.values()]),
        columns,
        times[kept],
        rays[kept],
        sigma,
    )


def _kinks(times: Array, values: Array) -> Array:
    """How far each inner sample lies off the line between its neighbours, scaled to its noise."""
    span = (times[2:] - times[:-2]).reshape(-1, *[1] * (values.ndim - 1))
    share = (times[1:-1] - times[:-2]).reshape(span.shape) / span
    off = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
    gain = np.sqrt(1 + share**2 + (1 - share) ** 2)
    return np.where(span < 2 * _tuning.SHORTEST_GAP, off / gain, np.nan)


def _typical(lengths: Array, dimensions: int) -> float:
    """The sigma per axis of vectors with these lengths, or 0 if none is known."""
    known = lengths[~np.isnan(lengths)]
    return float(np.median(known)) / _MEDIAN_LENGTH[dimensions] if len(known) else 0.0


def _thinned(times: Array, interval: float) -> Indices:
    return np.unique(times // interval, return_index=True)[1]


def _fullest(times: Array, counts: Indices) -> Indices:
    """The frame with most rays in each interval."""
    order = np.argsort(-counts, kind="stable")
    order = order[counts[order] > 0]
    return order[_thinned(times[order], _tuning.FRAME_INTERVAL)]
