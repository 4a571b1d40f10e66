"""One camera's part in naming: its geometry, what it may see, and what it is acquiring."""

from dataclasses import replace

import numpy as np

from relnav.formation import Formation
from relnav.formation.optics import Optics
from relnav.geometry import Array
from relnav.sensors.camera_models import camera_model
from relnav.sensors.naming import _reasons
from relnav.sensors.naming._contest import Contest
from relnav.sensors.naming._image import BlobImage
from relnav.sensors.naming._lone import LoneLed
from relnav.sensors.naming._matching import Pairs
from relnav.sensors.naming._patterns import MIN_LEDS, Pattern
from relnav.sensors.naming._search import PatternSearch
from relnav.sensors.naming._tracker import PatternTracker

# px within which two LEDs may make one blob; a PixArt's true pixels are 8 px wide.
_PIXART_RESOLUTION, _OTHER_RESOLUTION = 10.0, 4.0


class NamingCamera:
    """Turns pixels into a view, and blobs that no track explains into new tracks."""

    def __init__(
        self, formation: Formation, vehicle: str, name: str, optics: Optics, patterns: list[Pattern]
    ) -> None:
        own = formation.vehicle(vehicle)
        self.optics, self.patterns = optics, patterns
        self.model = camera_model(_with_pixel_noise_only(optics))
        self._name, self._tolerances = name, formation.tolerances_of(vehicle, name)
        self._R_bc, self._origin = own.camera_mount(name).rotation, own.ray_origin(name)
        self._settings = own.naming
        self._resolution = _PIXART_RESOLUTION if own.cameras[name].pixart else _OTHER_RESOLUTION
        self.reset()

    def reset(self) -> None:
        """Forget all images."""
        leds = [led for pattern in self.patterns for led in pattern.leds]
        self.lone_led = LoneLed(leds[0], self._settings) if len(leds) == 1 else None
        self.newest_stamp: int | None = None
        self._search = PatternSearch([p for p in self.patterns if not p.flaw], self._settings)
        self._contest: Contest | None = None

    def look(self, stamp: int, pixels: Array) -> tuple[BlobImage, Array]:
        """The view of these pixels (n, 2), and its directions' covariances (n, 3, 3) in b."""
        R_bc, angle = self._R_bc, self.model.pixel_angle
        directions, covariances = np.empty((0, 3)), np.empty((0, 3, 3))
        if len(pixels):
            directions, covariances = self.model.rays(pixels)
        sigma, resolution = self.model.optics.pixel_sigma * angle, self._resolution * angle
        camera = self._name, self._tolerances, self._origin, R_bc[:, 0]
        view = BlobImage(stamp, *camera, directions @ R_bc.T, sigma, resolution)
        return view, R_bc @ covariances @ R_bc.T

    def acquire(self, view: BlobImage, blobs: list[int]) -> dict[PatternTracker, Pairs]:
        """Work on the unexplained blobs, and return the tracks that have just proved themselves."""
        if self._contest is None and len(blobs) >= MIN_LEDS and self._search.is_due(view.stamp):
            self._contest = Contest(self._search.run(view, blobs), self._settings, view.stamp)
        if self._contest is None:
            return {}
        winners = self._contest.judge(view, blobs)
        if not self._contest.is_open:
            self._contest = None
        return winners

    def start_over(self) -> None:
        """End the present contest, so that the next can include blobs that it lacked."""
        self._contest = None

    def obstacle(self, blobs: int) -> str:
        """Why none of that many blobs has a name."""
        if not blobs:
            return _reasons.NO_BLOBS
        if self.lone_led is not None:
            return _reasons.CONFIRMING if blobs == 1 else _reasons.AMBIGUOUS
        if blobs < MIN_LEDS:
            return _reasons.TOO_FEW
        return _reasons.NO_FIT if self._contest is None else self._contest.obstacle


def _with_pixel_noise_only(optics: Optics) -> Optics:
    """What calibration leaves unknown is constant, and counts among the camera's tolerances."""
    sure = (0.0, 0.0, 0.0)
    linear = optics.linear and replace(optics.linear, elevation_sigma=sure, azimuth_sigma=sure)
    return replace(optics, linear=linear, direction_sigma=0.0)
