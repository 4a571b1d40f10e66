"""Follows the one LED that a camera has been told is all it can see."""

import math

import numpy as np

from relnav.formation.cameras import NamingSettings
from relnav.geometry import Array
from relnav.records import NANOSECONDS
from relnav.sensors.naming._image import BlobImage

_MAX_RATE = 2.0  # rad/s across the image
_MIN_FRAMES = 4


class LoneLed:
    """With no shape to check, the LED is the blob that was alone at first and has stayed since."""

    def __init__(self, name: str, settings: NamingSettings) -> None:
        self.name, self._settings = name, settings
        self._direction: Array | None = None
        self._first = self._last = self._frames = 0

    def find(self, view: BlobImage) -> int | None:
        """The index of its blob, if that is beyond doubt."""
        blobs = self._near_its_last_place(view)
        if not blobs:
            self._direction, self._first, self._frames = None, view.stamp, 0
            blobs = [0] if len(view.directions) == 1 else []
        if len(blobs) != 1:
            return None
        self._direction, self._last = view.directions[blobs[0]], view.stamp
        self._frames += 1
        steady = view.stamp - self._first >= self._settings.confirm_time * NANOSECONDS
        return blobs[0] if steady and self._frames >= _MIN_FRAMES else None

    def _near_its_last_place(self, view: BlobImage) -> list[int]:
        unseen = abs(view.stamp - self._last) / NANOSECONDS
        if self._direction is None or unseen > self._settings.coast_time:
            return []
        gate = 6 * view.sigma + _MAX_RATE * unseen
        return np.flatnonzero(view.directions @ self._direction > math.cos(gate)).tolist()
