"""Names a vehicle's blobs, if need be under formations that allow for a mistake."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._excerpt import Eye
from relnav.diagnosis._result import RigMistake
from relnav.diagnosis._words import camera_name
from relnav.formation import Formation
from relnav.formation.sources import LENGTH_UNITS
from relnav.records import BlobFrame, Sighting, SightingFrame
from relnav.sensors.naming import BlobNamer

_FEWEST_LEDS = 4  # that the namer needs to recognise a pattern


def listed_eye(formation: Formation, vehicle: str, camera: str) -> Eye:
    """A camera of the formation."""
    own = formation.vehicles[vehicle]
    R = own.camera_mount(camera).rotation
    mirror = R @ np.diag([1.0, -1.0, 1.0]) @ R.T
    return Eye(vehicle, own.ray_origin(camera), camera, mirror, R[:, 0])


def named_frames(
    formation: Formation, eye: Eye, images: Sequence[BlobFrame]
) -> tuple[list[SightingFrame], float]:
    """One camera's sightings, and the share of its promising images that the formation names.

    The rays are those that the formation gives to the pixels, whichever rival named them.
    """
    promising = [k for k, image in enumerate(images) if len(image.pixels) >= _FEWEST_LEDS]
    frames = _name(formation, eye, images, False)
    share = len(frames) / len(promising) if len(promising) > _tuning.NAMING_TRIAL / 2 else 1.0
    if share < _tuning.NAMED_SHARE:
        sample = images[promising[len(promising) // 3] :][: _tuning.NAMING_TRIAL]
        with _quiet():
            best, most = (formation, False), len(_name(formation, eye, sample, False))
            for rivals in _rivals(formation, eye.vehicle):
                for rival in ((rivals, False), (rivals, True)):
                    if (count := len(_name(rival[0], eye, sample, rival[1]))) > most:
                        best, most = rival, count
                if most > _tuning.NAMED_SHARE * len(sample):
                    break
            frames = max(frames, _name(best[0], eye, images, best[1]), key=len)
    return frames, share


def unnamed(shares: dict[Eye, float]) -> Iterator[RigMistake]:
    """The cameras that see blobs enough for a pattern, but next to never recognise one."""
    for eye in (eye for eye, share in shares.items() if share < _tuning.UNNAMED_SHARE):
        message = (
            f"A pattern is recognised in only {shares[eye]:.0%} of the images of "
            f"{camera_name(eye)} with {_FEWEST_LEDS} blobs or more, "
            "and no mistake that was tried explains it."
        )
        remedy = (
            "Measure the LEDs' positions again, check the camera's `optics` and the vehicle's "
            "`naming.range` and `naming.max_tilt_deg`, and cover any other lights."
        )
        yield RigMistake("unexplained", eye.vehicle, message, remedy)


def _rivals(formation: Formation, vehicle: str) -> Iterator[Formation]:
    """Any attitude; then other sizes of pattern; then LEDs that are out of place."""
    own = formation.vehicles[vehicle]
    near, far = own.naming.range
    naming = replace(own.naming, max_tilt_deg=180.0, range=(near / 3, far * 3))
    vehicles = formation.vehicles | {vehicle: replace(own, naming=naming)}
    yield replace(formation, vehicles=vehicles)
    reach = max(
        np.abs([0.0, *(x for v in vehicles.values() for p in v.beacons.values() for x in p)])
    )
    if reach > _tuning.LARGEST_PATTERN:
        sized = {
            name: replace(
                v, beacons={led: at * _shrinking(v.beacons) for led, at in v.beacons.items()}
            )
            for name, v in vehicles.items()
        }
        yield replace(formation, vehicles=sized)
    for sigma in _tuning.LOOSE_BEACONS:
        loose = {
            name: replace(v, tolerances={"beacon_position": sigma}) for name, v in vehicles.items()
        }
        yield replace(formation, vehicles=loose)


def _shrinking(beacons: dict[str, np.ndarray]) -> float:
    """The largest unit of length in which a pattern fits on a vehicle."""
    reach = np.abs([*beacons.values()]).max()
    units = sorted(LENGTH_UNITS.values(), reverse=True)
    return next((unit for unit in units if unit * reach <= _tuning.LARGEST_PATTERN), units[-1])


def _name(
    formation: Formation, eye: Eye, images: Sequence[BlobFrame], is_mirrored: bool
) -> list[SightingFrame]:
    namer = BlobNamer(formation, eye.vehicle)
    if not is_mirrored:
        return [frame for image in images for frame in namer.add(image)]
    optics = formation.vehicles[eye.vehicle].cameras[images[0].camera].known_optics
    assert optics is not None
    last = optics.size[0] - 1
    flipped = (replace(image, pixels=image.pixels * [-1, 1] + [last, 0]) for image in images)
    return [_mirrored(frame, eye) for image in flipped for frame in namer.add(image)]


def _mirrored(frame: SightingFrame, eye: Eye) -> SightingFrame:
    S = eye.mirror
    rays = (
        Sighting(s.target, S @ s.direction, S @ s.covariance @ S, s.origin) for s in frame.sightings
    )
    return SightingFrame(frame.vehicle, frame.stamp, tuple(rays))


@contextmanager
def _quiet() -> Iterator[None]:
    """The namer's warnings about a rival formation would only mislead."""
    logger = logging.getLogger(BlobNamer.__module__)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
