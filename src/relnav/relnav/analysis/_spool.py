"""Keeps a flight's poses and estimates on disk, so that its length costs no memory."""

import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from tempfile import SpooledTemporaryFile
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from relnav.analysis._track import SAME_INSTANT, Stamps, Track
from relnav.records import Estimate, PoseSample

_Row = TypeVar("_Row", Estimate, PoseSample)

_BLOCK_ROWS = 1024
_BYTES_IN_MEMORY = 2**18


class _Block(NamedTuple):
    offset: int
    first: int
    last: int


class Spool(Generic[_Row]):
    """Rows go in as they come, and come out as blocks of a Track."""

    def __init__(self, pack: Callable[[Sequence[_Row]], Track]) -> None:
        self._pack: Callable[[Sequence[_Row]], Track] = pack
        self._waiting: list[_Row] = []
        self._blocks: list[_Block] = []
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

    def __iter__(self) -> Iterator[Track]:
        """Every row once, in blocks."""
        self._store()
        for index, block in enumerate(self._blocks):
            yield self._load(block)[min(index, 1) :]

    def span(self) -> tuple[int, int]:
        """The earliest and the latest stamp of a spool that is not empty."""
        self._store()
        return min(b.first for b in self._blocks), max(b.last for b in self._blocks)

    def at(self, stamps: Stamps, size: int = 0) -> Track:
        """The rows interpolated as by `Track.at`, with the last `size` rows of their covariance."""
        self._store()
        found = Track.unknown(stamps, size)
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

    def _store(self) -> None:
        if not self._waiting:
            return
        track = self._pack(self._previous + self._waiting)
        offset = self._file.seek(0, 2)
        pickle.dump(track, self._file, pickle.HIGHEST_PROTOCOL)
        self._blocks.append(_Block(offset, int(track.stamps.min()), int(track.stamps.max())))
        self._stored += len(self._waiting)
        self._previous, self._waiting = self._waiting[-1:], []

    def _load(self, block: _Block) -> Track:
        self._file.seek(block.offset)
        track: Track = pickle.load(self._file)
        return track
