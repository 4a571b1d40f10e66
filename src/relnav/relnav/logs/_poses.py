"""Reads a stream of poses from the files that people have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnav.errors import InputError
from relnav.geometry import Array
from relnav.logs import _layout
from relnav.logs._bags.files import is_bag, require_rosbags
from relnav.logs._echo import NAME, find_echo
from relnav.logs._kinds import KINDS, POSITION, QUATERNION, Kind, first_of_each_stamp
from relnav.logs._layout import FileLayout
from relnav.logs._numbers import is_nan, is_number
from relnav.logs._objects import rows_of_object
from relnav.logs._sieve import Sieve
from relnav.logs._spool import Spool
from relnav.logs._table import CsvTable, RowBlock
from relnav.logs._ulog.reading import ATTITUDE, ULog, is_ulog
from relnav.logs._units import with_row_of_units
from relnav.logs._vicon_export import ViconExport, find_vicon_header
from relnav.records import PoseSample

QuaternionOrder: TypeAlias = Literal["xyzw", "wxyz"]

_GROUPS = (replace(POSITION, required=False), replace(QUATERNION, required=True))
_KIND = replace(KINDS[PoseSample], groups=_GROUPS)
_REQUIRED = ("t", *QUATERNION.names)
_EUROC_COLUMNS = 17


@dataclass(frozen=True, eq=False)
class PoseTrack:
    """The poses of one object, in the frame and on the clock of its file."""

    stamps: NDArray[np.int64]
    """(n,) ns, strictly rising."""
    quaternions: Array
    """(n, 4), x y z w, of length one."""
    positions: Array | None
    """(n, 3) m; None unless every pose has one."""
    assumed: tuple[str, ...]
    """Sentences for the user about how the file was understood."""


def read_poses(
    path: str | Path, name: str | None = None, quaternion_order: QuaternionOrder | None = None
) -> PoseTrack:
    """Read a table, Vicon's CSV export, a PX4 ULog's attitude, or a bag's topic.

    A table may have a header or none, or be TUM's, EuRoC's or a ROS topic's echo. `name` chooses
    among a file's objects or topics. `quaternion_order` is for tables without a header.
    """
    path = Path(path)
    if quaternion_order not in (None, "xyzw", "wxyz"):
        raise InputError(f"the quaternion order is xyzw or wxyz, not {quaternion_order!r}")
    if is_bag(path):
        spool, kind, assumed = _read_bag(path, name)
    else:
        blocks, assumed = _read_file(path, name, quaternion_order)
        sieve, kind = Sieve(str(path), _KIND, place=", message " if is_ulog(path) else ":"), _KIND
        for block in blocks:
            sieve.add(block)
        spool = sieve.finish()
    if not len(spool):
        raise InputError(f"{spool.source}: holds no poses")
    rows = np.concatenate([first_of_each_stamp(block) for block in spool.blocks()])
    rows = rows[~np.isnan(kind.parts(rows["values"])[QUATERNION][:, 0])]
    if not len(rows):
        raise InputError(f"{spool.source}: no message has an orientation; choose another topic")
    parts = kind.parts(rows["values"])
    quaternions, positions = parts[QUATERNION], parts.get(POSITION)
    return PoseTrack(
        rows["stamp"].copy(),
        quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True),
        None if positions is None or np.isnan(positions).any() else positions.copy(),
        tuple(assumed),
    )


def _read_bag(path: Path, name: str | None) -> tuple[Spool, Kind, list[str]]:
    require_rosbags()
    from relnav.logs._bags.contents import Contents
    from relnav.logs._bags.pose_topics import read_pose_topic

    spool, record_type, topic = read_pose_topic(Contents([path]), name)
    return spool, KINDS[record_type], [f"the bag's topic {topic}, with the stamps of its headers"]


def _read_file(
    path: Path, name: str | None, order: QuaternionOrder | None
) -> tuple[Iterator[RowBlock], list[str]]:
    if is_ulog(path):
        attitudes, assumed = ULog(path, name or ATTITUDE).attitudes()
        return iter([attitudes]), assumed
    head = _layout.read_head(path)
    if vicon_header := find_vicon_header(path, head):
        export = ViconExport(path, head, vicon_header, name)
        return export.blocks(), [export.description]
    layout = _layout.find_header(path, head, _REQUIRED)
    if layout:
        stated = " ".join(column[1] for column in layout.names if column in QUATERNION.names)
        assumed = [f"quaternions are {stated}, as the header says"]
    elif layout := find_echo(path, head, _REQUIRED):
        assumed = [f"the rows are {layout.origin}"]
    else:
        layout, assumed = _headerless(path, head, order)
    layout, has_names = with_row_of_units(path, head, layout), NAME in layout.names
    table = CsvTable(path, head, layout, _GROUPS, [NAME] if has_names else [])
    if table.time_unit != "s":
        assumed.append(f"stamps are in {table.time_unit}")
    if has_names:
        return rows_of_object(path, table, name), assumed
    if name:
        raise InputError(f"{path}: holds one unnamed object; leave out the name {name!r}")
    return table.blocks(), assumed


def _headerless(
    path: Path, head: Sequence[str], order: QuaternionOrder | None
) -> tuple[FileLayout, list[str]]:
    start, delimiter, width = _first_row(head) or (0, ",", 0)
    above = [line.lstrip("#% ") for line in head[:start] if line.strip()]
    headings = [name for name, _ in _layout.headings(above[-1], delimiter)] if above else []
    # Guessing at columns that have headings of their own could misread them.
    is_headed = len(headings) == width and {*headings} & {"t", "x", "w", "qx", "qw", "q0", "q1"}
    if not width or is_headed:
        return _layout.require_header(path, head, _REQUIRED), []
    if width not in (5, 8, _EUROC_COLUMNS):
        raise InputError(
            f"{path}:{start + 1}: {width} columns and no header; give t, x, y, z and a quaternion, "
            f"or add a header that names {','.join(_REQUIRED)}"
        )
    taken = order or ("wxyz" if width == _EUROC_COLUMNS else "xyzw")
    names = ["t", *(POSITION.names if width > 5 else ()), *(f"q{axis}" for axis in taken)]
    assumed = [
        f"no header, so the columns are taken as {', '.join(names)}",
        f"quaternion order {taken} {'as given' if order else 'assumed'}",
    ]
    return FileLayout(delimiter, (*names, *[""] * (width - len(names))), start), assumed


def _first_row(head: Sequence[str]) -> tuple[int, str, int] | None:
    """The index, delimiter and width of the first line that looks like a row of numbers."""
    for index, line in enumerate(head[: _layout.MAX_TITLE_LINES + 1]):
        for delimiter in _layout.DELIMITERS:
            cells = _layout.split_line(line, delimiter)
            while cells and not cells[-1]:
                cells.pop()
            if sum(is_number(cell) or is_nan(cell) for cell in cells) > 3:
                return index, delimiter, len(cells)
    return None
