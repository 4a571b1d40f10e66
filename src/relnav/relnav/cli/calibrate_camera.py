"""`relnav calibrate-camera`: fits a camera's mount and model from a log of blobs and poses."""

import argparse
from pathlib import Path
from textwrap import indent

from relnav._settings.schema import write_settings
from relnav.calibration.camera import MODELS, CameraCalibrator
from relnav.cli._progress import with_progress
from relnav.errors import InputError
from relnav.formation import calibration_path, save_calibrations
from relnav.formation.cameras import Camera
from relnav.logs import open_log
from relnav.records import stream_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("log", type=Path, help="a log folder or bag with blobs and VICON poses")
    parser.add_argument("vehicle", help="the vehicle that carries the camera")
    parser.add_argument("camera", help="the camera's name in the formation")
    parser.add_argument(
        "beacon", help="one LED (wand/tip, a landmark), or a vehicle's or reference's whole pattern"
    )
    parser.add_argument("--formation", type=Path, help="instead of the log's own")
    parser.add_argument("--model", choices=MODELS, default="pinhole", help="default: %(default)s")
    parser.add_argument(
        "--save", action="store_true", help="store the result in --formation's calibration file"
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the fit and its formation keys, and save it if asked."""
    if arguments.save and arguments.formation is None:
        raise InputError("--save needs --formation, the file that the vehicles fly with")
    log = open_log(arguments.log, arguments.formation)
    vehicle, camera = arguments.vehicle, arguments.camera
    calibrator = CameraCalibrator(log.formation, vehicle, camera, arguments.beacon)
    if missing := sorted(map(stream_name, calibrator.inputs - log.streams)):
        raise InputError(f"{arguments.log}: has no {' and no '.join(missing)}; record them too")
    records = log.records(calibrator.inputs)
    for record in with_progress(records, *log.span(calibrator.inputs), "calibrating"):
        calibrator.add(record)
    fit = calibrator.solve(arguments.model)

    print(f"# {fit.summary()}\n{camera}:")
    print(indent(write_settings(Camera(fit.mount, optics=fit.optics)), "  "), end="")
    if arguments.save:
        path = calibration_path(log.formation, arguments.formation)
        results = log.formation.calibrations.with_camera(vehicle, camera, fit.mount, fit.optics)
        save_calibrations(path, results)
        print(f"# saved to {path}")
    return 0
