"""Simulated cameras that report anonymous blobs, as a PixArt does."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from relnav._settings.values import Fraction, NonNegative, Positive
from relnav.formation import Formation
from relnav.formation.cameras import Camera
from relnav.formation.optics import Optics, Pinhole
from relnav.geometry import Array
from relnav.records import BlobFrame
from relnav.sensors.camera_models import camera_model
from relnav.simulation._as_built import CameraErrors, built_mount, built_optics

_PIXART_SLOTS = 4
_STAND_IN_OPTICS = Optics(Pinhole((700.0, 700.0)), size=(1280, 720))  # about a ZED's
_WEBCAM = Optics(Pinhole((560.0, 560.0), None, (-0.25, 0.08, 1e-3, -5e-4)), size=(640, 480))
_GLINT_SPREAD = 60.0  # px between an LED and its reflection in something beside it


@dataclass(frozen=True)
class CameraBehaviour:
    """How a vehicle's cameras run and fail. Their optics and noise are the formation's."""

    rate: Positive = 30.0
    """Hz, of cameras other than PixArts, which run at their `pixart.rate`."""
    reflections: Fraction = 0.0
    """The share of frames that hold a false blob: half of them beside an LED, half anywhere."""
    dropout: Fraction = 0.0
    """The share of LEDs that are missed, frame by frame."""
    merge_distance: NonNegative = 8.0
    """px; two LEDs nearer than this make one blob. A PixArt's true pixels are 8 px wide."""
    hidden: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    """Stretches (from, to), in s, in which an LED (`uav2/led1`) or a whole pattern is hidden."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """A frame of blobs with the truth about it."""

    frame: BlobFrame
    sources: tuple[tuple[str, ...], ...]
    """For each blob, the LEDs that made it: none for a reflection, two where they merge."""
    in_view: tuple[str, ...]
    """The LEDs in the field of view and not hidden, whether or not they got a slot."""


def stand_in_optics(camera: Camera) -> Optics:
    """A camera's own, or else typical ones."""
    if camera.known_optics:
        return camera.known_optics
    return _WEBCAM if camera.tag_topic and not camera.is_rectified else _STAND_IN_OPTICS


def with_stand_ins(formation: Formation) -> Formation:
    """Give optics to the cameras that expect a CameraInfo, and images in place of detections."""
    vehicles = dict(formation.vehicles)
    for name, vehicle in formation.vehicles.items():
        cameras = {key: _stand_in(camera) for key, camera in vehicle.cameras.items()}
        vehicles[name] = replace(vehicle, cameras=cameras)
    return replace(formation, vehicles=vehicles)


def _stand_in(camera: Camera) -> Camera:
    if camera.detections:
        images, rectified = f"{camera.detections}_image", camera.is_rectified
        camera = replace(camera, images=images, detections=None, rectified=rectified)
    return camera if camera.known_optics else replace(camera, optics=stand_in_optics(camera))


class SimulatedCamera:
    """Call `expose` with successive stretches of time, since blobs hold on to their slots.

    Only a camera with a `pixart` entry has four slots and whole-number pixels.
    """

    def __init__(
        self,
        formation: Formation,
        vehicle: str,
        name: str,
        behaviour: CameraBehaviour,
        errors: CameraErrors,
        rng: np.random.Generator,
    ) -> None:
        camera = formation.vehicles[vehicle].cameras[name]
        self._vehicle, self._name, self._behaviour, self._rng = vehicle, name, behaviour, rng
        self._T_cb = built_mount(formation.vehicles[vehicle].camera_mount(name), errors).inverse()
        self._model = camera_model(built_optics(stand_in_optics(camera), errors))
        self._is_pixart = camera.pixart is not None
        self.rate = camera.pixart.rate if camera.pixart else behaviour.rate
        """Hz"""
        self._in_slots: set[tuple[str, ...]] = set()

    def expose(self, times: Array, stamps: list[int], leds: dict[str, Array]) -> list[Exposure]:
        """One exposure for each time, given each LED's positions (n, 3) in the vehicle's b."""
        names, points = list(leds), self._T_cb.apply(np.reshape(list(leds.values()), (-1, 3)))
        pixels = self._model.image(points).reshape(len(names), len(times), 2)
        views: list[dict[str, Array]] = [{} for _ in times]
        for led, i in np.argwhere(~np.isnan(pixels[..., 0])).tolist():
            if not self._is_hidden(names[led], times[i]):
                views[i][names[led]] = pixels[led, i]
        return [self._read_out(stamp, view) for stamp, view in zip(stamps, views, strict=True)]

    def _is_hidden(self, led: str, time: float) -> bool:
        hidden = self._behaviour.hidden
        stretches = hidden.get(led, ()) + hidden.get(led.split("/")[0], ())
        return any(begin <= time < end for begin, end in stretches)

    def _read_out(self, stamp: int, view: dict[str, Array]) -> Exposure:
        rng, optics = self._rng, self._model.optics
        blobs = self._blobs(view)
        sources = sorted(blobs, key=lambda source: (source not in self._in_slots, rng.random()))
        if rng.random() < self._behaviour.reflections:
            blobs[()] = self._reflection(list(blobs.values()))
            sources.insert(rng.integers(_PIXART_SLOTS + 1), ())
        if self._is_pixart:
            del sources[_PIXART_SLOTS:]
        self._in_slots = set(sources)
        rng.shuffle(sources)
        pixels = np.array([blobs[source] for source in sources]).reshape(-1, 2)
        # Rounding is part of the noise that the optics state.
        variance = max(optics.pixel_sigma**2 - self._is_pixart / 12, 0.0)
        pixels += rng.normal(0.0, variance**0.5, pixels.shape)
        pixels = np.clip(pixels.round() if self._is_pixart else pixels, 0, np.add(optics.size, -1))
        frame = BlobFrame(self._vehicle, stamp, self._name, pixels)
        return Exposure(frame, tuple(sources), tuple(view))

    def _blobs(self, view: dict[str, Array]) -> dict[tuple[str, ...], Array]:
        blobs: dict[tuple[str, ...], Array] = {
            (led,): at for led, at in view.items() if self._rng.random() >= self._behaviour.dropout
        }
        for (one, here), (other, there) in combinations(list(blobs.items()), 2):
            if np.hypot(*here - there) < self._behaviour.merge_distance and (
                {one, other} <= blobs.keys()
            ):
                blobs[one + other] = (blobs.pop(one) + blobs.pop(other)) / 2
        return blobs

    def _reflection(self, leds: list[Array]) -> Array:
        if leds and self._rng.random() < 0.5:
            return self._rng.normal(leds[self._rng.integers(len(leds))], _GLINT_SPREAD)
        return self._rng.uniform(0, self._model.optics.size)
