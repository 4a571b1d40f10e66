"""Each estimator's turn at the records, and what the filters tell the others meanwhile."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, cast

from relnav.estimators import Estimator
from relnav.estimators.live import STALE_AFTER, Prompter
from relnav.formation import Formation, LearntRig
from relnav.records import Estimate, Record, to_stamp
from relnav.sensors.intake import Intake

if TYPE_CHECKING:
    from relnav.estimators.attitude import AttitudeEstimator
    from relnav.estimators.ekf import EkfEstimator

Output: TypeAlias = tuple[Estimator, list[Estimate]]

# With hindsight, a rig is not used in the time that its filter takes to find it wrong and say so.
_TIME_TO_FAIL = to_stamp(1.0)
_STALE_AFTER = to_stamp(STALE_AFTER)


class Tick(NamedTuple):
    stamp: int


class Observer:
    """Watches a Pipeline run. This one does nothing."""

    def record(self, record: Record, camera: str) -> None:
        """A record on its way to the estimators; for sightings named on the way, their camera."""

    def namers_reached(self, stamp: int) -> None:
        """Called for each tenth of a second of the flight, when the namers have come that far."""

    def estimator_reached(self, estimator: Estimator, stamp: int) -> None:
        """The same for each estimator."""


class Recipient(Protocol):
    def hear(self, stamp: int, estimates: list[Estimate], rigs: dict[str, LearntRig]) -> None:
        """Take what a filter gave for the record with this stamp."""


class _LiveRows:
    """Stands in for an estimator's node, which publishes fresh estimates with rising stamps."""

    def __init__(self, formation: Formation, estimator: Estimator) -> None:
        self._prompter, self._estimator = Prompter(formation, estimator), estimator
        self._published = -math.inf

    def after(self, record: Record, final: list[Estimate], now: int) -> Iterator[Estimate]:
        for estimate in self._prompter.estimates(self._estimator, record, final):
            if estimate.stamp > self._published and abs(now - estimate.stamp) <= _STALE_AFTER:
                self._published = estimate.stamp
                yield estimate


class Turns:
    """One estimator or one joint filter's, and the records and ticks that wait for it."""

    def __init__(
        self,
        intake: Intake[Any],
        estimators: list[Estimator],
        observer: Observer,
        live: Formation | None,
    ) -> None:
        self.intake, self.estimators, self.observer = intake, estimators, observer
        self._live = {e: _LiveRows(live, e) for e in estimators} if live else {}
        self.queue: list[Record | Tick] = []
        self.listeners: dict[Estimator, list[Recipient]] = {}
        """Of a pair's filter: its relative attitude, and its vehicles' REQUESTs."""
        self.lag = 0
        self._news: list[tuple[int, int, Callable[[], None]]] = []
        """A heap of what filters have told it, each with the stamp from which it may be used."""
        self._order = count()
        self._least_sigma, self._has_rig = math.inf, False

    def hear(self, stamp: int, estimates: list[Estimate], rigs: dict[str, LearntRig]) -> None:
        (estimator,), since = self.estimators, stamp
        had_rig = self._has_rig
        self._has_rig = any(rig.parts for rig in rigs.values()) if rigs else had_rig
        if self.lag and had_rig and not self._has_rig:
            since, self._least_sigma = stamp - _TIME_TO_FAIL, math.inf
            self._news[:] = sorted(news for news in self._news if news[0] < since)
        for vehicle, rig in rigs.items():
            self._from(since, partial(estimator.use_rig, vehicle, rig))
        if estimates and estimator.kind == "attitude":
            attitude, details = cast("AttitudeEstimator", estimator), estimates[-1].details
            self._from(stamp, partial(attitude.use_filter_estimate, estimates[-1]))
            if self.lag and (sigma := details["clock_offset_sigma"]) < 0.8 * self._least_sigma:
                offset = partial(attitude.use_clock_offset, details["clock_offset"], sigma)
                self._from(stamp - self.lag, offset)
                self._least_sigma = sigma

    def take(self, is_last: bool = False) -> list[Output]:
        """Work through the queue, as far as the lag allows."""
        given: defaultdict[Estimator, list[Estimate]] = defaultdict(list)
        for item in self._due(is_last):
            stamp, final = item.stamp, {}
            while self._news and self._news[0][0] < stamp:
                heappop(self._news)[2]()
            if isinstance(item, Tick):
                for estimator in self.estimators:
                    self.observer.estimator_reached(estimator, stamp)
            elif rows := self.intake.add(item):
                final = dict(self._by_estimator(rows))
            if self.listeners and (final or isinstance(item, Tick)):
                self._tell(stamp, final)
            if self._live and not isinstance(item, Tick):
                final = {
                    e: [*r.after(item, final.get(e, []), stamp)] for e, r in self._live.items()
                }
            for estimator, own in final.items():
                given[estimator] += own
        return [output for output in given.items() if output[1]]

    def finish(self) -> list[Output]:
        """At the end of the data. A node would send nothing more."""
        given = self.take(is_last=True)
        return given if self._live else [*given, *self._by_estimator(self.intake.flush())]

    def _by_estimator(self, rows: list[Any]) -> Iterator[Output]:
        for estimator in self.estimators:
            is_alone = len(self.estimators) == 1
            if own := rows if is_alone else [r for r in rows if r.follower == estimator.child]:
                yield estimator, own

    def _tell(self, stamp: int, final: dict[Estimator, list[Estimate]]) -> None:
        for estimator, listeners in self.listeners.items():
            rigs = cast("EkfEstimator", estimator).take_new_rigs()
            for listener in listeners if rigs or estimator in final else ():
                listener.hear(stamp, final.get(estimator, []), rigs)

    def _from(self, stamp: int, use: Callable[[], None]) -> None:
        heappush(self._news, (stamp, next(self._order), use))

    def _due(self, is_last: bool) -> list[Record | Tick]:
        queue, due_count = self.queue, len(self.queue)
        while self.lag and not is_last and due_count:
            if queue[due_count - 1].stamp <= queue[-1].stamp - self.lag:
                break
            due_count -= 1
        due, queue[:due_count] = queue[:due_count], []
        return due


def turns_of(
    estimators: Iterable[Estimator], observer: Observer, live: Formation | None = None
) -> list[Turns]:
    """The pairs of a joint filter share theirs. With a formation, they give `live` estimates."""
    groups: defaultdict[Intake[Any], list[Estimator]] = defaultdict(list)
    for each in estimators:
        groups[cast("EkfEstimator", each).joint if each.kind == "ekf" else each].append(each)
    return [Turns(intake, own, observer, live) for intake, own in groups.items()]


def link(turns: list[Turns], lag: int) -> None:
    """Let the others hear the filters, and relative attitude run `lag` ns behind its own.

    The filters then take their turns first.
    """
    turns.sort(key=lambda each: each.estimators[0].kind != "ekf")
    others = {(e.kind, e.name): each for each in turns for e in each.estimators}
    for source, pair in ((each, e) for each in turns for e in each.estimators if e.kind == "ekf"):
        wanted = ("attitude", pair.name), ("request", pair.parent or ""), ("request", pair.child)
        source.listeners[pair] = [others[key] for key in wanted if key in others]
        if wanted[0] in others:
            others[wanted[0]].lag = lag
