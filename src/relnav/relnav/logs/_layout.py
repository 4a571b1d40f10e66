"""Works out how a table was saved: its delimiter, and its header's names and units."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from relnav._text import open_text, western
from relnav.errors import InputError
from relnav.logs._numbers import is_nan, is_number

MAX_LINE = 100_000
MAX_TITLE_LINES = 100

DELIMITERS = (";", "\t", ",", "|", " ")
"""A space stands for any run of white space."""

NANOSECOND = "nanoseconds of t"
"""The name for a column of nanoseconds that are added to the whole seconds in `t`."""

_HEAD_LINES = 400
_CHARACTERS_PER_BLOCK = 64 * 1024
_NAME_AND_UNIT = re.compile(r"([^\[(]*)[\[(](.*)[\])]")
_SYNONYMS = {
    r"time|(time_?)?stamp": "t",
    r"(?:t|p|p_|p_rs_r_)([xyz])": r"\1",  # the long forms are EuRoC's
    r"([qwa])_(?:rs_|rs_s_)?([wxyz])": r"\1\2",
}
_SPLIT_STAMPS = (("sec", "nanosec"), ("sec", "nsec"), ("secs", "nsecs"))


@dataclass(frozen=True)
class FileLayout:
    """Where a file's columns are."""

    delimiter: str
    names: tuple[str, ...]
    """In lower case; blank for a column that is not to be read."""
    start: int
    """The number of lines before the first row."""
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns that state one."""
    remarks: re.Pattern[str] | None = None
    """How the lines begin that the table's writer puts between its rows."""
    origin: str = ""
    """What printed the table, if it is a ROS topic's messages."""


def read_lines(path: Path) -> Iterator[tuple[int, list[str], bool]]:
    """Blocks of a file: the number of the first line, the lines, and whether the last is ended."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not an ordinary file; give the path of a table")
    with open_text(path, keep_bytes=True) as file:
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


def column_name(cell: str) -> tuple[str, str]:
    """The name and the unit, if any, of a heading such as `WX [deg/s]`."""
    cell = western(cell).strip("#%\ufeff ").lower()
    match = _NAME_AND_UNIT.fullmatch(cell)
    name, unit = (match[1].strip(), match[2].strip()) if match else (cell, "")
    for pattern, meaning in _SYNONYMS.items():
        if synonym := re.fullmatch(pattern, name):
            return synonym.expand(meaning), unit
    return name, unit


def headings(line: str, delimiter: str) -> list[tuple[str, str]]:
    """The names and units in a line, which may be a comment, if it is taken for a header."""
    line = line.lstrip("#%\ufeff ").replace(" [", "[").replace(" (", "(")
    found = [column_name(cell) for cell in split_line(line, delimiter)]
    names = {name for name, _ in found}
    for seconds, nanoseconds in _SPLIT_STAMPS:
        if "t" not in names and {seconds, nanoseconds} <= names:
            meant = {seconds: ("t", "s"), nanoseconds: (NANOSECOND, "")}
            return [meant.get(name, (name, unit)) for name, unit in found]
    return found


def find_header(path: Path, head: Sequence[str], required: Iterable[str]) -> FileLayout | None:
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
                return FileLayout(
                    delimiter, names, index + 1, {n: unit for n, unit in found if unit}
                )
    return None


def require_header(path: Path, head: Sequence[str], required: Sequence[str]) -> FileLayout:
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
