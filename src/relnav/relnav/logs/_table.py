"""The one reader of tables. It skips rows that hold no data, and refuses what it could misread."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relnav._text import western
from relnav.errors import InputError
from relnav.geometry import Array
from relnav.logs import _layout, _units
from relnav.logs._layout import NANOSECOND, FileLayout, split_line
from relnav.logs._numbers import decimal_mark, is_nan, is_number, readings, shows_grouping
from relnav.logs._spool import Names
from relnav.logs._stamps import DECIMALS, NO_STAMP, infer_time_unit, parse_stamp, parse_stamps
from relnav.records import NANOSECONDS

_log = logging.getLogger(__name__)

_ROWS_TO_JUDGE_BY = 50
_COMMAS_IN_NUMBERS = "; decimal commas and grouped digits need quotes, or semicolons between cells"


@dataclass(frozen=True)
class ColumnGroup:
    """Columns that come together or not at all."""

    names: tuple[str, ...]
    unit: str = ""
    required: bool = field(default=True, compare=False)


@dataclass(frozen=True)
class RowBlock:
    """Rows in the order of their file or bag."""

    places: NDArray[np.int64]
    """Line numbers, or in a bag message numbers."""
    stamps: NDArray[np.int64]
    values: Array
    """(n, all the groups' columns) in SI units: NaN where blank, infinite where not a number."""
    names: list[Names] | None


class CsvTable:
    """A file of stamped rows of numbers, and of names, which are blank if a column is missing."""

    def __init__(
        self,
        path: Path,
        head: Sequence[str],
        layout: FileLayout,
        groups: Sequence[ColumnGroup],
        name_columns: Sequence[str] = (),
        scales: Array | float = 1.0,
    ) -> None:
        """`scales` turn into SI those columns whose headings name no other unit."""
        self._path, self._layout, self._top = path, layout, head[: layout.start]
        wanted = [name for group in groups for name in group.names]
        self._check_columns(groups, ["t", *wanted, *name_columns])
        self._width = len(wanted)
        self._slots = [slot for slot, name in enumerate(wanted) if name in layout.names]
        self._numbers = [layout.names.index(wanted[slot]) for slot in self._slots]
        self._time = layout.names.index("t")
        self._fraction = layout.names.index(NANOSECOND) if NANOSECOND in layout.names else None
        self._texts = [layout.names.index(n) if n in layout.names else None for n in name_columns]
        self._needed = (
            max(self._time, self._fraction or 0, *filter(None, self._texts), *self._numbers) + 1
        )
        headed = np.array([self._scale(n, g.unit) for g in groups for n in g.names])
        self._scales = np.where(headed == 1.0, scales, headed)
        rows = [split_line(line, layout.delimiter) for line in head[layout.start :]]
        rows = [row for row in rows if len(row) >= self._needed]
        first_cells = (cell for row in rows[:_ROWS_TO_JUDGE_BY] for cell in row)
        self._mark = decimal_mark(first_cells) or decimal_mark(self._all_cells()) or "."
        self._shortest_end = min([_digits(row[self._needed - 1]) for row in rows[:-1]], default=0)
        self._knows_ends = len(rows) > 10
        self.time_unit = self._time_unit(rows)
        self._decimals = DECIMALS[self.time_unit]

    def blocks(self) -> Iterator[RowBlock]:
        """The rows, a block at a time."""
        for first, lines, ended in _layout.read_lines(self._path):
            skipped = max(self._layout.start + 1 - first, 0)
            first, lines = first + skipped, lines[skipped:]
            if lines and not ended and self._is_cut_off(lines[-1]):
                lines.pop()
                _log.warning(
                    "%s:%d: the last line is cut off; skipped", self._path, first + len(lines)
                )
            if any(lines):
                yield self._parse_plain(first, lines) or self._parse_cell_by_cell(first, lines)

    def _parse_plain(self, first: int, lines: list[str]) -> RowBlock | None:
        """The quick way, for lines with nothing unusual in them."""
        text = "".join(lines)
        if self._mark == "," or '"' in text or "#" in text or not text.strip():
            return None
        delimiter = None if self._layout.delimiter == " " else self._layout.delimiter
        count = len(self._layout.names)
        dtype = [(str(i), "f8" if i in self._numbers else "O") for i in range(count)]
        try:
            table = np.loadtxt(lines, dtype, comments=None, delimiter=delimiter, ndmin=1)
            stamps = parse_stamps(table[str(self._time)].tolist(), self._decimals)
            if self._fraction is not None:
                stamps = _with_fractions(stamps, table[str(self._fraction)].astype(float))
        except ValueError:
            return None
        if len(table) != len(lines):
            return None
        numbers = np.column_stack([table[str(i)] for i in self._numbers])
        numbers[np.isnan(numbers)] = np.inf
        texts = [[""] * len(lines) if i is None else table[str(i)].tolist() for i in self._texts]
        names = list(zip(*(map(str.strip, column) for column in texts), strict=True))
        return self._block(np.arange(first, first + len(lines)), stamps, numbers, names)

    def _parse_cell_by_cell(self, first: int, lines: list[str]) -> RowBlock:
        places, stamps, numbers, names = [], [], [], []
        for place, line in enumerate(lines, first):
            cells = split_line(line, self._layout.delimiter)
            if not cells or self._is_no_row(line, cells):
                continue
            try:
                stamp, values = self._parse_row(cells)
            except InputError as problem:
                raise InputError(f"{self._path}:{place}: {problem}") from None
            places.append(place)
            stamps.append(stamp)
            numbers.append(values)
            names.append(tuple("" if i is None else cells[i] for i in self._texts))
        table = np.reshape(numbers, (-1, len(self._numbers)))
        return self._block(np.array(places), stamps, table, names)

    def _parse_row(self, cells: list[str]) -> tuple[int, list[float]]:
        names = self._layout.names
        last_named = max(i for i, name in enumerate(names) if name)
        if len(cells) <= last_named or any(cells[len(names) :]):
            hint = _COMMAS_IN_NUMBERS * (len(cells) > len(names))
            raise InputError(f"{len(cells)} cells, but {len(names)} columns; mend this line{hint}")
        time, *numbers = [self._number(cells, i) for i in (self._time, *self._numbers)]
        stamp = parse_stamp(time, self._decimals) if time else NO_STAMP
        if self._fraction is not None:
            fraction = float(self._number(cells, self._fraction) or math.nan)
            stamp = int(_with_fractions(np.array([stamp]), np.array([fraction]))[0])
        return stamp, [float(number) if number else math.nan for number in numbers]

    def _number(self, cells: list[str], column: int) -> str:
        """A cell as Python spells numbers: blank stays blank, and NaN becomes `inf`."""
        cell = cells[column]
        found = readings(cell)
        numbers = set(found.values())
        if len(numbers) == 1 or not cell:
            return "".join(numbers)
        if numbers and (self._mark in cell or self._groups_digits):
            return found[self._mark]
        if is_nan(cell):
            return "inf"
        what = f"{self._layout.names[column]} is {western(cell)[:40]!r}"
        if numbers:
            raise InputError(
                f"{what}, which is {' or '.join(sorted(numbers, key=len))} as its digits are "
                "grouped or not; save the file with decimal points and without grouping"
            )
        raise InputError(f"{what}, not a number; mend or delete this line")

    @cached_property
    def _groups_digits(self) -> bool:
        """Unless some cell shows this, 1,234 among decimal points may be a slip of the hand."""
        return any(shows_grouping(cell, self._mark) for cell in self._all_cells())

    def _all_cells(self) -> Iterator[str]:
        lines = (line for _, block, _ in _layout.read_lines(self._path) for line in block)
        for line in islice(lines, self._layout.start, None):
            yield from split_line(line, self._layout.delimiter)

    def _block(
        self, places: NDArray[np.int64], stamps: ArrayLike, numbers: Array, names: list[Names]
    ) -> RowBlock:
        values = np.full((len(places), self._width), np.nan)
        values[:, self._slots] = numbers
        with np.errstate(over="ignore"):
            values *= self._scales
        return RowBlock(places, np.array(stamps, np.int64), values, names if self._texts else None)

    def _is_no_row(self, line: str, cells: list[str]) -> bool:
        """Its writer's remark, or a line from above the rows again, as where files were joined."""
        layout = self._layout
        if len(cells) > self._time and is_number(cells[self._time]):
            return False
        if line.lstrip("\ufeff") in self._top:
            return True
        found = _layout.headings(line, layout.delimiter)
        is_header = found == [(name, layout.units.get(name, "")) for name in layout.names]
        return is_header or bool(layout.remarks and layout.remarks.match(line))

    def _is_cut_off(self, line: str) -> bool:
        """Editors too leave the last line unended, so only a sign of damage counts against it."""
        cells = split_line(line, self._layout.delimiter)
        if not cells:
            return False
        try:
            self._parse_row(cells)
        except InputError:
            return True
        ends_in_data = len(cells) == self._needed and self._knows_ends
        return ends_in_data and _digits(cells[-1]) < self._shortest_end

    def _check_columns(self, groups: Sequence[ColumnGroup], wanted: Sequence[str]) -> None:
        names, where = self._layout.names, f"{self._path}:{self._layout.start}"
        for name in wanted:
            if names.count(name) > 1:
                raise InputError(f"{where}: two columns are called {name}; delete or rename one")
        for group in groups:
            missing = [name for name in group.names if name not in names]
            if missing and (group.required or len(missing) < len(group.names)):
                raise InputError(
                    f"{where}: no column {', '.join(missing)}; {','.join(group.names)} go together"
                )

    def _scale(self, name: str, si_unit: str) -> float:
        unit = self._layout.units.get(name, "")
        scale = _units.unit_scale(unit, si_unit)
        if scale is None:
            raise InputError(
                f"{self._path}:{self._layout.start}: {name} is in {unit!r}; give it in {si_unit}"
            )
        return scale

    def _time_unit(self, rows: list[list[str]]) -> str:
        stated = self._layout.units.get("t")
        cells = [row[self._time] for row in rows if is_number(row[self._time])]
        found = map(readings, cells)
        times = np.array([float(n.get(self._mark) or max(n.values())) for n in found])
        unit = _units.spelt(stated) if stated else infer_time_unit(times)
        if unit is None or unit not in DECIMALS:
            clue = repr(stated) if stated else f"stamps such as {cells[-1][:40]}"
            raise InputError(
                f"{self._path}:{self._layout.start + (not stated)}: cannot tell the unit of time "
                f"from {clue}; head the column `t [s]`, `t [ms]`, `t [us]` or `t [ns]`"
            )
        return unit


def _with_fractions(seconds: NDArray[np.int64], nanoseconds: Array) -> NDArray[np.int64]:
    is_sound = (seconds != NO_STAMP) & (seconds % NANOSECONDS == 0)
    is_sound &= (nanoseconds >= 0) & (nanoseconds < NANOSECONDS)
    return np.where(
        is_sound, seconds + np.where(is_sound, nanoseconds, 0).astype(np.int64), NO_STAMP
    )


def _digits(number: str) -> int:
    return len(number.lstrip("+-"))
