"""The units that a table states, in its headings or in a row of their own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from relnav._text import western
from relnav.errors import InputError
from relnav.geometry.frames import GRAVITY
from relnav.logs._layout import FileLayout, split_line
from relnav.logs._numbers import is_nan, is_number
from relnav.logs._stamps import DECIMALS

_SCALES = {
    "m": {"m": 1.0, "cm": 1e-2, "mm": 1e-3},
    "rad": {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180},
    "rad^2": {"rad2": 1.0},
    "rad/s": {"rad/s": 1.0, "deg/s": math.pi / 180, "dps": math.pi / 180},
    "m/s^2": {"m/s2": 1.0, "m/s/s": 1.0, "g": GRAVITY},
}
# Applied in this order.
_SPELLINGS = {
    " ": "", "^": "", "\u00b2": "2", "\u00b0": "deg", "\u00b5": "u", "\u03bc": "u",
    "nano": "n", "micro": "u", "milli": "m", "centi": "c",
    "seconds": "s", "second": "s", "secs": "s", "sec": "s",
    "metres": "m", "meters": "m", "metre": "m", "meter": "m",
    "degrees": "deg", "degree": "deg", "radians": "rad", "radian": "rad",
    "s-1": "/s", "s-2": "/s2",
}  # fmt: skip
_KNOWN = {*DECIMALS, *(unit for scales in _SCALES.values() for unit in scales)}
_NO_UNIT = ("-", "\u2013", "\u2014", "1")


def spelt(unit: str) -> str:
    """A unit as this module's tables spell it."""
    for written, meant in _SPELLINGS.items():
        unit = unit.replace(written, meant)
    return unit


def unit_scale(unit: str, si_unit: str) -> float | None:
    """What turns values in a stated unit into `si_unit`; None for a unit that is not known."""
    return _SCALES[si_unit].get(spelt(unit)) if unit and si_unit else 1.0


def with_row_of_units(path: Path, head: Sequence[str], layout: FileLayout) -> FileLayout:
    """The layout with the units of a line just below or above its header, or above its rows."""
    filled = [i for i, line in enumerate(head) if line.strip(f" \t{layout.delimiter}")]
    below = [index for index in filled if index >= layout.start][:1]
    above = [index for index in filled if index < layout.start][-2:]
    for index in below + above:
        if (stated := _units_in(head[index], layout)) is not None:
            for name, unit in stated.items():
                if spelt(layout.units.get(name, unit)) != spelt(unit):
                    raise InputError(
                        f"{path}:{index + 1}: {name} is in {unit!r} here, but in "
                        f"{layout.units[name]!r} by its heading; delete the wrong one"
                    )
            return replace(layout, start=max(layout.start, index + 1), units=layout.units | stated)
    return layout


def _units_in(line: str, layout: FileLayout) -> dict[str, str] | None:
    """By column, if this line is a row of units. It may be a comment, as a header may."""
    cells = split_line(line.lstrip("#%"), layout.delimiter)
    cells = [western(cell).strip("[]() ").lower() for cell in cells]
    units = {n: c for n, c in zip(layout.names, cells, strict=False) if c and c not in _NO_UNIT}
    is_row = len(cells) >= max(i for i, name in enumerate(layout.names, 1) if name)
    has_values = any(is_number(unit) or is_nan(unit) for unit in units.values())
    time = spelt(units.get("t", ""))
    names_units = time in DECIMALS or any(spelt(unit) in _KNOWN for unit in units.values())
    names_units = names_units and not any(unit == name for name, unit in units.items())
    is_dashes = not units and any(cells)
    if is_row and not has_values and (names_units or is_dashes):
        return {name: unit for name, unit in units.items() if name}
    return None
