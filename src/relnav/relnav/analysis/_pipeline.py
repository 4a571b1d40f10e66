"""Wires namers and estimators together, as the nodes are wired live."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from relnav.analysis._needs import attitude_lacks, ekf_lacks, request_lacks
from relnav.errors import InputError, suggest
from relnav.estimators import Estimator, Stream
from relnav.formation import Formation, Pair
from relnav.records import BlobFrame, Estimate, Record, SightingFrame

if TYPE_CHECKING:
    from relnav.sensors.naming import BlobNamer

KINDS = ("attitude", "ekf", "request")

_log = logging.getLogger(__name__)


class Skipped(NamedTuple):
    """An estimator that cannot run, and why."""

    kind: str
    name: str
    reason: str


class Pipeline:
    """Every estimator of a formation that some streams of records are enough for.

    Each kind is imported only if it runs, since importing it compiles its kernels.
    """

    def __init__(
        self,
        formation: Formation,
        streams: Collection[Stream],
        only: Collection[str] = (),
        every_step: bool = False,
    ) -> None:
        """`only` limits the kinds; with `every_step` the filters give a row for each IMU sample."""
        for kind in set(only) - set(KINDS):
            raise InputError(f"no estimator {kind!r}; {suggest(kind, KINDS)}")
        self._formation, self._every_step = formation, every_step
        self.estimators: list[Estimator] = []
        self.skipped: list[Skipped] = []
        self.namers = _namers(formation, streams)
        """By vehicle."""
        self.on_record: Callable[[Record, str], None] = lambda record, camera: None
        """Sees each record before the estimators do; sightings named here with their camera."""
        self._listeners: dict[Estimator, Callable[[Estimate], None]] = {}
        self._plan({*streams, *((name, SightingFrame) for name in self.namers)}, only or KINDS)

    def run(self, records: Iterable[Record]) -> Iterator[tuple[Estimator, list[Estimate]]]:
        """Give estimates as they become final. The records must be in the order of their stamps."""
        routes: defaultdict[Stream, list[Estimator]] = defaultdict(list)
        for estimator in self.estimators:
            for stream in estimator.inputs:
                routes[stream].append(estimator)
        on_record, listeners = self.on_record, self._listeners
        for record, camera in self._with_named_blobs(records):
            on_record(record, camera)
            for estimator in routes[record.vehicle, type(record)]:
                if estimates := estimator.add(record):
                    if estimator in listeners:
                        listeners[estimator](estimates[-1])
                    yield estimator, estimates
        for estimator in self.estimators:
            if estimates := estimator.flush():
                yield estimator, estimates

    def _with_named_blobs(self, records: Iterable[Record]) -> Iterator[tuple[Record, str]]:
        namers = self.namers
        for record in records:
            if record.vehicle not in namers:
                yield record, ""
            elif isinstance(record, BlobFrame):
                yield record, ""
                for frame in namers[record.vehicle].add(record):
                    yield frame, record.camera
            elif not isinstance(record, SightingFrame):
                yield record, ""
            elif others := self._not_of_leds(record):
                yield others, ""
        for namer in namers.values():
            yield from ((frame, "") for frame in namer.flush())

    def _not_of_leds(self, frame: SightingFrame) -> SightingFrame | None:
        """A bag holds both blobs and the sightings made of them, which must not count twice."""
        landmarks = self._formation.landmarks
        kept = [s for s in frame.sightings if "/" not in s.target and s.target not in landmarks]
        return SightingFrame(frame.vehicle, frame.stamp, tuple(kept)) if kept else None

    def _plan(self, streams: set[Stream], kinds: Collection[str]) -> None:
        formation = self._formation
        for pair in formation.pairs:
            # The filter goes first, so that relative attitude has its newest range.
            ekf = None
            if "ekf" in kinds:
                lack = ekf_lacks(formation, pair, streams)
                ekf = self._start("ekf", pair.name, lack, partial(self._ekf, pair))
            if "attitude" in kinds:
                lack = attitude_lacks(formation, pair, streams)
                self._start("attitude", pair.name, lack, partial(self._attitude, pair, ekf))
        for kind in ("attitude", "ekf"):
            if kind in kinds and not formation.pairs:
                self.skipped.append(Skipped(kind, "", "the formation has no pairs"))
        for name in formation.vehicles if "request" in kinds else ():
            lack = request_lacks(formation, name, streams)
            self._start("request", name, lack, partial(self._request, name))

    def _start(
        self, kind: str, name: str, lack: str, make: Callable[[], Estimator]
    ) -> Estimator | None:
        if lack:
            self.skipped.append(Skipped(kind, name, lack))
            return None
        self.estimators.append(make())
        return self.estimators[-1]

    def _ekf(self, pair: Pair) -> Estimator:
        from relnav.estimators.ekf import EkfEstimator

        return EkfEstimator(self._formation, pair, every_step=self._every_step)

    def _attitude(self, pair: Pair, ekf: Estimator | None) -> Estimator:
        from relnav.estimators.attitude import AttitudeEstimator

        estimator = AttitudeEstimator(self._formation, pair)
        if ekf is not None:
            self._listeners[ekf] = estimator.use_filter_estimate
        return estimator

    def _request(self, vehicle: str) -> Estimator:
        from relnav.estimators.request import RequestEstimator

        return RequestEstimator(self._formation, vehicle, every_step=self._every_step)


def _namers(formation: Formation, streams: Collection[Stream]) -> dict[str, BlobNamer]:
    namers = {}
    for name, vehicle in formation.vehicles.items():
        if (name, BlobFrame) not in streams:
            continue
        can_name = all(camera.known_optics for camera in vehicle.cameras.values())
        if (name, SightingFrame) in streams and not (vehicle.cameras and can_name):
            continue  # the sightings that were named in flight are all there is to go by
        if not vehicle.cameras:
            _log.warning("%s has blobs, but no cameras in the formation to name them by", name)
            continue
        from relnav.sensors.naming import BlobNamer

        namers[name] = BlobNamer(formation, name)
    return namers
