"""Reads a PX4 ULog through pyulog. Its stamps count microseconds from the autopilot's boot."""

import io
import logging
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from relnav.adapters import NO_ACCELEROMETER
from relnav.dependencies import require
from relnav.errors import InputError
from relnav.geometry import Array
from relnav.logs._stamps import NO_STAMP
from relnav.logs._table import RowBlock
from relnav.records import MAX_STAMP

_log = logging.getLogger(__name__)

Stamps: TypeAlias = NDArray[np.int64]
_Fields: TypeAlias = dict[str, NDArray[Any]]

IMU, ATTITUDE = "sensor_combined", "vehicle_attitude"
_TIMESYNC, _GPS = "timesync_status", "vehicle_gps_position"
_MAGIC = b"ULog\x01\x12\x35"
_FIX_2D = 2


def is_ulog(path: Path) -> bool:
    """Whether a file is a ULog, or is named like one."""
    if path.is_file():
        with path.open("rb") as file:
            return path.suffix.lower() == ".ulg" or file.read(len(_MAGIC)) == _MAGIC
    return False


class ULog:
    """One topic of a ULog, and what the file knows of other clocks."""

    def __init__(self, path: Path, topic: str) -> None:
        self.path, self._topic = path, topic
        pyulog = require("pyulog")
        try:
            # pyulog prints its complaints, and raises whatever its parser happens to meet.
            with path.open("rb") as file, redirect_stdout(io.StringIO()):
                parsed = pyulog.ULog(file, [topic, _TIMESYNC, _GPS])
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error
        except Exception as error:
            raise InputError(
                f"{path}: not a ULog that pyulog can read ({type(error).__name__}: "
                f"{str(error)[:100]!r}); copy it from the autopilot again, unpacked and unencrypted"
            ) from error
        if parsed.file_corruption:
            _log.warning("%s: is damaged; reading what it holds", path)
        self._instances: list[Any] = parsed.data_list
        if not self._all(topic):
            raise InputError(
                f"{path}: holds no {topic}; PX4 logs {IMU} and {ATTITUDE} if SDLOG_PROFILE "
                "includes the default set"
            )
        self._fields = self._all(topic)[0]
        if "timestamp" not in self._fields:
            raise InputError(f"{path}: its {topic} has no timestamp")

    def imu(self) -> RowBlock:
        """Rows of rate and specific force along forward, right and down, without an attitude."""
        rates, forces = self._vectors("gyro_rad", 3), self._vectors("accelerometer_m_s2", 3)
        if "accelerometer_timestamp_relative" in self._fields:
            forces[self._fields["accelerometer_timestamp_relative"] == NO_ACCELEROMETER] = np.nan
        values = np.hstack([rates, forces, np.full((len(rates), 4), np.nan)])
        return RowBlock(
            np.arange(len(values)) + 1, _stamps(self._fields["timestamp"]), values, None
        )

    def attitudes(self) -> tuple[RowBlock, list[str]]:
        """Rows of a blank position and R_nb as x y z w, with sentences on how they were read."""
        quaternions = np.roll(self._vectors("q", 4), -1, axis=1)
        sampled = self._fields.get("timestamp_sample", 0)
        stamps = _stamps(np.where(sampled > 0, sampled, self._fields["timestamp"]))
        assumed = [f"the ULog's {self._topic}: forward, right, down in NED, on PX4's own clock"]
        kept = np.arange(len(stamps))
        if {"quat_reset_counter", "delta_q_reset[0]"} <= self._fields.keys():
            turns = np.roll(self._vectors("delta_q_reset", 4), -1, axis=1)
            kept, undone = _undo_resets(quaternions, self._fields["quat_reset_counter"], turns)
            if undone:
                assumed.append(f"PX4's resets of its attitude are undone ({undone})")
            if len(kept) < len(stamps):
                assumed.append("only the longest stretch between resets of unknown size is used")
        values = np.hstack([np.full((len(kept), 3), np.nan), quaternions[kept]])
        return RowBlock(kept + 1, stamps[kept], values, None), assumed

    def companion_offsets(self) -> list[tuple[Stamps, Stamps]]:
        """For each link with time synchronisation: stamps, and ns by which its far end is ahead."""
        links = []
        for fields in self._all(_TIMESYNC):
            if {"timestamp", "estimated_offset"} <= fields.keys():
                # PX4 states its own clock minus the other, and zero while it does not know.
                stamps, offsets = _stamps(fields["timestamp"]), _stamps(fields["estimated_offset"])
                known = (stamps != NO_STAMP) & (offsets != NO_STAMP) & (offsets != 0)
                links += [(stamps[known], -offsets[known])] if known.any() else []
        return links

    def utc_offset(self) -> int | None:
        """ns by which UTC is ahead, short by however late the GPS receiver's reports were."""
        for fields in self._all(_GPS):
            if {"timestamp", "time_utc_usec", "fix_type"} <= fields.keys():
                utc = _stamps(fields["time_utc_usec"])
                stamps = _stamps(fields["timestamp"] + fields.get("timestamp_time_relative", 0))
                known = (utc > 0) & (stamps > 0) & (fields["fix_type"] >= _FIX_2D)
                if known.any():
                    return int(np.sort((utc - stamps)[known])[known.sum() // 2])
        return None

    def _all(self, topic: str) -> list[_Fields]:
        return [instance.data for instance in self._instances if instance.name == topic]

    def _vectors(self, field: str, size: int) -> Array:
        """As in a table's rows, a value that is not a number is infinite."""
        names = [f"{field}[{index}]" for index in range(size)]
        if not set(names) <= self._fields.keys():
            raise InputError(f"{self.path}: its {self._topic} has no field {field}[{size}]")
        with np.errstate(invalid="ignore"):
            values = np.column_stack([self._fields[name] for name in names]).astype(float)
        return np.where(np.isnan(values), np.inf, values)


def _stamps(microseconds: NDArray[Any]) -> Stamps:
    is_possible = np.abs(microseconds.astype(float)) < MAX_STAMP / 1000
    whole = np.where(is_possible, microseconds, 0).astype(np.int64)
    return np.where(is_possible, 1000 * whole, NO_STAMP)


def _undo_resets(
    quaternions: Array, counter: NDArray[Any], turns: Array
) -> tuple[NDArray[np.intp], int]:
    """Turn the attitudes before each reset as it turned the world, so that all share one world.

    Returns the rows that do, and their number of resets. A row tells only its newest reset's turn.
    """
    counts = counter.astype(np.int64)
    steps = np.append(0, counts[1:] - counts[:-1]) % 256
    is_unknown = (steps > 1) | ((steps == 1) & ~_is_unit(turns))
    rows = max(np.split(np.arange(len(steps)), np.flatnonzero(is_unknown)), key=len)
    resets, sound = rows[1:][steps[rows[1:]] == 1], rows[_is_unit(quaternions[rows])]
    turn = Rotation.identity()
    for before, reset in zip(
        np.split(sound, sound.searchsorted(resets))[-2::-1], resets[::-1], strict=True
    ):
        turn = turn * Rotation.from_quat(turns[reset])
        if len(before):
            quaternions[before] = (turn * Rotation.from_quat(quaternions[before])).as_quat()
    return rows, len(resets)


def _is_unit(quaternions: Array) -> NDArray[np.bool_]:
    return np.asarray(np.abs(np.linalg.norm(quaternions, axis=1) - 1.0) < 0.1)
