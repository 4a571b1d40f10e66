"""A sampled signal, kept in time order whatever order its samples come in."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnav.geometry import Array

Stamps: TypeAlias = NDArray[np.int64]

LONG_AGO = -(2**62)
SMOOTHING = 25_000_000
"""ns; how far past an instant a model may look, to smooth a signal there."""

HISTORY = 2048
"""Samples that are kept beyond those needed, for judging a signal by its past."""


class Samples:
    """Rows of numbers by rising stamp."""

    def __init__(self, width: int) -> None:
        self._stamps = np.empty(2 * HISTORY, np.int64)
        self._rows = np.empty((2 * HISTORY, width))
        self._count = 0
        self.newest = LONG_AGO
        self.needed_from = LONG_AGO
        """Samples well before this stamp may be forgotten."""
        self.revision = 0
        """Counts the samples that have changed the past, and so voided what was derived from it."""
        self._visible: int | None = None

    def arrays(self) -> tuple[Stamps, Array]:
        """The stamps (n,) and rows (n, width) that are not hidden; good until `insert`."""
        count = self._count if self._visible is None else self._visible
        return self._stamps[:count], self._rows[:count]

    def hide_after(self, stamp: int | None) -> None:
        """Show only the samples up to the first at or after `stamp`; with None, show all."""
        self._visible = None
        if stamp is not None and stamp < self.newest:
            self._visible = int(self._stamps[: self._count].searchsorted(stamp)) + 1

    def insert(self, stamp: int, row: list[float]) -> tuple[int, bool]:
        """Returns the stamp after which the signal has changed, and whether `stamp` was new."""
        if self._count == len(self._stamps):
            self._make_room()
        at = end = self._count
        if stamp > self.newest:
            before, self.newest = self.newest, stamp
        else:
            self.revision += 1
            at = int(self._stamps[:end].searchsorted(stamp))
            before = int(self._stamps[at - 1]) if at else LONG_AGO
            if self._stamps[at] == stamp:
                # Which of the two stays depends neither on their order nor on their size.
                self._rows[at] = min(tuple(row), tuple(self._rows[at].tolist()), key=hash)
                return before, False
            self._stamps[at + 1 : end + 1] = self._stamps[at:end]
            self._rows[at + 1 : end + 1] = self._rows[at:end]
        self._stamps[at], self._rows[at] = stamp, row
        self._count = end + 1
        return before, True

    def first_from(self, stamp: int) -> int | None:
        """The first stamp at or after `stamp`."""
        if stamp > self.newest:
            return None
        return int(self._stamps[self._stamps[: self._count].searchsorted(stamp)])

    def last_before(self, stamp: int) -> int:
        """The last stamp before `stamp`, or LONG_AGO."""
        at = self._stamps[: self._count].searchsorted(stamp)
        return int(self._stamps[at - 1]) if at else LONG_AGO

    def _make_room(self) -> None:
        first = max(0, int(self._stamps.searchsorted(self.needed_from)) - HISTORY)
        self._count -= first
        self._stamps = np.pad(self._stamps[first:], (0, self._count // 2 + 1))
        self._rows = np.pad(self._rows[first:], ((0, self._count // 2 + 1), (0, 0)))
