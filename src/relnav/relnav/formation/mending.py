"""Edits to a formation: the lines that show them, the formation that results, and its file.

An edit is a path of keys and the plain value to put there, such as
`{("vehicles", "uav2", "imu", "gyroscope_unit"): "deg/s"}`. A whole number in a path picks an item
of a list, and the value None removes a key.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from relnav._settings.document import parse_document
from relnav._settings.editing import edited
from relnav._settings.plain import KeyPath, block_lines, changed, flow, plain
from relnav.formation._calibration_overlay import apply_calibrations
from relnav.formation._calibrations import Calibrations, VehicleCalibrations
from relnav.formation._files import dump_formation, parse_formation
from relnav.formation._fleet import Formation
from relnav.formation._formation_copy import copy_text, save_copy

Edits: TypeAlias = Mapping[KeyPath, object]

_OTHER_FORM = {"quaternion": "ypr_deg", "ypr_deg": "quaternion"}
# Each saved fit, and the keys of a vehicle that it sets or was measured through.
_FITTED = {
    "imu_vicon": ("vicon", "gyroscope_axes", "accelerometer_axes"),
    "vicon_zed": ("zed",),
    "imu_zed": ("zed", "gyroscope_axes", "accelerometer_axes"),
}


def edit_lines(edits: Edits) -> str:
    """The YAML that a user would merge into the formation file. Removals do not show."""
    tree: Any = {}
    for keys, value in edits.items():
        tree = changed(tree, tuple(map(str, keys)), value)
    return "\n".join(block_lines(tree))


def mended_formation(formation: Formation, edits: Edits) -> Formation:
    """The formation with these edits, and without the saved results that they make void."""
    if not edits:
        return formation
    tree = plain(parse_document(dump_formation(formation), "formation"))
    for keys, value in _complete(edits):
        tree = changed(tree, keys, value)
    mended = parse_formation(flow(changed(tree, ("calibrations",), None)), "the mended formation")
    return apply_calibrations(mended, _still_valid(formation.calibrations, edits))


def write_mended(
    path: str | Path, formation: Formation, edits: Edits, original: Path | None = None
) -> None:
    """Write a mended copy of the file `original`, which `formation` was read from.

    Without an original, as when it came from inside a bag, the formation is written out in full.
    """
    mended = mended_formation(formation, edits)
    text = copy_text(Path(path), formation, mended, original)
    for keys, value in _complete(edits):
        text = edited(text, keys, value)
    save_copy(Path(path), text, mended, original)


def _complete(edits: Edits) -> Iterator[tuple[KeyPath, object]]:
    """A rotation that is given in one form replaces one in the other."""
    for keys, value in edits.items():
        yield keys, value
        if keys[-1] in _OTHER_FORM and value is not None:
            yield (*keys[:-1], _OTHER_FORM[str(keys[-1])]), None


def _still_valid(calibrations: Calibrations, edits: Edits) -> Calibrations:
    paths = [path for keys, value in edits.items() for path in _leaves(keys, value)]
    vehicles = {
        name: _valid_results(results, [p[2:] for p in paths if p[:2] == ("vehicles", name)])
        for name, results in calibrations.vehicles.items()
    }
    return replace(calibrations, vehicles=vehicles)


def _valid_results(results: VehicleCalibrations, paths: list[KeyPath]) -> VehicleCalibrations:
    """One vehicle's results, given the paths of the edits below that vehicle."""
    keys = {key for path in paths for key in path}
    cameras = {p[1] for p in paths if p[0] == "cameras" and p[2:3] != ("latency",) and p[1:]}
    return VehicleCalibrations(
        {kind: fit for kind, fit in results.mounts.items() if keys.isdisjoint(_FITTED[kind])},
        {name: fit for name, fit in results.cameras.items() if name not in cameras},
        # A rig's errors were learnt together, so a mistake in any part has spread to all.
        None if paths else results.learnt,
    )


def _leaves(keys: KeyPath, value: object) -> Iterator[KeyPath]:
    if isinstance(value, Mapping) and value:
        for key, item in value.items():
            yield from _leaves((*keys, key), item)
    else:
        yield keys
