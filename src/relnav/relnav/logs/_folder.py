"""Logs as folders: a formation file, and a table for each of a vehicle's streams."""

import csv
import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from relnav.errors import InputError, suggest
from relnav.formation import Formation
from relnav.logs import _kinds
from relnav.logs._echo import NAME, find_echo
from relnav.logs._kinds import KINDS, Kind
from relnav.logs._layout import NANOSECOND, find_header, read_head, require_header
from relnav.logs._objects import rows_of_object
from relnav.logs._sieve import Sieve
from relnav.logs._spool import Names, Spool
from relnav.logs._stamps import format_stamp
from relnav.logs._table import CsvTable
from relnav.logs._units import with_row_of_units
from relnav.records import ImuSample, Record, Stream

_log = logging.getLogger(__name__)

FORMATION_FILE = "formation.yaml"

_FILES = {kind.file: record_type for record_type, kind in KINDS.items()}
_ROWS_PER_APPEND = 512


def find_entry(folder: Path, name: str) -> Path | None:
    """The entry of this name, or else the only one that differs from it in letter case."""
    if (folder / name).exists():
        return folder / name
    alike = [entry for entry in folder.iterdir() if entry.name.lower() == name.lower()]
    return alike[0] if len(alike) == 1 else None


def has_tables(path: Path) -> bool:
    """Whether this is a folder with some vehicle's table in it."""
    return any(table.name.lower() in _FILES for table in path.glob("*/*"))


def find_tables(folder: Path, formation: Formation) -> dict[Stream, Path]:
    """A log folder's tables by stream, with a warning for those that look mislaid."""
    tables: dict[Stream, Path] = {}
    for vehicle in formation.vehicles:
        own = find_entry(folder, vehicle)
        for file, record_type in _FILES.items():
            if own and own.is_dir() and (path := find_entry(own, file)):
                tables[vehicle, record_type] = path
    for path in sorted(set(folder.glob("*/[!.]*.[cC][sS][vV]")) - set(tables.values())):
        if path.name.lower() in _FILES:
            advice = suggest(path.parent.name, formation.vehicles)
            _log.warning("%s: not read, as the formation has no such vehicle; %s", path, advice)
        elif path.parent.name in formation.vehicles:
            _log.warning("%s: not read; %s", path, suggest(path.name, _FILES))
    return tables


def no_data(folder: Path, formation: Formation) -> InputError:
    """The error for a folder without any vehicle's data."""
    return InputError(
        f"{folder}: holds no data; a log has {', '.join(_FILES)} in a folder for each "
        f"vehicle ({', '.join(formation.vehicles)})"
    )


def read_table(path: Path, formation: Formation, stream: Stream) -> Spool:
    """The rows of one of a log's tables, in SI units."""
    kind, head = KINDS[stream[1]], read_head(path)
    required = ["t", *kind.name_columns[:1], *kind.groups[0].names]
    allowed = dict.fromkeys([*required, *kind.name_columns, *kind.columns])
    vehicle = formation.vehicles[stream[0]]
    layout = find_header(path, head, required) or find_echo(path, head, required)
    layout = with_row_of_units(path, head, layout or require_header(path, head, required))
    has_objects = bool(layout.origin) and NAME in layout.names
    name_columns = [NAME] if has_objects else kind.name_columns
    table = CsvTable(path, head, layout, kind.groups, name_columns, kind.declared_scales(vehicle))
    unknown = [name for name in layout.names if name not in ("", NANOSECOND, *allowed)]
    if unknown and not layout.origin:
        _log.warning(
            "%s:%d: ignoring the column %s; those that can be given are %s",
            path,
            layout.start,
            ", ".join(map(repr, unknown[:10])),
            ",".join(allowed),
        )
    sieve = Sieve.of(str(path), formation, stream)
    chosen = vehicle.imu.frame_id if stream[1] is ImuSample else vehicle.poses.name
    for block in rows_of_object(path, table, chosen, stream[0]) if has_objects else table.blocks():
        sieve.add(block)
    spool = sieve.finish()
    if not len(spool):
        _log.warning("%s: has a header but no rows", path)
    return spool


def write_tables(folder: Path, records: Iterable[Record]) -> None:
    """Write each stream's table, with only the columns that it uses."""
    tables: dict[Stream, _TableWriter] = {}
    for record in records:
        stream = record.vehicle, type(record)
        if stream not in tables:
            kind = KINDS[type(record)]
            tables[stream] = _TableWriter(folder / record.vehicle / kind.file, kind)
        tables[stream].add(record)
    for table in tables.values():
        table.write()


class _TableWriter:
    """Holds rows back in a spool, since only the last one settles which columns are needed."""

    def __init__(self, path: Path, kind: Kind) -> None:
        self._path, self._kind = path, kind
        self._spool = Spool(str(path), len(kind.columns))
        self._pending: list[tuple[int, Names, list[float]]] = []
        self._used = {kind.groups[0]}

    def add(self, record: Record) -> None:
        if len(self._pending) >= _ROWS_PER_APPEND:
            self._spool_pending()
        self._pending += [(record.stamp, *row) for row in self._kind.to_rows(record)]

    def write(self) -> None:
        self._spool_pending()
        kind, names = self._kind, list(self._spool.names)
        columns = [name for group in kind.groups if group in self._used for name in group.names]
        slots = [kind.columns.index(name) for name in columns]
        texts = [i for i in range(len(kind.name_columns)) if i == 0 or any(n[i] for n in names)]
        self._path.parent.mkdir(exist_ok=True)
        with self._path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["t", *(kind.name_columns[i] for i in texts), *columns])
            for rows in self._spool.blocks():
                values = rows["values"][:, slots]
                cells = np.where(np.isnan(values), "", values.astype(object)).tolist()
                for (stamp, name), row in zip(rows[["stamp", "name"]].tolist(), cells, strict=True):
                    writer.writerow([format_stamp(stamp), *(names[name][i] for i in texts), *row])

    def _spool_pending(self) -> None:
        if not self._pending:
            return
        stamps, names, rows = zip(*self._pending, strict=True)
        values = np.array(rows)
        for group, part in self._kind.parts(values).items():
            if part.any() if group == _kinds.ORIGIN else not np.isnan(part).all():
                self._used.add(group)
        self._spool.append(stamps, values, list(names))
        self._pending = []
