"""Stores what a replay's filters learnt as a calibration."""

import hashlib
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np

from relnav.analysis._replay.pipeline import Pipeline
from relnav.analysis._replay.rigs import Learnt
from relnav.analysis._scoring.evaluation import has_tolerances
from relnav.analysis._scoring.figures import Saved
from relnav.errors import InputError
from relnav.formation import (
    Formation,
    LearntFlight,
    calibration_path,
    load_calibrations,
    save_calibrations,
)
from relnav.logs import Log
from relnav.records import ImuSample
from relnav.sensors.conventions import as_from_source

_FINGERPRINT_SAMPLES = 256  # of each IMU; only the first, so that a log cut short is still known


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


def flight_of(log: Log) -> LearntFlight:
    """What tells this flight from others, whatever its format and formation."""
    digest = hashlib.sha256()
    for vehicle in sorted(name for name, kind in log.streams if kind is ImuSample):
        samples = as_from_source(log.formation, log.records([(vehicle, ImuSample)]))
        for sample in islice(samples, _FINGERPRINT_SAMPLES):
            assert isinstance(sample, ImuSample)
            # Rounded, since formats keep different digits; adding zero drops the sign of -0.
            rate = np.round(sample.rate, 3) + 0.0
            digest.update(f"{sample.stamp // 10**6} {rate.tolist()}".encode())
    first, last = log.span()
    return LearntFlight(int(first), int(last), digest.hexdigest()[:16])


def already_learnt(formation: Formation, flight: LearntFlight) -> list[str]:
    """The vehicles whose saved rigs hold this flight."""
    return [
        name
        for name in formation.vehicles
        if (stored := formation.stored_rig(name)) and any(map(flight.is_same, stored.flights))
    ]


def save_learnt(path: Path, formation: Formation, learnt: Learnt, flight: LearntFlight) -> Saved:
    """Merge the rigs that nothing casts doubt on, and that count the flight once, into the file."""
    refused, holders = dict(learnt.doubts), already_learnt(formation, flight)
    ran = {shown.pair for _, shown in learnt.lessons}
    for pair in (pair for pair in formation.pairs if pair.name in ran):
        # One such rig is enough, since the filter passes what it knows on to the other.
        if names := ", ".join(name for name in (pair.leader, pair.follower) if name in holders):
            refused[pair.name] = (
                f"the saved calibration of {names} has already learnt from this flight, and would "
                "count it twice; save another flight, or delete those `learnt` entries first"
            )
    lessons = [
        (rig, shown)
        for rig, shown in learnt.lessons
        if rig.parts and not shown.doubt and shown.pair not in refused
    ]
    if lessons:
        # The results in force go along, since the rigs are errors against those.
        calibrations = load_calibrations(path).merged(formation.calibrations)
        for rig, shown in lessons:
            vicon = formation.vehicle(shown.vehicle).vicon
            calibrations = calibrations.with_rig(
                shown.vehicle,
                rig,
                start=formation.stored_rig(shown.vehicle),
                flight=flight,
                vicon_mount=vicon.mount if vicon and shown.tied else None,
            )
        save_calibrations(path, calibrations)
    return Saved(path, tuple(shown.vehicle for _, shown in lessons), refused)
