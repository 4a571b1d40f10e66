"""Makes the text of a formation file mean the same in another place, and saves it there."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from relnav._settings.document import MAX_CHARACTERS, parse_document
from relnav._settings.editing import edited
from relnav._settings.plain import KeyPath, plain, value_at
from relnav._text import open_text
from relnav.errors import InputError
from relnav.formation._calibration_files import (
    calibration_path,
    load_calibrations,
    write_atomically,
)
from relnav.formation._calibration_overlay import apply_calibrations
from relnav.formation._files import dump_formation, parse_formation
from relnav.formation._fleet import Formation

_ROUNDING = 1e-9  # of a number that has been through a rotation matrix and back


def copy_text(path: Path, formation: Formation, mended: Formation, original: Path | None) -> str:
    """The original's text for use at `path`, with the results that are in force in `mended`.

    It names their file if that holds just those. Otherwise they are written into the text.
    `formation` is the one that was in force before it was mended.
    """
    if original is None:
        return dump_formation(mended, standalone=True)
    with open_text(original) as file:
        text = file.read().replace("\u00a0", " ")
    drawn, tree = parse_formation(text, str(original)), _tree(text)
    for keys in _path_keys(drawn):
        if isinstance(written := value_at(tree, keys), str):
            text = edited(text, keys, _relocated(written, original, path))
    saved = calibration_path(drawn, original)
    loaded = apply_calibrations(drawn, load_calibrations(saved))
    wanted = _settings(mended)
    if _agree(_settings(loaded).get("calibrations"), wanted.get("calibrations")):
        drawn = loaded
        if saved.exists() and drawn.calibration_file is None:
            text = edited(text, ("calibration_file",), _relocated(saved.name, original, path))
    else:  # named, so that the copy ignores the original's file even when it takes its name
        text = edited(text, ("calibration_file",), path.with_suffix(".calibration.yaml").name)
    given, in_force = _settings(drawn), _settings(formation)
    for keys in _measured_keys(mended):
        others = [wanted] if keys == ("calibrations",) else [wanted, in_force]
        if not any(_agree(value_at(given, keys), value_at(other, keys)) for other in others):
            text = edited(text, keys, value_at(wanted, keys))
    return text


def save_copy(path: Path, text: str, mended: Formation, original: Path | None) -> None:
    """Write the text, provided that it loads as `mended` and replaces nothing of another kind."""
    _check_target(path, original)
    read = parse_formation(text, str(path))
    saved = calibration_path(read, path)
    if not _agree(_settings(apply_calibrations(read, load_calibrations(saved))), _settings(mended)):
        cause = f"{saved} would override it" if saved.exists() else "its original has changed"
        raise InputError(f"{path}: not written, since {cause}; choose another name, or try again")
    try:
        write_atomically(path.resolve(), text.encode())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def _check_target(path: Path, original: Path | None) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written, as its folder does not exist")
    if not path.exists():
        return
    if original is not None and path.samefile(original):
        raise InputError(f"{path}: is the original, which stays as it is; choose another name")
    with suppress(InputError):
        if path.is_file():
            with open_text(path) as file:
                text = file.read(MAX_CHARACTERS + 1)
            if not text or parse_formation(text, str(path)):
                return
    raise InputError(f"{path}: exists, and is not a formation file; choose another name")


def _path_keys(formation: Formation) -> Iterator[KeyPath]:
    yield ("calibration_file",)
    for name, vehicle in formation.vehicles.items():
        yield "vehicles", name, "zed", "svo"
        yield from (("vehicles", name, "cameras", camera, "optics") for camera in vehicle.cameras)


def _measured_keys(formation: Formation) -> Iterator[KeyPath]:
    """What calibrations, or a bag's CameraInfo and tf, can put in place of the file's values."""
    yield from (("ned",), ("calibrations",))
    for name, vehicle in formation.vehicles.items():
        parts = [("imu", "mount"), ("vicon", "mount"), ("zed", "mount"), ("zed", "world")]
        own = [("cameras", c, key) for c in vehicle.cameras for key in ("mount", "optics")]
        yield from (("vehicles", name, *keys) for keys in [*parts, *own])


def _relocated(written: str, original: Path, copy: Path) -> str:
    """A path that the original names, as the copy must name it."""
    folder, new_folder = original.parent.resolve(), copy.parent.resolve()
    if folder == new_folder or os.path.isabs(os.path.expanduser(written)):
        return written
    return os.path.relpath((folder / written).resolve(), new_folder)


def _tree(text: str) -> Any:
    return plain(parse_document(text, "formation"))


def _settings(formation: Formation) -> Any:
    """All that a formation says, in one spelling."""
    vehicles = {
        name: replace(own, zed=replace(own.zed, svo=own.zed.svo.resolve()))
        for name, own in formation.vehicles.items()
        if own.zed and own.zed.svo
    }
    resolved = replace(formation, vehicles=formation.vehicles | vehicles)
    return _tree(dump_formation(resolved, standalone=True))


def _agree(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(
            _agree(one[key], other[key])
            # Half a turn is written with either sign, as rounding has it.
            or (key == "quaternion" and _agree([-float(x) for x in one[key]], other[key]))
            for key in one
        )
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_agree, one, other))
    with suppress(TypeError, ValueError):
        return one == other or math.isclose(float(one), float(other), abs_tol=_ROUNDING)
    return False
