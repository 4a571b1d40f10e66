"""Opens and writes logs, whichever way they are stored."""

import heapq
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path

from relnav.errors import InputError
from relnav.formation import Formation, dump_formation, load_formation
from relnav.logs import _folder
from relnav.logs._kinds import KINDS, Stream
from relnav.logs._output import output_folder
from relnav.logs._spool import Spool
from relnav.logs._warnings import clock_problems, warn_of_formation_units
from relnav.records import Record

_log = logging.getLogger(__name__)


class Log:
    """A recorded flight; `open_log` makes one."""

    def __init__(
        self,
        paths: Iterable[Path],
        formation: Formation,
        readers: Mapping[Stream, Callable[[], Spool]],
    ) -> None:
        self.paths = tuple(paths)
        self.formation = formation
        self.streams = frozenset(readers)
        """The (vehicle, record type) pairs that the log holds."""
        self._readers = readers
        self._spools: dict[Stream, Spool] = {}
        self._warned: set[str] = set()

    def records(self, streams: Iterable[Stream] | None = None) -> Iterator[Record]:
        """The records of these streams, or of all, in the order of their stamps."""
        sources = [
            KINDS[record_type].records(self.formation, vehicle, spool)
            for (vehicle, record_type), spool in self._load(streams).items()
        ]
        return heapq.merge(*sources, key=attrgetter("stamp"))

    def span(self, streams: Iterable[Stream] | None = None) -> tuple[int, int]:
        """The first and the last stamp of these streams, or of all; zeros if they are empty."""
        firsts, lasts = zip(*_spans(self._load(streams)).values() or [(0, 0)], strict=True)
        return min(firsts), max(lasts)

    def _load(self, streams: Iterable[Stream] | None) -> dict[Stream, Spool]:
        chosen = self.streams if streams is None else self.streams & set(streams)
        order = [(name, kind) for kind in KINDS for name in self.formation.vehicles]
        for stream in order:
            if stream in chosen and stream not in self._spools:
                self._spools[stream] = self._readers[stream]()
        for problem in clock_problems(_spans(self._spools)):
            if problem not in self._warned:
                self._warned.add(problem)
                _log.warning("%s", problem)
        return {stream: self._spools[stream] for stream in order if stream in chosen}


def _spans(spools: Mapping[Stream, Spool]) -> dict[Stream, tuple[int, int]]:
    ends = {stream: spool.sample(2)["stamp"].tolist() for stream, spool in spools.items()}
    return {stream: (stamps[0], stamps[-1]) for stream, stamps in ends.items() if stamps}


def open_log(
    paths: str | Path | Iterable[str | Path], formation: Formation | str | Path | None = None
) -> Log:
    """Open a log folder, or the bags of one flight. `formation` replaces the log's own."""
    found = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    folder = found[0]
    if not folder.is_dir():
        raise InputError(f"{folder}: no such log folder")
    if not isinstance(formation, Formation):
        formation = load_formation(formation or folder / _folder.FORMATION_FILE)
    warn_of_formation_units(formation)
    tables = _folder.find_tables(folder, formation)
    readers = {s: partial(_folder.read_table, path, formation, s) for s, path in tables.items()}
    return Log(found, formation, readers)


def write_log(
    path: str | Path,
    formation: Formation,
    records: Iterable[Record],
    format: str = "folder",
    inputs: Iterable[str | Path] = (),
) -> None:
    """Write a log, by the rules of `output_folder`."""
    with output_folder(path, "log", inputs) as folder:
        text = dump_formation(replace(formation, calibration_file=None))
        (folder / _folder.FORMATION_FILE).write_text(text, encoding="utf-8")
        _folder.write_tables(folder, records)
