"""Writes estimates as CSV, in TUM's format, and to a bag."""

import math
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from relnav.formation import Formation, Pair
from relnav.geometry import rotation_to_quaternion
from relnav.logs._bags.files import require_rosbags
from relnav.logs._stamps import format_stamp
from relnav.records import Estimate

_WITH_POSITION = "t,x,y,z,qx,qy,qz,qw,sx,sy,sz,srx,sry,srz"
_ATTITUDE_ALONE = "t,qx,qy,qz,qw,srx,sry,srz"
_NUMBER = "%.12g"


class EstimateWriter:
    """A context manager that writes `folder/KIND/NAME.csv` for each stream of estimates."""

    def __init__(
        self,
        folder: Path,
        tum: bool = False,
        bag: str | None = None,
        formation: Formation | None = None,
    ) -> None:
        """`tum` adds `NAME.tum`; `bag` is the format of `folder/bag`, which carries `formation`."""
        self._folder, self._tum = folder, tum
        self._files = ExitStack()
        self._bag = None
        if bag:
            require_rosbags()
            from relnav.logs._bags.writing import write_bag

            self._bag = self._files.enter_context(write_bag(folder / "bag", bag, formation))

    def __enter__(self) -> "EstimateWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def stream(self, kind: str, subject: Pair | str) -> Callable[[Estimate], None]:
        """The function that takes the estimates of a pair, or for `request` of a vehicle."""
        name = subject.name if isinstance(subject, Pair) else subject
        (self._folder / kind).mkdir(parents=True, exist_ok=True)
        table = _EstimateTable(self._folder / kind / f"{name}.csv", has_position=kind == "ekf")
        self._files.callback(table.close)
        writers: list[Callable[[Estimate], object]] = [table.write]
        if self._tum:
            path = self._folder / kind / f"{name}.tum"
            file = self._files.enter_context(path.open("w", encoding="utf-8"))
            writers.append(lambda estimate: file.write(_tum_line(estimate)))
        if self._bag:
            frames = (
                (subject.leader, subject.follower) if isinstance(subject, Pair) else (None, name)
            )
            writers.append(self._bag.estimates(kind, *frames))

        def write(estimate: Estimate) -> None:
            for writer in writers:
                writer(estimate)

        return write


class _EstimateTable:
    """Rows wait in a temporary file, since a detail's column may first appear in the last one."""

    def __init__(self, path: Path, has_position: bool) -> None:
        self._path = path
        self._has_position = has_position  # until a row shows it
        self._details: dict[str, float] = {}
        self._rows = tempfile.TemporaryFile("w+", encoding="utf-8", dir=path.parent)  # noqa: SIM115

    def write(self, estimate: Estimate) -> None:
        self._has_position = estimate.position is not None
        if not estimate.details.keys() <= self._details.keys():
            self._details |= dict.fromkeys(estimate.details, math.nan)
        numbers = (
            *(() if estimate.position is None else estimate.position.tolist()),
            *rotation_to_quaternion(estimate.rotation).tolist(),
            *(abs(variance) ** 0.5 for variance in estimate.covariance.diagonal().tolist()),
            *(self._details | estimate.details).values(),
        )
        cells = f",{_NUMBER}" * len(numbers) % numbers
        self._rows.write(f"{format_stamp(estimate.stamp)}{cells}\n")

    def close(self) -> None:
        pose = _WITH_POSITION if self._has_position else _ATTITUDE_ALONE
        header = ",".join([pose, *self._details])
        width = header.count(",")
        self._rows.seek(0)
        with self._rows, self._path.open("w", encoding="utf-8") as file:
            file.write(header + "\n")
            for row in self._rows:
                missing = width - row.count(",")
                file.write(row[:-1] + ",nan" * missing + "\n" if missing else row)


def _tum_line(estimate: Estimate) -> str:
    position = [0.0, 0.0, 0.0] if estimate.position is None else estimate.position.tolist()
    cells = f" {_NUMBER}" * 7 % (*position, *rotation_to_quaternion(estimate.rotation).tolist())
    return f"{format_stamp(estimate.stamp)}{cells}\n"
