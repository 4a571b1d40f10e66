"""Chooses among the objects of a file that holds several."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from relnav._text import western
from relnav.errors import InputError, suggest
from relnav.logs._table import CsvTable, RowBlock


def choose_object(source: object, names: Sequence[str], name: str | None) -> str:
    """The object that the user named, or the only one."""
    matches = (
        [name] if name in names else [n for n in names if not name or n.lower() == name.lower()]
    )
    if len(matches) == 1:
        return str(matches[0])
    problem = f"has no object {name!r}" if name and not matches else "holds several objects"
    raise InputError(f"{source}: {problem}; {suggest('', names)}")


def rows_of_object(
    path: Path, table: CsvTable, name: str | None, usual: str | None = None
) -> Iterator[RowBlock]:
    """Of a table with one column of names. Without a `name`, the only object's or the `usual`'s."""
    names = {western(found): found for block in table.blocks() for (found,) in block.names or ()}
    name = name or (usual if usual in names else None)
    chosen = names[choose_object(path, sorted(names), name)] if names else None
    for block in table.blocks():
        own = np.array([found == chosen for (found,) in block.names or ()], bool)
        yield RowBlock(block.places[own], block.stamps[own], block.values[own], None)
