"""Wires namers and estimators together, as the nodes are wired live."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import count, islice
from typing import TYPE_CHECKING, NamedTuple, cast

from relnav.analysis._plan import KINDS, Skipped, plan_estimators, plan_namers
from relnav.estimators import Estimator
from relnav.estimators.live import STALE_AFTER, live_estimates
from relnav.formation import Formation, LearntRig
from relnav.records import BlobFrame, Estimate, Record, SightingFrame, Stream, to_stamp

if TYPE_CHECKING:
    from relnav.estimators.attitude import AttitudeEstimator
    from relnav.estimators.ekf import EkfEstimator

# Estimators take turns over this many records, which keeps each one's code in the processor's
# caches and so is faster than handing every record to all of them. The results are the same.
_RECORDS_PER_TURN = 4096
_TICK = to_stamp(0.1)
# Relative attitude runs this far behind its filter, so as to know the clock offset from the start.
_HINDSIGHT = to_stamp(10.0)
# And so as not to use a rig in the time that the filter takes to find it wrong, and to say so.
_TIME_TO_FAIL = to_stamp(1.0)
_STALE_AFTER = to_stamp(STALE_AFTER)


class _Tick(NamedTuple):
    stamp: int


class Observer:
    """Watches a Pipeline run. This one does nothing."""

    def record(self, record: Record, camera: str) -> None:
        """A record on its way to the estimators; for sightings named on the way, their camera."""

    def namers_reached(self, stamp: int) -> None:
        """Called for each tenth of a second of the flight, when the namers have come that far."""

    def estimator_reached(self, estimator: Estimator, stamp: int) -> None:
        """The same for each estimator."""


class Pipeline:
    """Every estimator of a formation that some streams of records are enough for."""

    def __init__(
        self,
        formation: Formation,
        streams: Collection[Stream],
        only: Collection[str] = (),
        every_step: bool = False,
        *,
        live: bool = False,
    ) -> None:
        """`only` limits the kinds; with `every_step` the filters give a row for each IMU sample.

        With `live` the rows are what the nodes would publish, which come at that rate anyway.
        """
        self._formation, self._live = formation, live
        every_step = every_step and not live  # the nodes' filters do without it
        self.namers = plan_namers(formation, streams)
        """By vehicle."""
        streams = {*streams, *((name, SightingFrame) for name in self.namers)}
        planned = list(plan_estimators(formation, streams, only or KINDS, every_step, live))
        self.estimators = [each for each in planned if isinstance(each, Estimator)]
        self.filters = [cast("EkfEstimator", e) for e in self.estimators if e.kind == "ekf"]
        """Those of the estimators that learn the rigs."""
        self.skipped = [each for each in planned if isinstance(each, Skipped)]
        # Without the filters, the others would know nothing of the clocks and the rigs.
        needs_filters = only and "ekf" not in only
        unasked = plan_estimators(formation, streams, ["ekf"] if needs_filters else [])
        self._unasked = [each for each in unasked if isinstance(each, Estimator)]

    def run(
        self, records: Iterable[Record], observer: Observer | None = None
    ) -> Iterator[tuple[Estimator, list[Estimate]]]:
        """Give each estimator's estimates, some at a time, from records in rising time."""
        observer = observer or Observer()
        turns = [_Turns(estimator, Observer()) for estimator in self._unasked]
        for estimator in self.estimators:
            live = _LiveRows(self._formation, estimator) if self._live else None
            turns.append(_Turns(estimator, observer, live))
        _link(turns, lag=0 if self._live else _HINDSIGHT)
        queues: defaultdict[Stream, list[list[Record | _Tick]]] = defaultdict(list)
        for each in turns:
            for stream in each.estimator.inputs:
                queues[stream].append(each.queue)
        remaining, due = iter(records), None
        while batch := list(islice(remaining, _RECORDS_PER_TURN)):
            for record, camera in self._named(batch):
                observer.record(record, camera)
                for queue in queues[record.vehicle, type(record)]:
                    queue.append(record)
                if due is None or record.stamp >= due:
                    due = record.stamp + _TICK
                    observer.namers_reached(record.stamp)
                    for each in turns:
                        each.queue.append(_Tick(record.stamp))
            yield from self._take_turns(turns, is_last=False)
        yield from self._take_turns(turns, is_last=True)
        if not self._live:
            yield from ((e, found) for e in self.estimators if (found := e.flush()))

    def _take_turns(
        self, turns: list["_Turns"], is_last: bool
    ) -> Iterator[tuple[Estimator, list[Estimate]]]:
        for each in turns:
            if (found := each.take(is_last)) and each.estimator not in self._unasked:
                yield each.estimator, found

    def _named(self, records: list[Record]) -> Iterator[tuple[Record, str]]:
        for record in records:
            namer = self.namers.get(record.vehicle)
            if namer is not None and isinstance(record, SightingFrame):
                # A bag holds both blobs and the sightings made of them, which must not count twice.
                if others := tuple(s for s in record.sightings if not self._is_led(s.target)):
                    yield SightingFrame(record.vehicle, record.stamp, others), ""
                continue
            yield record, ""
            if namer is not None and isinstance(record, BlobFrame):
                yield from ((frame, record.camera) for frame in namer.add(record))

    def _is_led(self, target: str) -> bool:
        return "/" in target or target in self._formation.landmarks


class _LiveRows:
    """Stands in for an estimator's node, which publishes fresh estimates with rising stamps."""

    def __init__(self, formation: Formation, estimator: Estimator) -> None:
        self._formation, self._estimator = formation, estimator
        self._published = -math.inf

    def after(self, record: Record, final: list[Estimate], now: int) -> Iterator[Estimate]:
        for estimate in live_estimates(self._formation, self._estimator, record, final):
            if estimate.stamp > self._published and abs(now - estimate.stamp) <= _STALE_AFTER:
                self._published = estimate.stamp
                yield estimate


class _Turns:
    """One estimator, and the records and ticks that wait for it."""

    def __init__(
        self, estimator: Estimator, observer: Observer, live: _LiveRows | None = None
    ) -> None:
        self.estimator, self._observer, self._live = estimator, observer, live
        self.queue: list[Record | _Tick] = []
        self.listeners: list[_Turns] = []
        """Of a filter: its pair's relative attitude, and its vehicles' REQUESTs."""
        self.lag = 0
        self._news: list[tuple[int, int, Callable[[], None]]] = []
        """A heap of what filters have told it, each with the stamp from which it may be used."""
        self._order = count()
        self._least_sigma = math.inf

    def hear(self, stamp: int, estimates: list[Estimate], rigs: dict[str, LearntRig]) -> None:
        """Take what a filter gave for the record with this stamp."""
        since = stamp
        if self.lag and rigs and not any(rig.parts for rig in rigs.values()):
            since, self._least_sigma = stamp - _TIME_TO_FAIL, math.inf
            self._news[:] = sorted(news for news in self._news if news[0] < since)
        for vehicle, rig in rigs.items():
            self._from(since, partial(self.estimator.use_rig, vehicle, rig))
        if estimates and self.estimator.kind == "attitude":
            attitude, details = cast("AttitudeEstimator", self.estimator), estimates[-1].details
            self._from(stamp, partial(attitude.use_filter_estimate, estimates[-1]))
            if self.lag and (sigma := details["clock_offset_sigma"]) < 0.8 * self._least_sigma:
                offset = partial(attitude.use_clock_offset, details["clock_offset"], sigma)
                self._from(stamp - self.lag, offset)
                self._least_sigma = sigma

    def take(self, is_last: bool) -> list[Estimate]:
        estimator, news = self.estimator, self._news
        estimates: list[Estimate] = []
        for item in self._due(is_last):
            stamp = item.stamp
            while news and news[0][0] < stamp:
                heappop(news)[2]()
            if isinstance(item, _Tick):
                self._observer.estimator_reached(estimator, stamp)
                continue
            final = estimator.add(item)
            if self.listeners:
                rigs = cast("EkfEstimator", estimator).take_new_rigs()
                for listener in self.listeners if final or rigs else ():
                    listener.hear(stamp, final, rigs)
            estimates += final if self._live is None else self._live.after(item, final, stamp)
        return estimates

    def _from(self, stamp: int, use: Callable[[], None]) -> None:
        heappush(self._news, (stamp, next(self._order), use))

    def _due(self, is_last: bool) -> list[Record | _Tick]:
        queue, due_count = self.queue, len(self.queue)
        while self.lag and not is_last and due_count:
            if queue[due_count - 1].stamp <= queue[-1].stamp - self.lag:
                break
            due_count -= 1
        due, queue[:due_count] = queue[:due_count], []
        return due


def _link(turns: list[_Turns], lag: int) -> None:
    """Let the others hear the filters, and relative attitude run `lag` ns behind its own."""
    for source in (each for each in turns if each.estimator.kind == "ekf"):
        pair = source.estimator
        for each in turns:
            if (each.estimator.kind, each.estimator.name) == ("attitude", pair.name):
                source.listeners.append(each)
                each.lag = lag
            elif each.estimator.kind == "request" and each.estimator.name in (
                pair.parent,
                pair.child,
            ):
                source.listeners.append(each)
