"""From one camera's images, or apriltag_ros's detections in them, to named sightings."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relnav.errors import InputError, suggest
from relnav.formation import Formation
from relnav.formation.mounts import AWAITS_MOUNTS
from relnav.formation.optics import Optics, optics_from_camera_info
from relnav.formation.tags import FAMILIES, Code
from relnav.geometry import Array
from relnav.records import Event, Sighting, SightingFrame, to_stamp
from relnav.sensors.camera_models import CameraModel, camera_model
from relnav.sensors.tags._detector import FoundTag, find_tags, read_detections
from relnav.sensors.tags._images import grey_image

_NO_TAG = "no tag of the formation is in view"
_TWICE = "rejected: the tag is in the image twice"
_UNCLEAR = "rejected: the tag is covered, unevenly lit or blurred"
_OUTSIDE = "rejected: a corner is outside the image"


class TagFinder:
    """Gives the corners of the formation's tags that one camera sees, or else a `reason`.

    Its frames are as a source gives them: the camera's `latency` is taken off their stamps, and the
    vehicle's `clock_offset` and `sightings` still apply. An image that is of no use, whatever it
    shows, raises InputError.
    """

    def __init__(self, formation: Formation, vehicle: str, camera: str) -> None:
        own = formation.vehicle(vehicle)
        if camera not in own.tag_cameras:
            raise InputError(f"no camera {camera!r} for tags; {suggest(camera, own.tag_cameras)}")
        self.vehicle, self.camera = vehicle, camera
        self.reason = ""
        """Why the newest image gave no sighting; empty if it gave some."""
        self.on_event: Callable[[Event], None] = lambda event: None
        """Told of each tag that is seen but not used."""
        self._settings, self._is_mounted = own.cameras[camera], not own.tf_mounts
        self._R_bc, self._origin = own.camera_mount(camera).rotation, own.ray_origin(camera)
        sees = self._settings.sees
        self._targets: dict[Code, list[str]] = {
            tag.code: [f"{name}/{corner}" for corner in tag.corners]
            for name, body in formation.bodies.items()
            if name != vehicle and (sees is None or name in sees)
            for tag in body.tags
        }
        self._model: CameraModel | None = None
        self._no_model = "no CameraInfo has come, and the formation gives no `optics`"
        if self._settings.optics:
            self._use(self._settings.optics)

    def take_camera_info(self, info: Any) -> None:
        """Use a `sensor_msgs/CameraInfo`, unless the formation gives the optics."""
        if self._settings.optics is None:
            try:
                self._use(optics_from_camera_info(info, self._settings.is_rectified))
            except InputError as problem:
                self._model, self._no_model = None, f"its CameraInfo is of no use: {problem}"

    def in_message(self, stamp: int, message: Any) -> SightingFrame | None:
        """The sightings in an Image, a CompressedImage or an AprilTagDetectionArray."""
        if hasattr(message, "detections"):
            return self._frame(stamp, read_detections(message))
        return self.in_image(stamp, grey_image(message))

    def in_image(self, stamp: int, image: NDArray[np.uint8]) -> SightingFrame | None:
        """The sightings in a grey image."""
        model, (height, width) = self._known_model(), image.shape
        if (width, height) != model.optics.size:
            raise InputError(
                "the image is {} by {} pixels, but the camera was calibrated at {} by {}; "
                "calibrate it at this size".format(width, height, *model.optics.size)
            )
        image = image[:, ::-1].copy() if self._settings.mirrored else image
        codes = [code for code in self._targets if code[0] in FAMILIES]
        return self._frame(stamp, find_tags(image, codes, model))

    def _use(self, optics: Optics) -> None:
        """What calibration leaves unknown is constant, and counts among the camera's tolerances."""
        optics = replace(optics, pixel_sigma=self._settings.corner_sigma, direction_sigma=0.0)
        if self._model is None or optics != self._model.optics:
            self._model = camera_model(optics)

    def _known_model(self) -> CameraModel:
        if not self._is_mounted:
            raise InputError(AWAITS_MOUNTS)
        if self._model is None:
            raise InputError(self._no_model)
        return self._model

    def _frame(self, stamp: int, tags: Iterable[FoundTag]) -> SightingFrame | None:
        model, stamp = self._known_model(), stamp - to_stamp(self._settings.latency)
        ours = [tag for tag in tags if tag.code in self._targets]
        counts, objection = Counter(tag.code for tag in ours if tag.corners is not None), _NO_TAG
        sightings: list[Sighting] = []
        for tag in sorted(ours, key=lambda tag: tag.code):
            if counts[tag.code] > 1:  # in a mirror, on a screen, or a spare print
                objection = self._reject(stamp, tag, _TWICE)
            elif tag.corners is None:
                objection = objection if counts[tag.code] else self._reject(stamp, tag, _UNCLEAR)
            elif not model.contains(tag.corners).all():
                objection = self._reject(stamp, tag, _OUTSIDE)
            else:
                sightings += self._sightings(self._targets[tag.code], *model.rays(tag.corners))
        self.reason = "" if sightings else objection
        return SightingFrame(self.vehicle, stamp, tuple(sightings)) if sightings else None

    def _sightings(self, targets: list[str], directions: Array, noise: Array) -> list[Sighting]:
        R_bc = self._R_bc
        in_b = zip(targets, directions @ R_bc.T, R_bc @ noise @ R_bc.T, strict=True)
        return [Sighting(*ray, self._origin) for ray in in_b]

    def _reject(self, stamp: int, tag: FoundTag, reason: str) -> str:
        family, number = tag.code
        self.on_event(Event(stamp, reason, f"{self.vehicle} {self.camera} sees {family} {number}"))
        return reason.removeprefix("rejected: ")
