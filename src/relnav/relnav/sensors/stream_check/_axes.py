"""Finds the axes of a sensor that have stopped following the motion.

A real sensor's noise never lets a reading stay exactly the same. So an axis is stuck if it repeats
for far longer than it ever did, and clipped where its readings pile up on the largest one.
"""

import math
from collections import deque
from dataclasses import dataclass
from operator import eq, ge

import numpy as np

_HISTORY = 64  # samples by which an axis's usual behaviour is judged
_REVERSALS_OF_NOISE = 8  # in so many; a simulator's ideal signal turns round less often
_STUCK_RUN, _CHANCE = 8, 1e-9  # the fewest repeats, and how unlikely its past must make them
_PILE_UP, _LEAST_PILE = 3, 4  # the top reading's count over the next one's; noise thins out there
_LEAST_LEVELS = 12  # of a quantised reading; over fewer, a sensor at rest piles up too


@dataclass(slots=True)
class _Axis:
    repeats: int = 0
    most_repeats: float = 0.0
    """That chance explains, as judged when they began."""
    top: float = 0.0
    top_count: int = 0
    next_count: int = 0
    """How often it gave its largest magnitude, and its second largest."""
    rail: float | None = None


class Axes:
    """Follows one sensor's readings."""

    def __init__(self, width: int) -> None:
        self.width, self._axes = width, [_Axis() for _ in range(width)]
        self._next_tops = [0.0] * width
        """Each axis's second largest magnitude."""
        self._history: deque[list[float]] = deque(maxlen=_HISTORY)
        self._stamp: int | None = None
        self._verdict: tuple[list[int], list[int]] = [], []
        self._is_noisy = self._has_repeats = False

    @property
    def is_noisy(self) -> bool:
        """Whether it is a real sensor, whose readings keep turning round."""
        if not self._is_noisy and len(self._history) > 2:
            changes = np.diff(np.array(self._history), axis=0).T
            reversals = [np.count_nonzero(np.diff(np.sign(c[c != 0]))) for c in changes]
            self._is_noisy = bool(max(reversals) >= _REVERSALS_OF_NOISE)
        return self._is_noisy

    def follow(self, stamp: int, values: list[float]) -> tuple[list[int], list[int]]:
        """Take a reading, and give the axes that are stuck and those that are clipped."""
        if stamp == self._stamp:  # sent twice, which says nothing new
            return self._verdict
        history, self._stamp = self._history, stamp
        stuck, clipped = [], []
        if history and (self._has_repeats or any(map(eq, values, history[-1]))):
            stuck = [i for i, value in enumerate(values) if self._is_stuck(i, value)]
            self._has_repeats = any(axis.repeats for axis in self._axes)
        if any(map(ge, map(abs, values), self._next_tops)):
            clipped = [i for i, value in enumerate(values) if self._is_clipped(i, abs(value))]
        history.append(values)
        self._verdict = stuck, clipped
        return self._verdict

    def _is_stuck(self, i: int, value: float) -> bool:
        axis = self._axes[i]
        axis.repeats = axis.repeats + 1 if value == self._history[-1][i] else 0
        if axis.repeats == _STUCK_RUN:
            before = np.array(self._history)[:-_STUCK_RUN, i]
            share = (np.count_nonzero(np.diff(before) == 0) + 1) / max(len(before), 1)
            is_telling = share < 1.0 and self.is_noisy
            axis.most_repeats = math.log(_CHANCE, share) if is_telling else math.inf
        return axis.repeats >= _STUCK_RUN and axis.repeats >= axis.most_repeats

    def _is_clipped(self, i: int, size: float) -> bool:
        axis, next_top = self._axes[i], self._next_tops[i]
        if size > axis.top:
            self._next_tops[i], axis.next_count = axis.top, axis.top_count
            axis.top, axis.top_count = size, 1
        elif size == axis.top:
            axis.top_count += 1
        elif size >= next_top:
            self._next_tops[i], axis.next_count = size, axis.next_count * (size == next_top) + 1
        is_pile = axis.top_count >= _LEAST_PILE + _PILE_UP * axis.next_count
        if is_pile and axis.rail != size == axis.top:
            levels = {values[i] for values in self._history}
            axis.rail = size if len(levels) >= _LEAST_LEVELS and self.is_noisy else axis.rail
        return size == axis.top == axis.rail
