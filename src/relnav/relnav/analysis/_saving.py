"""Stores what a replay's filters learnt as a calibration."""

import tempfile
from pathlib import Path

from relnav.analysis._evaluation import has_tolerances
from relnav.analysis._pipeline import Pipeline
from relnav.analysis._rigs import Learnt
from relnav.analysis._summary import Saved
from relnav.errors import InputError
from relnav.formation import Formation, calibration_path, load_calibrations, save_calibrations
from relnav.logs import Log


def destination(log: Log, file: str | Path | None) -> Path:
    """`file`, or else the formation's calibration file; an InputError if saving there must fail."""
    if file is not None:
        path = Path(file).expanduser()
    elif log.formation_file is not None:
        path = calibration_path(log.formation, log.formation_file)
    else:
        raise InputError(
            f"{log.paths[0]}: its formation is not from a file, so it has no calibration file; "
            "give the fleet's file with --formation, or name one with --save FILE"
        )
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file for --save")
    try:
        folder = next(folder for folder in path.resolve().parents if folder.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be saved: {error.strerror}; name another file with --save FILE"
        ) from error
    try:
        load_calibrations(path)
    except InputError as problem:
        raise InputError(f"--save adds to a calibration file, and cannot read {problem}") from None
    return path


def require_something_to_learn(pipeline: Pipeline, formation: Formation) -> None:
    """Raise an InputError if the replay is sure to leave nothing to save."""
    if not pipeline.filters:
        reasons = dict.fromkeys(why for kind, _, why in pipeline.skipped if kind == "ekf")
        why = "; ".join(reasons) or "--only leaves it out"
        raise InputError(f"--save stores what the ekf learns, and none would run: {why}")
    if not any(has_tolerances(formation, ekf.parent, ekf.child) for ekf in pipeline.filters):
        raise InputError(
            "--save has nothing to store, as the formation's `tolerances` are exact; "
            "remove that key to let the filter learn the rigs"
        )


def save_learnt(path: Path, formation: Formation, learnt: Learnt) -> Saved:
    """Merge the rigs that nothing casts doubt on into the file."""
    rigs = {shown.vehicle: rig for rig, shown in learnt.lessons if rig.parts and not shown.doubt}
    if rigs:
        # The results in force go along, since the rigs are errors against those.
        calibrations = load_calibrations(path).merged(formation.calibrations)
        for vehicle, rig in rigs.items():
            calibrations = calibrations.with_rig(vehicle, rig)
        save_calibrations(path, calibrations)
    return Saved(path, tuple(rigs), learnt.doubts)
