"""Renders what a camera sees of printed tags, by casting a ray through its lens for each pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relnav._settings.values import NonNegative, Positive
from relnav.dependencies import deferred
from relnav.formation.optics import Optics
from relnav.geometry import Array
from relnav.sensors.camera_models import camera_model

cv2 = deferred("cv2")

_INK, _PAPER, _BACK = 0.04, 0.75, 0.3  # linear light, of which 1 saturates
_GAMMA = 2.2
_COARSE = 8  # px between the rays that find a tag's extent, and the background
_SAMPLES = 16  # for each pixel, each at its own place in it and its own time in the exposure
_TIMES = (np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5
_PLACES = np.column_stack([_TIMES[np.arange(_SAMPLES) * k % _SAMPLES] for k in (3, 7)])
_SHADES = np.array([[4.0, 9.0, 2.0], [-11.0, 3.0, 7.0], [5.0, -6.0, 17.0]])  # waves of the walls


@dataclass(frozen=True)
class ImageBehaviour:
    """How a vehicle's cameras for tags run. Their lenses are the formation's `optics`."""

    rate: Positive = 20.0
    """Hz"""
    exposure: NonNegative = 0.008
    """s; what moves meanwhile is blurred."""
    readout: NonNegative = 0.0
    """s from the first row to the last, of a rolling shutter."""
    blur: NonNegative = 0.8
    """px; the sigma of the lens's own."""
    noise: NonNegative = 3.0
    """Grey levels of 255, as one sigma."""
    blackouts: tuple[tuple[float, float], ...] = ()
    """Stretches (from, to), in s, in which no tag is seen."""


class Print(NamedTuple):
    """A tag on its sheet, which has a white margin of one cell."""

    cells: NDArray[np.uint8]
    corners: Array
    """m (4, 3), in the camera's frame, at the image's stamp."""
    velocities: Array
    """m/s, of the same."""


class Renderer:
    """Makes one camera's images."""

    def __init__(self, optics: Optics, behaviour: ImageBehaviour, rng: np.random.Generator) -> None:
        self._behaviour, self._rng, self._size = behaviour, rng, optics.size
        self._model, self._plane = camera_model(optics), _focal_plane(optics)

    def image(self, prints: Sequence[Print], R_fc: Array) -> NDArray[np.uint8]:
        """The grey image of a camera whose attitude in the lab is `R_fc`."""
        light = self._background(R_fc)
        for sheet in sorted(prints, key=lambda sheet: -np.linalg.norm(sheet.corners.mean(axis=0))):
            if (sheet.corners[:, 0] > 0.0).all():
                self._draw(light, self._as_read_out(sheet))
        if self._behaviour.blur:
            light = cv2.GaussianBlur(light, (0, 0), self._behaviour.blur)
        noise = self._behaviour.noise * self._rng.standard_normal(light.shape, np.float32)
        return np.clip(255 * light ** (1 / _GAMMA) + noise + 0.5, 0, 255).astype(np.uint8)

    def _background(self, R_fc: Array) -> NDArray[np.float32]:
        plane = self._plane[::_COARSE, ::_COARSE]
        rays = np.dstack([np.ones(plane.shape[:2]), plane])
        in_lab = rays @ R_fc.T / np.linalg.norm(rays, axis=2, keepdims=True)
        shade = 0.25 + 0.06 * np.sin(in_lab @ _SHADES).sum(axis=2)
        return cv2.resize(shade.astype(np.float32), self._size)

    def _as_read_out(self, sheet: Print) -> Print:
        """A rolling shutter sees each corner at the time of its row."""
        rows = np.clip(self._model.project(sheet.corners)[:, 1:] / self._size[1], 0.0, 1.0)
        late = self._behaviour.readout * (rows - 0.5)
        return sheet._replace(corners=sheet.corners + late * sheet.velocities)

    def _draw(self, light: NDArray[np.float32], sheet: Print) -> None:
        corners = sheet.corners
        is_front = np.cross(corners[1] - corners[0], corners[3] - corners[0]) @ corners[0] > 0.0
        paper = np.where(np.pad(sheet.cells, 1, constant_values=1), _PAPER, _INK)
        paper = (paper if is_front else np.full_like(paper, _BACK)).astype(np.float32)
        moved = corners + self._behaviour.exposure * _TIMES[:, None, None] * sheet.velocities
        views = [_onto_sheet(at, len(sheet.cells)) for at in moved]
        window = self._window(views[:: _SAMPLES - 1], len(paper))
        if window is None:
            return
        plane, behind, total = self._plane[window], light[window], np.zeros_like(light[window])
        per_row, per_column = np.gradient(plane, axis=(0, 1))
        for H, (right, down) in zip(views, _PLACES.tolist(), strict=True):
            cells = cv2.perspectiveTransform(plane + right * per_column + down * per_row, H)
            seen = cv2.remap(paper, cells, None, cv2.INTER_NEAREST, borderValue=-1.0)
            total += np.where(seen < 0.0, behind, seen)
        light[window] = total / _SAMPLES

    def _window(self, views: list[Array], cells: int) -> tuple[slice, slice] | None:
        """The rows and columns that a sheet can touch."""
        plane = self._plane[::_COARSE, ::_COARSE].copy()
        offsets = np.array([cv2.perspectiveTransform(plane, H) for H in views]) - (cells - 1) / 2
        rows, columns = np.nonzero((np.abs(offsets) < cells / 2).all(axis=3).any(axis=0))
        if not len(rows):
            return None
        top, left = (max(each.min() - 2, 0) * _COARSE for each in (rows, columns))
        bottom, right = ((each.max() + 3) * _COARSE for each in (rows, columns))
        return slice(top, bottom), slice(left, right)


def _onto_sheet(corners: Array, cells: int) -> Array:
    """The homography from the focal plane to a sheet's cells, whose centres are whole numbers."""
    square = 0.5 + cells * np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
    return cv2.getPerspectiveTransform((corners[:, 1:] / corners[:, :1]).astype(np.float32), square)


@lru_cache(maxsize=8)
def _focal_plane(optics: Optics) -> NDArray[np.float32]:
    """Where each pixel's ray meets the plane one unit ahead: (height, width, 2)."""
    width, height = optics.size
    pixels = np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=2).astype(float)
    rays = camera_model(optics).directions(pixels.reshape(-1, 2))
    return (rays[:, 1:] / rays[:, :1]).reshape(height, width, 2).astype(np.float32)
