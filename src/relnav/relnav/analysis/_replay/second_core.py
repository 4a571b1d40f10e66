"""Runs the estimators that listen to the filters in a second process, one batch behind them.

Both processes read the records, which is cheaper than sending them. So only the filters' news goes
one way, and what the estimators did with it comes back.
"""

import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from typing import NamedTuple, TypeAlias

from relnav.analysis._replay.turns import Observer, Output, Recipient, Tick, Turns
from relnav.errors import RelnavError
from relnav.estimators import Estimator
from relnav.formation import LearntRig
from relnav.records import Estimate, Event

Rounds: TypeAlias = Callable[[list[Turns], Observer], Iterator[Callable[[Turns], list[Output]]]]
"""Fills the queues of some turns, a batch at a time, and then gives what each is to do."""
_News: TypeAlias = tuple[int, list[Estimate], dict[str, LearntRig]]


class _Reason(NamedTuple):
    text: str
    tick: Tick | None


_Tape: TypeAlias = list[Event | _Reason | list[Estimate]]
"""All that can be seen of one estimator during a batch."""


def has_spare_core() -> bool:
    """On Linux only, since elsewhere a process is not safe to fork."""
    return sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


def run_with_helper(
    rounds: Rounds, filters: list[Turns], others: list[Turns], observer: Observer
) -> Iterator[Output]:
    """The same as running them all here."""
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()
    helper = context.Process(target=_help, args=(rounds, others, here, there), daemon=True)
    helper.start()
    there.close()
    inboxes: dict[Recipient, _Inbox] = {each: _Inbox() for each in others}
    for each in filters:
        each.listeners = {e: [inboxes.get(x, x) for x in own] for e, own in each.listeners.items()}
    try:
        for number, work in enumerate(rounds(filters, observer)):
            yield from (output for each in filters for output in work(each))
            tapes = _received(here) if number else []
            with suppress(BrokenPipeError):  # the next answer will tell why
                here.send([inbox.emptied() for inbox in inboxes.values()])
            yield from _played(tapes, others, observer)
        yield from _played(_received(here), others, observer)
    finally:
        helper.kill()
        helper.join()
        here.close()


class _Inbox:
    def __init__(self) -> None:
        self._news: list[_News] = []

    def hear(self, stamp: int, estimates: list[Estimate], rigs: dict[str, LearntRig]) -> None:
        self._news.append((stamp, estimates[-1:], rigs))

    def emptied(self) -> list[_News]:
        news, self._news = self._news, []
        return news


class _Taping(Observer):
    def __init__(self, estimator: Estimator) -> None:
        self.tape: _Tape = []
        estimator.on_event = self.tape.append

    def estimator_reached(self, estimator: Estimator, stamp: int) -> None:
        self.tape.append(_Reason(estimator.reason, Tick(stamp)))


def _help(rounds: Rounds, turns: list[Turns], unused: Connection, line: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process ends this one
    logging.disable()  # it warns of the same records
    unused.close()
    tapings = [_Taping(each.estimators[0]) for each in turns]
    with closing(line), suppress(EOFError, ConnectionError):
        try:
            for work in rounds(turns, Observer()):
                for each, taping, news in zip(turns, tapings, line.recv(), strict=True):
                    each.observer = taping
                    taping.tape.clear()
                    for item in news:
                        each.hear(*item)
                    taping.tape += [rows for _, rows in work(each)]
                    taping.tape.append(_Reason(each.estimators[0].reason, None))
                line.send([taping.tape for taping in tapings])
        except (RelnavError, OSError) as error:
            line.send(error)


def _received(line: Connection) -> list[_Tape]:
    try:
        answer = line.recv()
    except (EOFError, ConnectionError):
        raise RelnavError("the second process has ended; try again with --one-core") from None
    if isinstance(answer, Exception):
        raise answer
    return list(answer)


def _played(tapes: list[_Tape], turns: list[Turns], observer: Observer) -> Iterator[Output]:
    for tape, each in zip(tapes, turns, strict=False):
        (estimator,) = each.estimators
        for entry in tape:
            if isinstance(entry, list):
                yield estimator, entry
            elif isinstance(entry, Event):
                estimator._report(entry)
            else:
                estimator.reason = entry.text
                if entry.tick:
                    observer.estimator_reached(estimator, entry.tick.stamp)
