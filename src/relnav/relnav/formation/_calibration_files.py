"""Reads the calibration file, and saves to it without ever losing a result."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from relnav._settings.document import check_version, parse_document, read_document
from relnav._settings.schema import read_settings, write_settings
from relnav._settings.values import RosName
from relnav.errors import InputError
from relnav.formation._calibrations import FORMAT_VERSION, Calibrations, VehicleCalibrations
from relnav.formation._fleet import Formation


@dataclass(frozen=True)
class _File:
    version: int
    vehicles: dict[RosName, VehicleCalibrations] = field(default_factory=dict)


def calibration_path(formation: Formation, formation_path: str | Path) -> Path:
    """The formation's `calibration_file`; by default `fleet.calibration.yaml` for `fleet.yaml`."""
    return formation.calibration_file or Path(formation_path).with_suffix(".calibration.yaml")


def load_calibrations(path: Path) -> Calibrations:
    """The results in a file; none if it does not exist yet."""
    if not path.exists():
        return Calibrations()
    try:
        return _read(read_document(path), str(path))
    except InputError as problem:
        previous = _beside(path, "previous")
        remedy = f"copy {previous.name} over it, " if previous.exists() else ""
        raise InputError(f"{problem} (mend this file, {remedy}or move it away)") from None


def parse_calibrations(text: str, source: str = "calibrations") -> Calibrations:
    """The results in the text of a calibration file; errors name `source`."""
    return _read(parse_document(text, source), source)


def dump_calibrations(calibrations: Calibrations) -> str:
    """The text of a calibration file."""
    return write_settings(_File(FORMAT_VERSION, calibrations.vehicles))


def save_calibrations(path: Path, calibrations: Calibrations) -> None:
    """Merge results into the file, whose former content becomes `NAME.previous`.

    A reader, or a loss of power, finds the old file or the new one, and writers take turns.
    """
    path = path.resolve()  # write through a link rather than over it
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _locked(path.parent) as folder:
            saved = load_calibrations(path)
            merged = saved.merged(calibrations)
            if merged is saved:
                return
            if path.exists():
                write_atomically(_beside(path, "previous"), path.read_bytes())
            write_atomically(path, dump_calibrations(merged).encode())
            os.fsync(folder)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be saved: {error.strerror}; "
            "make its folder writable, or set calibration_file in the formation"
        ) from error


def _read(root: yaml.Node, source: str) -> Calibrations:
    check_version(root, source, "calibration", FORMAT_VERSION)
    return Calibrations(read_settings(_File, root, source).vehicles)


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f"{path.name}.{ending}")


@contextmanager
def _locked(folder: Path) -> Iterator[int]:
    import fcntl  # here, so that formations load on systems without it

    # The folder is locked, not the file, because every save replaces the file.
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield descriptor
    finally:
        os.close(descriptor)


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a failure leaves its former content."""
    draft = _beside(path, "draft")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
