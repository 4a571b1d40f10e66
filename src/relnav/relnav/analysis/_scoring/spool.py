"""Keeps a flight's poses and estimates on disk, so that its length costs no memory."""

import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from tempfile import SpooledTemporaryFile
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from relnav.analysis._scoring.series import SAME_INSTANT, PoseSeries, Stamps
from relnav.records import Estimate, PoseSample

_Row = TypeVar("_Row", Estimate, PoseSample)

_BLOCK_ROWS = 1024
_BYTES_IN_MEMORY = 2**18
_MOST_AROUND = 4  # blocks on either side, so that wild stamps cannot bring in a whole flight


class _Chunk(NamedTuple):
    offset: int
    first: int
    last: int


class SeriesSpool(Generic[_Row]):
    """Rows go in as they come, and come out as blocks of a PoseSeries."""

    def __init__(self, pack: Callable[[Sequence[_Row]], PoseSeries]) -> None:
        self._pack: Callable[[Sequence[_Row]], PoseSeries] = pack
        self._waiting: list[_Row] = []
        self._blocks: list[_Chunk] = []
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._stored = 0
        # Each block but the first starts with the row before it, to interpolate across the seam.
        self._previous: list[_Row] = []

    def __len__(self) -> int:
        return self._stored + len(self._waiting)

    def extend(self, rows: Iterable[_Row]) -> None:
        """Append rows."""
        self._waiting.extend(rows)
        if len(self._waiting) >= _BLOCK_ROWS:
            self._store()

    def __iter__(self) -> Iterator[PoseSeries]:
        """Every row once, in blocks."""
        self._store()
        for index, block in enumerate(self._blocks):
            yield self._load(block)[min(index, 1) :]

    def span(self) -> tuple[int, int]:
        """The earliest and the latest stamp of a spool that is not empty."""
        self._store()
        return min(b.first for b in self._blocks), max(b.last for b in self._blocks)

    def at(self, stamps: Stamps, size: int = 0) -> PoseSeries:
        """As `PoseSeries.at` gives them, with the last `size` rows of their covariance."""
        self._store()
        found = PoseSeries.unknown(stamps, size)
        earliest, latest = int(stamps.min()) - SAME_INSTANT, int(stamps.max()) + SAME_INSTANT
        for block in self._blocks:
            if block.last < earliest or block.first > latest:
                continue
            near = (stamps >= block.first - SAME_INSTANT) & (stamps <= block.last + SAME_INSTANT)
            rows = np.flatnonzero(near & np.isnan(found.rotations[:, 0, 0]))
            if len(rows):
                track = self._load(block)
                part = track[np.unique(track.stamps, return_index=True)[1]].at(stamps[rows])
                found.rotations[rows] = part.rotations
                found.positions[rows] = np.fmax(found.positions[rows], part.positions)
                if size:
                    found.covariances[rows] = part.covariances[:, -size:, -size:]
        return found

    def blank(self, find: Callable[[PoseSeries], Stamps], margin: int) -> int:
        """Make unknown the rows whose stamps `find` gives, and count them.

        It is shown each block in rising time, with `margin` ns of rows on either side.
        """
        self._store()
        blocks, count = list(self._blocks), 0
        for index, block in enumerate(blocks):
            first, last = block.first - margin, block.last + margin
            around = blocks[max(index - _MOST_AROUND, 0) : index + _MOST_AROUND + 1]
            near = [self._load(b) for b in around if b.last >= first and b.first <= last]
            track = self._load(block)
            rows = np.isin(track.stamps, find(PoseSeries.joined(near)))
            if rows.any():
                count += int(rows[min(index, 1) :].sum())
                track.rotations[rows] = track.positions[rows] = np.nan
                self._blocks[index] = self._dump(track)
        return count

    def _store(self) -> None:
        if not self._waiting:
            return
        self._blocks.append(self._dump(self._pack(self._previous + self._waiting)))
        self._stored += len(self._waiting)
        self._previous, self._waiting = self._waiting[-1:], []

    def _dump(self, track: PoseSeries) -> _Chunk:
        offset = self._file.seek(0, 2)
        pickle.dump(track, self._file, pickle.HIGHEST_PROTOCOL)
        return _Chunk(offset, int(track.stamps.min()), int(track.stamps.max()))

    def _load(self, block: _Chunk) -> PoseSeries:
        self._file.seek(block.offset)
        track: PoseSeries = pickle.load(self._file)
        return track
