"""Keeps a stream's rows on disk, in the order of their stamps, so that memory stays bounded."""

import os
import sqlite3
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import closing
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relnav.errors import InputError, RelnavError
from relnav.sensors.stream_check import LEAP

Names: TypeAlias = tuple[str, ...]
"""The cells of a row that hold text, such as its target."""
Rows: TypeAlias = NDArray[Any]
"""A structured array with `stamp`, `name` (an index into `Spool.names`) and `values`."""

MAX_NAMES = 10_000
MAX_ROWS_PER_STAMP = 10_000

_BLOCK = 512
_BYTES_IN_MEMORY = 256 * 1024


class Spool:
    """Append rows in any order, then read them sorted, as often as needed."""

    def __init__(self, source: str, width: int) -> None:
        self.source = source
        """What messages call these rows: a file, or a bag's topic."""
        self.names: dict[Names, int] = {}
        self.setbacks = 0
        """How often the stamps went back as they were appended, by more than a steady stream's."""
        self.clock_steps: list[tuple[int, int]] = []
        """Those that have been taken out of the stamps: when, and by how many ns."""
        self._dtype = np.dtype([("stamp", "i8"), ("name", "i8"), ("values", "f8", (width,))])
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._length = 0
        self._last_stamp = np.iinfo(np.int64).min
        self._is_sorted = True

    def __len__(self) -> int:
        return self._length

    def append(
        self, stamps: ArrayLike, values: ArrayLike, names: list[Names] | None = None
    ) -> None:
        """Add rows: stamps (n,), values (n, width) and, if the stream has them, n names."""
        rows = np.zeros(np.size(stamps), self._dtype)
        if not len(rows):
            return
        rows["stamp"], rows["values"] = stamps, values
        if names is not None:
            rows["name"] = [self.names.setdefault(name, len(self.names)) for name in names]
        if len(self.names) > MAX_NAMES:
            raise InputError(f"{self.source}: beyond the limit of {MAX_NAMES:,} different names")
        times = rows["stamp"]
        before = np.append(self._last_stamp, times[:-1])
        self._is_sorted &= bool((times >= before).all())
        self.setbacks += int(np.count_nonzero(times + LEAP < before))
        self._last_stamp = times[-1]
        self._file.seek(self._length * self._dtype.itemsize)
        self._file.write(rows.tobytes())
        self._length += len(rows)

    def empty_like(self) -> "Spool":
        """For rows of the same source and width."""
        return Spool(self.source, self._dtype["values"].shape[0])

    def appended(self, start: int, count: int) -> Rows:
        """Rows by number: as they were appended, until `blocks` or `sample` has sorted them."""
        return np.frombuffer(self._bytes(start, count), self._dtype)

    def as_appended(self) -> Iterator[Rows]:
        """All the rows in that order, some at a time."""
        return (self.appended(start, _BLOCK) for start in range(0, self._length, _BLOCK))

    def blocks(self) -> Iterator[Rows]:
        """The rows by stamp, and otherwise as appended. No stamp is split between blocks."""
        self._sort()
        start, count = 0, _BLOCK
        while start < self._length:
            rows = self.appended(start, count)
            stamps = rows["stamp"]
            at_end = start + len(rows) == self._length
            whole = len(rows) if at_end else int(np.searchsorted(stamps, stamps[-1]))
            if whole:
                yield rows[:whole]
                start, count = start + whole, _BLOCK
            elif count > MAX_ROWS_PER_STAMP:
                raise InputError(
                    f"{self.source}: beyond the limit of {MAX_ROWS_PER_STAMP:,} rows with one "
                    "stamp; save the stamps with all their digits"
                )
            else:
                count = min(2 * count, MAX_ROWS_PER_STAMP + 1)

    def sample(self, count: int) -> Rows:
        """Up to `count` evenly spaced rows in order, the first and the last among them."""
        self._sort()
        places = np.linspace(0, self._length - 1, min(count, self._length)).round().astype(int)
        return np.frombuffer(b"".join([self._bytes(at, 1) for at in places.tolist()]), self._dtype)

    def _bytes(self, start: int, count: int) -> bytes:
        start, count = start * self._dtype.itemsize, count * self._dtype.itemsize
        if sys.platform == "linux" and self._file.name is not None:
            self._file.flush()
            return os.pread(self._file.fileno(), count, start)  # a fork shares the position
        self._file.seek(start)
        return self._file.read(count)

    def _sort(self) -> None:
        if self._is_sorted:
            return
        try:
            # A nameless SQLite database is a temporary file, which it sorts in bounded memory.
            with closing(sqlite3.connect("")) as database:
                database.execute("CREATE TABLE spool (stamp INTEGER, bytes BLOB)")
                for rows in self.as_appended():
                    packed = rows.view(f"V{self._dtype.itemsize}").tolist()
                    pairs = zip(rows["stamp"].tolist(), packed, strict=True)
                    database.executemany("INSERT INTO spool VALUES (?, ?)", pairs)
                self._file.seek(0)
                for (row,) in database.execute("SELECT bytes FROM spool ORDER BY stamp, rowid"):
                    self._file.write(row)
        except sqlite3.OperationalError as error:
            raise RelnavError(
                f"{self.source}: cannot be sorted: {error}; set TMPDIR to a folder with free space"
            ) from error
        self._is_sorted = True
