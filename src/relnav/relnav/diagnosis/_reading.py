"""Picks the stretch of a log that says most, and turns it into an excerpt."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._blobs import listed_eye, named_frames
from relnav.diagnosis._excerpt import Excerpt, Eye, RayTable
from relnav.diagnosis._tables import imu_table, pose_table, ray_tables
from relnav.formation import Formation
from relnav.records import (
    NANOSECONDS,
    BlobFrame,
    ImuSample,
    PoseSample,
    Record,
    SightingFrame,
    Stream,
    to_stamp,
)

ByStream = dict[Stream, list[Any]]


def liveliest(records: Iterable[Record], first: int) -> ByStream:
    """Of records in order from the stamp `first` on, the stretch with most motion in view."""
    chunks: deque[list[Record]] = deque(maxlen=_tuning.STRETCH_CHUNKS)
    merits: deque[float] = deque(maxlen=_tuning.STRETCH_CHUNKS)
    best: list[list[Record]] = []
    most, length = 0.0, to_stamp(_tuning.CHUNK)
    for _, group in groupby(records, lambda record: (record.stamp - first) // length):
        chunks.append(list(group))
        merits.append(_merit(chunks[-1]))
        if sum(merits) > most:
            best, most = list(chunks), sum(merits)
    found: ByStream = defaultdict(list)
    for record in (record for chunk in best for record in chunk):
        found[record.vehicle, type(record)].append(record)
    return {stream: own for stream, own in found.items() if len(own) >= _tuning.FEWEST_SAMPLES}


def excerpt_of(
    formation: Formation, streams: ByStream, first: int
) -> tuple[Excerpt, dict[Eye, float]]:
    """The excerpt, and the share of each blob camera's images that the formation names."""
    streams = {s: own for s, own in streams.items() if len(own) >= _tuning.FEWEST_SAMPLES}
    start = min((own[0].stamp for own in streams.values()), default=first)
    views: list[RayTable] = []
    shares: dict[Eye, float] = {}
    imus, poses = {}, {}
    for name, vehicle in formation.vehicles.items():
        frames, eyes = streams.get((name, SightingFrame), []), []
        if vehicle.can_name_blobs and (name, BlobFrame) in streams:
            # A bag holds both blobs and the sightings made of them, which must not count twice.
            frames = [_without_leds(formation, frame) for frame in frames]
            for camera in vehicle.blob_cameras:
                if images := [i for i in streams[name, BlobFrame] if i.camera == camera]:
                    eyes.append(listed_eye(formation, name, camera))
                    named, shares[eyes[-1]] = named_frames(formation, eyes[-1], images)
                    frames += named
        views += ray_tables(formation, frames, eyes, start)
        if (name, ImuSample) in streams and vehicle.stationary is None:
            imus[name] = imu_table(streams[name, ImuSample], start)
        if (name, PoseSample) in streams:
            poses[name] = pose_table(streams[name, PoseSample], start)
    poses = {name: own for name, own in poses.items() if len(own.times) >= _tuning.FEWEST_SAMPLES}
    return Excerpt(formation, (start - first) / NANOSECONDS, views, imus, poses), shares


def _without_leds(formation: Formation, frame: SightingFrame) -> SightingFrame:
    others = (s for s in frame.sightings if not formation.is_led(s.target))
    return replace(frame, sightings=tuple(others))


def _merit(chunk: list[Record]) -> float:
    """How many cameras see something, times how much the vehicles turn."""
    seeing = {r.vehicle for r in chunk if isinstance(r, SightingFrame) and r.sightings}
    seeing |= {r.vehicle for r in chunk if isinstance(r, BlobFrame) and len(r.pixels)}
    rates = np.array([r.rate for r in chunk if isinstance(r, ImuSample)]).reshape(-1, 3)
    turning = float(np.sqrt(np.abs(rates)).mean()) if len(rates) else 0.0
    return (len(seeing) + _tuning.IDLE_MERIT) * (turning + _tuning.IDLE_MERIT)
