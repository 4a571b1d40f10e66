"""Calibrates a camera against a beacon whose position, like the camera's, VICON tracks."""

from bisect import bisect_left, insort
from collections import deque
from operator import attrgetter

import numpy as np

from relnav.calibration._camera_fit import MODELS, CameraFit, CameraSamples, ModelName, fit_camera
from relnav.errors import InputError, NoSolutionError, suggest
from relnav.formation import Formation
from relnav.geometry import Array, Transform, exp_rotation, log_rotation
from relnav.records import NANOSECONDS, BlobFrame, PoseSample, Record, Stream, to_stamp
from relnav.sensors.camera_models import camera_model
from relnav.sensors.naming import BlobNamer

__all__ = ["MODELS", "CameraCalibrator", "CameraFit", "ModelName"]

# One sample is kept in each cell, which bounds memory and keeps a beacon that is held still from
# counting many times over with the same error.
_CELLS = (64, 48)
_REGIONS = (4, 3)
_MIN_COVERAGE = 0.5
_MIN_SAMPLES = 12
_HALF_STEP = to_stamp(0.02)  # of the difference that gives the beacon's velocity
_MAX_POSE_GAP = to_stamp(0.12)
_MAX_WAIT = to_stamp(1.0)
_BUFFER = 1000

_stamp_of = attrgetter("stamp")


class CameraCalibrator:
    """Collects pairs of a pixel and where the beacon truly was, and fits a model to them.

    `beacon` is one LED (`wand/tip`, a landmark), which must be the only blob in the image; or a
    vehicle or surveyed reference, whose pattern is named with the camera's present optics.
    """

    def __init__(self, formation: Formation, vehicle: str, camera: str, beacon: str) -> None:
        own = formation.vehicle(vehicle)
        if camera not in own.cameras:
            raise InputError(f"{vehicle} has no camera {camera!r}; {suggest(camera, own.cameras)}")
        if own.zed is not None and own.zed.camera == camera:
            raise InputError(f"{camera} is the ZED, which knows its optics; calibrate vicon_zed")
        if camera in own.tag_cameras:
            raise InputError(f"{camera} gives images; calibrate it with ROS's camera_calibration")
        optics = own.cameras[camera].known_optics
        if optics is None:
            raise InputError(f"{vehicle}'s {camera} needs rough `optics` to start from")
        self._vehicle, self._camera, self._beacon = vehicle, camera, beacon
        self._mount, self._model = own.camera_mount(camera), camera_model(optics)
        self._carrier, self._leds = _find_beacon(formation, vehicle, beacon)
        self._namer = BlobNamer(formation, vehicle) if len(self._leds) > 1 else None
        self._poses: dict[str, list[PoseSample]] = {v: [] for v in (vehicle, self._carrier) if v}
        self._waiting: deque[tuple[int, Array, Array]] = deque(maxlen=_BUFFER)
        self._samples: dict[tuple[int, ...], Array] = {}
        self._blobs = 0
        self.inputs: frozenset[Stream] = frozenset(
            [(vehicle, BlobFrame), *((name, PoseSample) for name in self._poses)]
        )
        """The (vehicle, record type) streams that it takes."""

    def add(self, record: Record) -> None:
        """Take blobs, or a pose of b in f, in about the order of their stamps."""
        if (record.vehicle, type(record)) not in self.inputs:
            return
        if isinstance(record, BlobFrame) and record.camera == self._camera:
            for pixel, led in self._identify(record):
                self._blobs += 1
                if self._cell(pixel, _CELLS) not in self._samples:
                    self._waiting.append((record.stamp, pixel, self._leds[led]))
        elif isinstance(record, PoseSample) and _is_whole(record):
            _remember(self._poses[record.vehicle], record)
            self._pair_up(record.stamp)

    def progress(self) -> tuple[int, float]:
        """The number of samples, and the share of the image that they cover."""
        regions = {self._cell(sample[:2], _REGIONS) for sample in list(self._samples.values())}
        return len(self._samples), len(regions) / (_REGIONS[0] * _REGIONS[1])

    def solve(self, model: ModelName = "pinhole") -> CameraFit:
        """The mount and optics that fit the samples, or a NoSolutionError with the remedy."""
        count, coverage = self.progress()
        if not self._blobs:
            alone = "as a whole pattern" if self._namer else "as the only blob"
            raise NoSolutionError(f"{self._camera} never saw {self._beacon} {alone}")
        if not count:
            raise NoSolutionError(
                f"no blob came at a time with poses, attitude included, of "
                f"{' and '.join(self._poses)}; check that VICON sees them and the clocks agree"
            )
        if count < _MIN_SAMPLES or coverage < _MIN_COVERAGE:
            raise NoSolutionError(
                f"{count} samples cover {coverage:.0%} of the image, where {_MIN_SAMPLES} and "
                f"{_MIN_COVERAGE:.0%} are the least; take {self._beacon} to its edges and corners"
            )
        rows = np.array(list(self._samples.values()))
        samples = CameraSamples(rows[:, :2], rows[:, 2:5], rows[:, 5:])
        return fit_camera(samples, self._mount, self._model.optics, model)

    def _identify(self, frame: BlobFrame) -> list[tuple[Array, str]]:
        if self._namer is None:
            usable = len(frame.pixels) == 1 and self._model.contains(frame.pixels)[0]
            return [(frame.pixels[0], next(iter(self._leds)))] if usable else []
        named = [s for f in self._namer.add(frame) if f.stamp == frame.stamp for s in f.sightings]
        return [
            (self._model.project(s.direction[None] @ self._mount.rotation)[0], s.target)
            for s in named
            if s.target in self._leds
        ]

    def _pair_up(self, now: int) -> None:
        """Turn the waiting blobs that have poses on both sides into samples."""
        while self._waiting:
            stamp, pixel, led = self._waiting[0]
            known = all(p and p[-1].stamp >= stamp + _HALF_STEP for p in self._poses.values())
            if not known and abs(now - stamp) < _MAX_WAIT:
                return
            self._waiting.popleft()
            steps = (self._in_body(led, stamp + step) for step in (-_HALF_STEP, 0, _HALF_STEP))
            before, point, after = steps
            if before is not None and point is not None and after is not None:
                velocity = (after - before) * NANOSECONDS / (2 * _HALF_STEP)
                sample = np.concatenate([pixel, point, velocity])
                self._samples.setdefault(self._cell(pixel, _CELLS), sample)

    def _in_body(self, led: Array, stamp: int) -> Array | None:
        T_fb = _pose_at(self._poses[self._vehicle], stamp)
        carrier = _pose_at(self._poses[self._carrier], stamp) if self._carrier else Transform()
        if T_fb is None or carrier is None:
            return None
        return T_fb.inverse().apply(carrier.apply(led))

    def _cell(self, pixel: Array, grid: tuple[int, int]) -> tuple[int, ...]:
        cell = (pixel * grid / self._model.optics.size).astype(int)
        return tuple(np.minimum(cell, np.add(grid, -1)).tolist())


def _find_beacon(formation: Formation, observer: str, name: str) -> tuple[str, dict[str, Array]]:
    """The vehicle that carries it (empty for the lab), and its LEDs in that vehicle's b, or f."""
    carried = {v: formation.beacons(v) for v in formation.vehicles if v != observer}
    carried[""] = formation.known_points()
    carried = {v: {n: p[n] for n in p if formation.is_led(n)} for v, p in carried.items()}
    for carrier, leds in carried.items():
        if chosen := {led: at for led, at in leds.items() if name in (led, led.split("/")[0])}:
            return carrier, chosen
    known = [led for leds in carried.values() for led in leds]
    choices = sorted({*known, *(led.split("/")[0] for led in known)})
    raise InputError(f"{name!r} is not a beacon whose position is known; {suggest(name, choices)}")


def _is_whole(pose: PoseSample) -> bool:
    return pose.rotation is not None and bool(
        np.abs(pose.position).max() < 1e6 and np.abs(pose.rotation).max() < 2
    )


def _remember(poses: list[PoseSample], pose: PoseSample) -> None:
    """Keep the poses that lie near the newest arrival, so that a wild stamp does not stay."""
    while poses and poses[-1].stamp > pose.stamp + _MAX_WAIT:
        poses.pop()
    insort(poses, pose, key=_stamp_of)
    del poses[:-_BUFFER]


def _pose_at(poses: list[PoseSample], stamp: int) -> Transform | None:
    i = bisect_left(poses, stamp, key=_stamp_of)
    if not 0 < i < len(poses) or poses[i].stamp - poses[i - 1].stamp > _MAX_POSE_GAP:
        return None
    before, after = poses[i - 1], poses[i]
    assert before.rotation is not None and after.rotation is not None
    share = (stamp - before.stamp) / (after.stamp - before.stamp)
    turn = exp_rotation(share * log_rotation(after.rotation @ before.rotation.T))
    shift = share * (after.position - before.position)
    return Transform(turn @ before.rotation, before.position + shift)
