"""Undoes a clock's steps back, which sorting the rows would turn into two interleaved stretches.

Rows may be stored in any order. So a step is only where a long stretch in rising order is followed
by another, which begins inside it with other values and ends after it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relnav.logs._spool import Rows, Spool
from relnav.sensors.stream_check import LEAP, SAME_STEP, STEPS_TO_BE_STEADY

_MOST_STEPS = 32  # a stream that goes back more often is shuffled


class _Step(NamedTuple):
    row: int
    stamp: int
    """The first row after it, and that row's stamp once the step is undone."""
    size: int
    """ns; negative if the clock went back."""


def without_clock_steps(spool: Spool) -> Spool:
    """The rows on their first stretch's clock. The spool must not have been sorted yet."""
    if not 0 < spool.setbacks <= _MOST_STEPS:
        return spool
    stamps = np.concatenate([rows["stamp"].copy() for rows in spool.as_appended()])
    intervals = np.diff(stamps)
    backs = np.flatnonzero(intervals < -LEAP) + 1
    steps, shift = [], 0
    bounds = [0, *backs.tolist(), len(stamps)]
    for start, row, end in zip(bounds, bounds[1:], bounds[2:], strict=False):
        before, after = np.unique(stamps[start:row]), np.unique(stamps[row:end])
        is_long = min(len(before), len(after)) >= STEPS_TO_BE_STEADY
        if not (is_long and before[0] + LEAP < after[0] and _is_new(spool, stamps, start, row)):
            return spool
        period = int(np.median(np.diff(before[-STEPS_TO_BE_STEADY:])))
        if period > LEAP:  # too sparse to tell the size of a step
            return spool
        size = int(after[0] - before[-1]) - period
        shift -= size
        steps.append(_Step(row, int(stamps[row]) + shift, size))
        # A gap of just that length is the clock being put right again.
        for gap in np.flatnonzero(abs(intervals[row : end - 1] - period - shift) < SAME_STEP)[:1]:
            steps.append(_Step(row + int(gap) + 1, int(stamps[row + gap + 1]), shift))
            shift = 0
    return _shifted(spool, steps)


def _is_new(spool: Spool, stamps: NDArray[np.int64], start: int, row: int) -> bool:
    """Whether the rows from `row` on see what those just before saw, yet are no copy of them."""
    first = spool.appended(row, 1)[0]
    at = start + int(stamps[start:row].searchsorted(first["stamp"] - LEAP))
    around: Rows = spool.appended(at, int(stamps[at:row].searchsorted(first["stamp"] + LEAP)))
    last: Rows = spool.appended(row - STEPS_TO_BE_STEADY, STEPS_TO_BE_STEADY)
    is_copy = any(each.tobytes() == first.tobytes() for each in around)
    return not is_copy and first["name"] in last["name"]


def _shifted(spool: Spool, steps: list[_Step]) -> Spool:
    result, names, done = spool.empty_like(), list(spool.names), 0
    starts, shifts = [s.row for s in steps], np.cumsum([0, *(-s.size for s in steps)])
    for rows in spool.as_appended():
        shift = shifts[np.searchsorted(starts, done + np.arange(len(rows)), side="right")]
        named = [names[index] for index in rows["name"]] if names else None
        result.append(rows["stamp"] + shift, rows["values"], named)
        done += len(rows)
    result.clock_steps = [(step.stamp, step.size) for step in steps]
    return result
