"""Undoes a clock's steps back, which sorting the rows would turn into two interleaved stretches.

Rows may be stored in any order. So a step is only where a long stretch in rising order is followed
by another, which overlaps it with other values.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from relnav.logs._spool import Rows, Spool
from relnav.records import Stream
from relnav.sensors.stream_check import LEAP, SAME_STEP, STEPS_TO_BE_STEADY

_MOST_STEPS = 32  # a stream that goes back more often is shuffled
_CLEARLY = 0.25  # of the mismatch in when the streams begin and end


def without_clock_steps(spool: Spool) -> Spool:
    """The rows on their first stretch's clock. The spool must not have been sorted yet."""
    if not 0 < spool.setbacks <= _MOST_STEPS:
        return spool
    stamps = np.concatenate([rows["stamp"].copy() for rows in spool.as_appended()])
    intervals = np.diff(stamps)
    backs = np.flatnonzero(intervals < -LEAP) + 1
    sizes: dict[int, int] = {}
    bounds = [0, *backs.tolist(), len(stamps)]
    for start, row, end in zip(bounds, bounds[1:], bounds[2:], strict=False):
        before, after = np.unique(stamps[start:row]), np.unique(stamps[row:end])
        is_long = min(len(before), len(after)) >= STEPS_TO_BE_STEADY
        overlaps = after[-1] > before[0] and abs(after[0] - before[0]) > LEAP
        if not (is_long and overlaps and _is_new(spool, stamps, start, row, end)):
            return spool
        period = int(np.median(np.diff(before[-STEPS_TO_BE_STEADY:])))
        if period > LEAP:  # too sparse to tell the size of a step
            return spool
        size = int(after[0] - before[-1]) - period
        # A gap of just that length, before or after, is the same clock stepping the other way.
        gaps = (
            start + 1 + np.flatnonzero(abs(intervals[start : end - 1] - period + size) < SAME_STEP)
        )
        unused = [gap for gap in gaps.tolist() if gap not in sizes]
        sizes |= {row: size} | dict.fromkeys(unused[:1], -size)
    return _shifted(spool, sizes, stamps)


def anchored(spools: Mapping[Stream, Spool]) -> dict[Stream, Spool]:
    """On the clock of the last stretch, for vehicles whose first one is clearly the wrong one.

    A clock that is synchronised after the recording began is such a case. The streams that never
    step tell: recordings tend to begin and end together.
    """
    spools = dict(spools)
    witnesses = [_ends(s) for s in spools.values() if len(s) and not s.clock_steps]
    for vehicle in {name for (name, _), spool in spools.items() if spool.clock_steps}:
        own = [key for key, spool in spools.items() if key[0] == vehicle and spool.clock_steps]
        densest = max((spools[key] for key in own), key=len)
        first, last = (
            min((abs(_ends(densest) + shift - ends).sum() for ends in witnesses), default=0)
            for shift in (0, sum(size for _, size in densest.clock_steps))
        )
        for key in own if last < _CLEARLY * first else ():
            steps, total = spools[key].clock_steps, sum(size for _, size in spools[key].clock_steps)
            spools[key] = _shifted(spools[key], {0: -total}, _ends(spools[key]))
            spools[key].clock_steps = [(stamp + total, size) for stamp, size in steps]
    return spools


def _ends(spool: Spool) -> NDArray[np.int64]:
    return np.array(spool.sample(2)["stamp"][[0, -1]])


def _is_new(spool: Spool, stamps: NDArray[np.int64], start: int, row: int, end: int) -> bool:
    """Whether the rows from `row` on see what those just before saw, yet are no copy of them."""
    probe = spool.appended(row + int((stamps[row:end] >= stamps[start]).argmax()), 1)[0]
    at = start + int(stamps[start:row].searchsorted(probe["stamp"] - LEAP))
    around: Rows = spool.appended(at, int(stamps[at:row].searchsorted(probe["stamp"] + LEAP)))
    last: Rows = spool.appended(row - STEPS_TO_BE_STEADY, STEPS_TO_BE_STEADY)
    is_copy = any(each.tobytes() == probe.tobytes() for each in around)
    return not is_copy and spool.appended(row, 1)[0]["name"] in last["name"]


def _shifted(spool: Spool, sizes: dict[int, int], stamps: NDArray[np.int64]) -> Spool:
    """`sizes` has each step, in ns, by the first row after it."""
    result, names, done = spool.empty_like(), list(spool.names), 0
    starts = sorted(sizes)
    shifts = np.cumsum([0, *(-sizes[row] for row in starts)])
    for rows in spool.as_appended():
        shift = shifts[np.searchsorted(starts, done + np.arange(len(rows)), side="right")]
        named = [names[index] for index in rows["name"]] if names else None
        result.append(rows["stamp"] + shift, rows["values"], named)
        done += len(rows)
    result.clock_steps = [
        (int(stamps[row] + shift), sizes[row])
        for row, shift in zip(starts, shifts[1:], strict=True)
    ]
    return result
