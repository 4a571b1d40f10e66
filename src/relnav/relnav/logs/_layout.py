"""Works out how a table was saved: its delimiter, header, units and decimal mark."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from relnav._text import open_text
from relnav.errors import InputError
from relnav.geometry.frames import GRAVITY

MAX_LINE = 100_000
MAX_TITLE_LINES = 100

DELIMITERS = (";", "\t", ",", "|", " ")
"""A space stands for any run of white space."""

_HEAD_LINES = 400
_CHARACTERS_PER_BLOCK = 64 * 1024
_NAME_AND_UNIT = re.compile(r"([^\[(]*)[\[(](.*)[\])]")
_NUMBER = re.compile(r"[-+\u2212]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+\u2212]?\d+)?")
_NAN = re.compile(r"[-+]?(nan|inf|infinity)|#?n/?a|null|none|#(num|value|div/0)!", re.IGNORECASE)
_SYNONYMS = {
    r"time|(time_?)?stamp": "t",
    r"(?:t|p|p_|p_rs_r_)([xyz])": r"\1",  # the long forms are EuRoC's
    r"([qwa])_(?:rs_|rs_s_)?([wxyz])": r"\1\2",
}


@dataclass(frozen=True)
class Layout:
    """Where a file's columns are."""

    delimiter: str
    names: tuple[str, ...]
    """In lower case; blank for a column that is not to be read."""
    start: int
    """The number of lines before the first row."""
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns that state one."""


def read_lines(path: Path) -> Iterator[tuple[int, list[str], bool]]:
    """Blocks of a file: the number of the first line, the lines, and whether the last is ended."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not an ordinary file; give the path of a table")
    with open_text(path) as file:
        number = 1
        while text := file.read(_CHARACTERS_PER_BLOCK):
            text += file.readline(MAX_LINE + 1)
            ended = text.endswith("\n")
            # A loss of power leaves a tail of zero bytes.
            lines = (text[:-1] if ended else text.rstrip("\0\x1a")).split("\n")
            if len(lines[-1]) > MAX_LINE:
                raise InputError(
                    f"{path}:{number + len(lines) - 1}: beyond the limit of {MAX_LINE:,} "
                    "characters in a line; is this a table?"
                )
            yield number, lines, ended
            number += len(lines)


def read_head(path: Path) -> list[str]:
    """Enough of a file's first lines to tell its layout."""
    with closing(read_lines(path)) as blocks:  # type: ignore[type-var]
        head = list(islice(chain.from_iterable(lines for _, lines, _ in blocks), _HEAD_LINES))
    if not any(line.strip() for line in head):
        raise InputError(f"{path}: the file is empty")
    if "\0" in head[0]:
        raise InputError(f"{path}: not a text file; save it as CSV")
    return head


def split_line(line: str, delimiter: str) -> list[str]:
    """A line's cells without their quotes and padding; none for a comment or an empty row."""
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' in line and "\0" not in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    is_comment = line.lstrip().startswith("#") and not is_nan(cells[0])
    return cells if any(cells) and not is_comment else []


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_nan(cell: str) -> bool:
    """Whether a cell is one of the ways in which programs write that they have no number."""
    return _NAN.fullmatch(cell) is not None


def column_name(cell: str) -> tuple[str, str]:
    """The name and the unit, if any, of a heading such as `WX [deg/s]`."""
    cell = cell.strip("#%\ufeff ").lower()
    match = _NAME_AND_UNIT.fullmatch(cell)
    name, unit = (match[1].strip(), match[2].strip()) if match else (cell, "")
    for pattern, meaning in _SYNONYMS.items():
        if synonym := re.fullmatch(pattern, name):
            return synonym.expand(meaning), unit
    return name, unit


def headings(line: str, delimiter: str) -> list[tuple[str, str]]:
    """The names and units in a line, which may be a comment, if it is taken for a header."""
    line = line.lstrip("#%\ufeff ").replace(" [", "[").replace(" (", "(")
    return [column_name(cell) for cell in split_line(line, delimiter)]


def find_header(path: Path, head: Sequence[str], required: Iterable[str]) -> Layout | None:
    """The layout given by the first line that names all the required columns."""
    wanted = set(required)
    for index, line in enumerate(head[: MAX_TITLE_LINES + 1]):
        for delimiter in DELIMITERS:
            found = headings(line, delimiter)
            if line.startswith("#") and found and found[0][0] in wanted:  # words may follow
                rows = (split_line(row, delimiter) for row in head[index + 1 :])
                found = found[: len(next(filter(None, rows), found))]
            names = tuple(name for name, _ in found)
            if wanted <= set(names) and not _is_a_title(head[index + 1 :], delimiter, wanted):
                _refuse_rows_above(path, head[:index], delimiter, len(names))
                return Layout(delimiter, names, index + 1, {n: unit for n, unit in found if unit})
    return None


def require_header(path: Path, head: Sequence[str], required: Sequence[str]) -> Layout:
    """As `find_header`, but with an error that says which columns are missing."""
    layout = find_header(path, head, required)
    if layout:
        return layout
    lacking = [
        ([name for name in required if name not in dict(headings(line, delimiter))], number)
        for number, line in enumerate(head[:MAX_TITLE_LINES], 1)
        for delimiter in DELIMITERS
    ]
    missing, number = min(lacking, key=lambda entry: len(entry[0]))
    problem = "no header" if len(missing) == len(required) else f"no column {', '.join(missing)}"
    raise InputError(f"{path}:{number}: {problem}; the header must name {','.join(required)}")


def decimal_mark(rows: Iterable[Sequence[str]]) -> str:
    """The mark that most of these cells use."""
    numbers = "".join([cell for row in rows for cell in row if is_number(cell)])
    return "," if numbers.count(",") > numbers.count(".") else "."


def unit_scale(unit: str, si_unit: str) -> float | None:
    """What turns values in a stated unit into `si_unit`; None for a unit that is not known."""
    if not unit or not si_unit:
        return 1.0
    spelt = unit.replace(" ", "").replace("\u00b0", "deg").replace("\u00b2", "2").replace("^", "")
    return _SCALES[si_unit].get(spelt.replace("s-1", "/s").replace("s-2", "/s2"))


_SCALES = {
    "m": {"m": 1.0, "cm": 1e-2, "mm": 1e-3},
    "rad": {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180},
    "rad^2": {"rad2": 1.0},
    "rad/s": {"rad/s": 1.0, "deg/s": math.pi / 180, "dps": math.pi / 180},
    "m/s^2": {"m/s2": 1.0, "m/s/s": 1.0, "g": GRAVITY},
}


def _is_a_title(following: Sequence[str], delimiter: str, wanted: set[str]) -> bool:
    """A title may list the columns too; the header is then the last such line before the rows."""
    for line in following[:MAX_TITLE_LINES]:
        if any(wanted <= dict(headings(line, other)).keys() for other in DELIMITERS):
            return True
        if sum(map(is_number, split_line(line, delimiter))) > 1:
            break
    return False


def _refuse_rows_above(path: Path, lines: Sequence[str], delimiter: str, width: int) -> None:
    for number, line in enumerate(lines, 1):
        if sum(map(is_number, split_line(line, delimiter))) >= max(width - 1, 3):
            raise InputError(f"{path}:{number}: a row above the header; move the header to the top")
