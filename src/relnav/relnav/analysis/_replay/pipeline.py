"""Wires namers and estimators together, as the nodes are wired live."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, cast

from relnav.analysis._replay.plan import KINDS, Skipped, plan_estimators, plan_namers
from relnav.analysis._replay.second_core import run_with_helper
from relnav.analysis._replay.turns import Observer, Output, Tick, Turns, link, turns_of
from relnav.estimators import Estimator
from relnav.formation import Formation
from relnav.logs import Log
from relnav.records import BlobFrame, Estimate, Record, SightingFrame, Stream, to_stamp

if TYPE_CHECKING:
    from relnav.estimators.ekf import EkfEstimator

__all__ = ["Observer", "Pipeline"]

# Estimators take turns over this many records, which keeps each one's code in the processor's
# caches and so is faster than handing every record to all of them. The results are the same.
_RECORDS_PER_TURN = 2048
_TICK = to_stamp(0.1)
# Relative attitude runs this far behind its filter, so as to know the clock offset from the start.
_HINDSIGHT = to_stamp(10.0)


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
        turns = self._turns(observer)
        for work in self._rounds(records, turns, observer):
            yield from self._asked_for(output for each in turns for output in work(each))

    def _run_on_two_cores(self, log: Log, observer: Observer) -> Iterator[Output]:
        """The same, with all but the filters in a second process if there are both kinds."""
        turns = self._turns(observer)
        filters = [each for each in turns if each.estimators[0].kind == "ekf"]
        if not 0 < len(filters) < len(turns):
            return self.run(log.records(), observer)
        log.span()  # so that it is read once, before there are two
        rounds = partial(self._rounds, log.records())
        return self._asked_for(run_with_helper(rounds, filters, turns[len(filters) :], observer))

    def _turns(self, observer: Observer) -> list[Turns]:
        live = self._formation if self._live else None
        turns = turns_of(self._unasked, Observer(), live) + turns_of(
            self.estimators, observer, live
        )
        link(turns, lag=0 if self._live else _HINDSIGHT)
        return turns

    def _rounds(
        self, records: Iterable[Record], turns: list[Turns], observer: Observer
    ) -> Iterator[Callable[[Turns], list[Output]]]:
        """Fill the queues a batch at a time, and give what each estimator is to do with it."""
        queues: defaultdict[Stream, list[list[Record | Tick]]] = defaultdict(list)
        for each in turns:
            for stream in each.intake.inputs:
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
                        each.queue.append(Tick(record.stamp))
            yield Turns.take
        yield Turns.finish

    def _asked_for(self, outputs: Iterable[Output]) -> Iterator[Output]:
        return (output for output in outputs if output[0] not in self._unasked)

    def _named(self, records: list[Record]) -> Iterator[tuple[Record, str]]:
        for record in records:
            namer = self.namers.get(record.vehicle)
            if namer is not None and isinstance(record, SightingFrame):
                # A bag holds both blobs and the sightings made of them, which must not count twice.
                if others := tuple(
                    s for s in record.sightings if not self._formation.is_led(s.target)
                ):
                    yield SightingFrame(record.vehicle, record.stamp, others), ""
                continue
            yield record, ""
            if namer is not None and isinstance(record, BlobFrame):
                yield from ((frame, record.camera) for frame in namer.add(record))
