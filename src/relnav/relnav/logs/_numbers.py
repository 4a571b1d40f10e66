"""Numbers as spreadsheets write them: with either decimal mark, and with grouped digits."""

import re
from collections.abc import Iterable

from relnav._text import western

_PLAIN = re.compile(r"[-+\u2212]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+\u2212]?\d+)?")
# Groups of two are India's.
_GROUPED = re.compile(
    r"(?P<whole>[-+\u2212]?[1-9]\d{0,2}(?P<gap>[.,'\u2019 \u00a0\u2009\u202f])"
    r"(\d{2,3}(?P=gap))*\d{3})(?!(?P=gap))(?P<fraction>[.,]\d*)?"
)
_NAN = re.compile(r"[-+]?(nan|inf|infinity)|#?n/?a|null|none|#(num|value|div/0)!", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}


def readings(cell: str) -> dict[str, str]:
    """By decimal mark, the number that a cell can stand for, as Python spells it.

    `1,234` has two readings that differ, `1234` two that agree, `0,5` one, and text none.
    """
    cell, found = western(cell).replace("\u2212", "-"), {}
    if _PLAIN.fullmatch(cell):
        found = {m: cell.replace(",", ".") for m, other in _OTHER_MARK.items() if other not in cell}
    if grouped := _GROUPED.fullmatch(cell):
        gap, fraction = grouped["gap"], grouped["fraction"] or ""
        number = grouped["whole"].replace(gap, "") + fraction.replace(",", ".")
        found |= dict.fromkeys(fraction[:1] or _OTHER_MARK.keys() - {gap}, number)
    return found


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any of these ways."""
    return bool(_PLAIN.fullmatch(cell) or readings(cell))


def is_nan(cell: str) -> bool:
    """Whether a cell is one of the ways in which programs write that they have no number."""
    return _NAN.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of most of those cells that allow only one, if any does."""
    votes = [mark for found in map(readings, cells) if len(found) == 1 for mark in found]
    return max(_OTHER_MARK, key=votes.count) if votes else None


def shows_grouping(cell: str, mark: str) -> bool:
    """Whether a cell can only be read with the other mark between its groups of digits."""
    return _OTHER_MARK[mark] in cell and readings(cell).keys() == {mark}
