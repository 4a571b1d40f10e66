"""Reads what Vicon's software exports: objects side by side, a row for each numbered frame."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from relnav._text import western
from relnav.errors import InputError
from relnav.logs._layout import FileLayout, find_header, split_line
from relnav.logs._numbers import is_number
from relnav.logs._objects import choose_object
from relnav.logs._stamps import NO_STAMP
from relnav.logs._table import ColumnGroup, CsvTable, RowBlock
from relnav.records import NANOSECONDS

_POSITION = ColumnGroup(("x", "y", "z"), "m")
_ROTATION_VECTOR = ColumnGroup(("rx", "ry", "rz"), "rad")
_QUATERNION = ColumnGroup(("rx", "ry", "rz", "rw"))


def find_vicon_header(path: Path, head: Sequence[str]) -> FileLayout | None:
    """The line of column names, if this is such an export."""
    return find_header(path, head, ("frame", "sub frame"))


class ViconExport:
    """One object's poses in an export."""

    def __init__(
        self, path: Path, head: Sequence[str], header: FileLayout, name: str | None
    ) -> None:
        lines = [split_line(western(line), header.delimiter) for line in head]
        above = [cells for cells in lines[: header.start - 1] if cells]
        below = [index for index in range(header.start, len(lines)) if lines[index]]
        rate = above[-2][0] if len(above) > 1 else ""
        self._rate = float(rate.replace(",", ".")) if is_number(rate) else 0.0
        if not (1 <= self._rate <= 1e5 and below):
            raise InputError(
                f"{path}:{header.start}: a Vicon export has lines with the frame rate and the "
                "objects above this one, and with the units below it; export it again"
            )
        name, columns = _object_columns(path, above[-1], name, len(header.names))
        names = ["t"] + [n if i in columns else "" for i, n in enumerate(header.names) if i]
        units = {n: unit.lower() for n, unit in zip(names, lines[below[0]], strict=False) if n}
        self._rotation = _QUATERNION if "rw" in names else _ROTATION_VECTOR
        if not units.get("x") or ("rw" not in names and units.get("rx") != "rad"):
            raise InputError(
                f"{path}:{below[0] + 1}: expected the units of positions, and of rotations in rad; "
                "export helical angles or quaternions, since Euler angles' order is not stated"
            )
        layout = FileLayout(header.delimiter, tuple(names), below[0] + 1, units | {"t": "ns"})
        self._table = CsvTable(path, head, layout, (_POSITION, self._rotation))
        form = "a quaternion" if "rw" in names else "a rotation vector"
        self.description = (
            f"Vicon's export of {name!r} at {self._rate:g} Hz, with frame 1 at t = 0, positions in "
            f"{units['x']} and {' '.join(self._rotation.names).upper()} as {form}"
        )

    def blocks(self) -> Iterator[RowBlock]:
        """Rows of x, y, z, qx, qy, qz, qw, without those in which the object is hidden."""
        for block in self._table.blocks():
            seen = ~np.isnan(block.values).all(axis=1)
            frames, values = block.stamps[seen], block.values[seen]
            quaternions = values[:, 3:]
            if self._rotation == _ROTATION_VECTOR:
                sound = (np.abs(values[:, 3:]) < 1e3).all(axis=1)
                quaternions = np.full((len(values), 4), np.inf)
                if sound.any():
                    quaternions[sound] = Rotation.from_rotvec(values[sound, 3:]).as_quat()
            times = np.where(
                np.abs(frames) < 2**31, (frames - 1) * (NANOSECONDS / self._rate), NO_STAMP
            )
            poses = np.hstack([values[:, :3], quaternions])
            yield RowBlock(block.places[seen], times.round().astype(np.int64), poses, None)


def _object_columns(
    path: Path, titles: Sequence[str], name: str | None, width: int
) -> tuple[str, range]:
    """Each object's title, such as `Global Angle uav1:uav1`, stands above its first column."""
    starts = [index for index, title in enumerate(titles) if title]
    full = [titles[start].removeprefix("Global Angle").strip() for start in starts]
    full = [title.removeprefix("(Quaternion)").removeprefix("(Helical)").strip() for title in full]
    subjects = [title.partition(":")[0] for title in full]
    names = full if name in full or len(set(subjects)) < len(subjects) else subjects
    index = names.index(choose_object(path, names, name))
    return names[index], range(starts[index], [*starts, width][index + 1])
