"""Opens and writes logs, whichever way they are stored."""

import heapq
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from relnav.errors import InputError
from relnav.formation import Formation, dump_formation, load_formation
from relnav.logs import _folder
from relnav.logs._bags.files import is_bag, require_rosbags
from relnav.logs._clock_steps import anchored
from relnav.logs._kinds import KINDS
from relnav.logs._output import output_folder
from relnav.logs._spool import Spool
from relnav.logs._ulog import supply
from relnav.logs._warnings import clock_problems, warn_of_formation_units
from relnav.records import ImuSample, Record, Stream
from relnav.sensors.conventions import Convention, as_from_source, convention_of

if TYPE_CHECKING:
    from relnav.sensors.tags import CameraImage

_log = logging.getLogger(__name__)


class ClockStep(NamedTuple):
    """A step of the clock that stamped a stream."""

    stream: Stream
    stamp: int
    size: int
    """ns; negative if the clock went back."""


class Log:
    """A recorded flight; `open_log` makes one."""

    def __init__(
        self,
        paths: Iterable[Path],
        formation: Formation,
        readers: Mapping[Stream, Callable[[], Spool]],
        formation_file: Path | None = None,
    ) -> None:
        self.paths = tuple(paths)
        self.formation = formation
        self.formation_file = formation_file
        """Where the formation was read from; None if it was inside a bag, or given as an object."""
        self.streams = frozenset(readers)
        """The (vehicle, record type) pairs that the log holds."""
        self.message_types: dict[Stream, str] = {}
        """The ROS type of each stream that was read from a topic of its own."""
        self._readers = readers
        self._spools: dict[Stream, Spool] = {}
        self._warned: set[str] = set()

    @property
    def clock_steps(self) -> list[ClockStep]:
        """Those that the order of the rows has shown, and that `records` has undone."""
        spools = self._load(None).items()
        return [ClockStep(stream, *step) for stream, spool in spools for step in spool.clock_steps]

    def records(self, streams: Iterable[Stream] | None = None) -> Iterator[Record]:
        """The records of these streams, or of all, in relnav's conventions and by their stamps."""
        sources = [self._converted(stream, spool) for stream, spool in self._load(streams).items()]
        return heapq.merge(*sources, key=attrgetter("stamp"))

    def span(self, streams: Iterable[Stream] | None = None) -> tuple[int, int]:
        """The first and the last stamp of these streams, or of all; zeros if they are empty."""
        firsts, lasts = zip(*self._spans(self._load(streams)).values() or [(0, 0)], strict=True)
        return min(firsts), max(lasts)

    def _take_imu(self, vehicle: str, ulog: Path) -> None:
        """In place of any that the vehicle has."""
        self._spools[vehicle, ImuSample] = supply.read_imu(ulog, vehicle, self)
        self.streams |= {(vehicle, ImuSample)}
        self.paths += (ulog,)

    def _converted(self, stream: Stream, spool: Spool) -> Iterator[Record]:
        records = KINDS[stream[1]].records(self.formation, stream[0], spool)
        convention = self._convention(stream)
        return convention.in_order(records) if convention else records

    def _convention(self, stream: Stream) -> Convention | None:
        # The readers convert units, since they have to tell which values are possible.
        return convention_of(self.formation, stream, in_si=True)

    def _spans(self, spools: Mapping[Stream, Spool]) -> dict[Stream, tuple[int, int]]:
        """Where a stream's cameras differ in latency, its span allows for any of them."""
        spans = {}
        for stream, spool in spools.items():
            if stamps := spool.sample(2)["stamp"].tolist():
                convention = self._convention(stream)
                delays = convention.delays if convention else [0]
                spans[stream] = stamps[0] - max(delays), stamps[-1] - min(delays)
        return spans

    def _read(self, streams: list[Stream]) -> list[Spool]:
        """Those that had not been read yet."""
        fresh = {
            stream: self._readers[stream]() for stream in streams if stream not in self._spools
        }
        self._spools |= fresh
        return list(fresh.values())

    def _load(self, streams: Iterable[Stream] | None) -> dict[Stream, Spool]:
        chosen = self.streams if streams is None else self.streams & set(streams)
        order = [(name, kind) for kind in KINDS for name in self.formation.vehicles]
        fresh = self._read([stream for stream in order if stream in chosen])
        if any(spool.clock_steps for spool in fresh):
            self._read([stream for stream in order if stream in self.streams])
            self._spools = anchored(self._spools)
        for problem in clock_problems(self._spans(self._spools)):
            if problem not in self._warned:
                self._warned.add(problem)
                _log.warning("%s", problem)
        return {stream: self._spools[stream] for stream in order if stream in chosen}


def open_log(
    paths: str | Path | Iterable[str | Path],
    formation: Formation | str | Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> Log:
    """Open a log folder, or the bags of one flight. `formation` replaces the log's own.

    A PX4 ULog among the paths gives a vehicle's IMU: `VEHICLE=FILE`, or just `FILE` if only one
    vehicle has none. Bags are read through at once, and `progress` is told the fraction done.
    """
    listed = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    entries = {path: supply.given_ulog(path) for path in listed}
    found = [path for path in listed if not entries[path]]
    ulogs, stored = list(filter(None, entries.values())), {}
    if ulogs and not found:
        raise InputError(
            f"{ulogs[0].path}: a ULog gives only an IMU; also name the log or the bags"
        )
    is_folder = _is_log_folder(found)
    is_given, file = formation is not None, None
    if not isinstance(formation, Formation):
        own = [_folder.find_entry(path, _folder.FORMATION_FILE) for path in found if path.is_dir()]
        file = formation or next(filter(None, own), None)
        formation = load_formation(file) if file else None
    readers: dict[Stream, Callable[[], Spool]]
    types: dict[Stream, str] = {}
    if is_folder:
        if formation is None:
            raise InputError(
                f"{found[0]}: has no {_folder.FORMATION_FILE}; add one, or use --formation"
            )
        for name in formation.unmounted:
            raise InputError(f"{found[0]}: holds no tf, so give {name}'s mounts in numbers")
        tables = _folder.find_tables(found[0], formation)
        stored = supply.stored_ulogs(found[0], formation)
        if not (tables or stored or ulogs):
            raise _folder.no_data(found[0], formation)
        readers = {s: partial(_folder.read_table, file, formation, s) for s, file in tables.items()}
    else:
        require_rosbags()
        from relnav.logs._bags.reading import Bags

        bags = Bags(found)
        formation = bags.with_recorded_settings(formation or bags.formation(), not is_given)
        named = [(ulog.vehicle, ImuSample) for ulog in ulogs if ulog.vehicle]
        any_imu = [(name, ImuSample) for name in formation.vehicles]
        elsewhere = named if len(named) == len(ulogs) else any_imu
        spools = bags.streams(formation, progress, named, elsewhere)
        readers = {stream: partial(spools.__getitem__, stream) for stream in spools}
        types = bags.types_of(formation, spools)
    warn_of_formation_units(formation)
    log = Log(found, formation, readers, Path(file) if file else None)
    log.message_types = types
    for vehicle, path in supply.assign(ulogs, stored, formation, log.streams).items():
        log._take_imu(vehicle, path)
    return log


def write_log(
    path: str | Path,
    formation: Formation,
    records: "Iterable[Record | CameraImage]",
    format: str = "folder",
    inputs: Iterable[str | Path] = (),
) -> None:
    """Write a log as a `folder`, or as an `mcap` or `sqlite` bag, by `output_folder`'s rules.

    The records are in relnav's conventions, and are stored as the formation's sources give them.
    Only a bag can hold images.
    """
    raw = as_from_source(formation, records)
    with output_folder(path, "log", inputs) as folder:
        text = dump_formation(formation, standalone=True)
        (folder / _folder.FORMATION_FILE).write_text(text, "utf-8")
        if format == "folder":
            _folder.write_tables(folder, raw)
        else:
            require_rosbags()
            from relnav.logs._bags.writing import write_bag

            with write_bag(folder, format, formation) as bag:
                bag.write_records(formation, raw)


def _is_log_folder(paths: list[Path]) -> bool:
    """True for one log folder, false for bags, and an error for anything else."""
    if not paths:
        raise InputError("name a log folder or a bag")
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such log folder or bag")
    if len(paths) == 1 and _folder.has_tables(paths[0]):
        return True
    for path in paths:
        if is_bag(path):
            continue
        if inside := _bags_inside(path):
            raise InputError(f"{path}: is not a bag, but holds some; name them, as {inside[0]}")
        if len(paths) == 1 and path.is_dir():
            return True
        raise InputError(f"{path}: is not a bag; give one log folder, or the bags of one flight")
    return False


def _bags_inside(path: Path) -> list[Path]:
    folders = sorted(filter(Path.is_dir, path.iterdir())) if path.is_dir() else []
    return [folder for folder in folders if os.access(folder, os.R_OK) and is_bag(folder)]
