"""The three camera models: from pixels to unit vectors with covariance, and back.

Directions are in the camera's frame: forward, right, down. Pixels have u to the right and v down.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relnav.dependencies import deferred
from relnav.formation.optics import LinearFit, Optics, Pinhole, WideField
from relnav.geometry import Array
from relnav.geometry.frames import R_B_OPTICAL
from relnav.sensors.los_noise import (
    linear_fit_covariance,
    linear_fit_direction,
    quest_covariance,
    wide_field_covariance,
)

cv2 = deferred("cv2")

_NO_MOTION = np.zeros(3)
_HALF_PIXEL_STEPS = np.array([[[0, 0]], [[0.5, 0]], [[-0.5, 0]], [[0, 0.5]], [[0, -0.5]]])


class CameraModel(ABC):
    """Made by `camera_model`. Every method takes at least one point."""

    def __init__(self, optics: Optics) -> None:
        self.optics = optics

    @abstractmethod
    def directions(self, pixels: Array) -> Array:
        """Unit vectors (n, 3) of pixels (n, 2)."""

    @abstractmethod
    def project(self, points: Array) -> Array:
        """Pixels (n, 2) of points (n, 3) in front of the camera."""

    def rays(self, pixels: Array) -> tuple[Array, Array]:
        """Unit vectors (n, 3) and their covariances (n, 3, 3), calibration's share included."""
        directions, covariances = self._noisy_rays(pixels)
        if self.optics.direction_sigma:
            covariances += quest_covariance(directions, self.optics.direction_sigma)
        return directions, covariances

    def contains(self, pixels: Array) -> NDArray[np.bool_]:
        """Whether each of the pixels (n, 2) is in the image; NaN is not."""
        inside = np.abs(pixels - self.optics.middle) <= np.divide(self.optics.size, 2)
        return np.logical_and(inside[:, 0], inside[:, 1])

    def image(self, points: Array) -> Array:
        """Like `project` for points anywhere, with NaN for those out of view."""
        pixels = np.full((len(points), 2), np.nan)
        # Far outside the field, a distortion polynomial folds back into the image.
        ahead = points[:, 0] > self._corner_cosine * np.linalg.norm(points, axis=1)
        if ahead.any():
            pixels[ahead] = self.project(points[ahead])
        pixels[~self.contains(pixels)] = np.nan
        return pixels

    @cached_property
    def pixel_angle(self) -> float:
        """rad across one pixel in the middle of the image."""
        middle, *neighbours = self.directions(self.optics.middle + np.eye(3, 2, -1))
        return float(np.linalg.norm(neighbours - middle, axis=1).max())

    @cached_property
    def _corner_cosine(self) -> float:
        corners = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]) * self.optics.size
        return float(self.directions(corners - 0.5)[:, 0].min())

    @abstractmethod
    def _noisy_rays(self, pixels: Array) -> tuple[Array, Array]: ...


def camera_model(optics: Optics) -> CameraModel:
    """The model that `optics` describes."""
    if optics.pinhole is not None:
        return _PinholeModel(optics, optics.pinhole)
    if optics.wide_field is not None:
        return _WideFieldModel(optics, optics.wide_field)
    assert optics.linear is not None
    return _LinearModel(optics, optics.linear)


class _PinholeModel(CameraModel):
    def __init__(self, optics: Optics, lens: Pinhole) -> None:
        super().__init__(optics)
        (fx, fy), (cx, cy) = lens.focal, lens.centre or optics.middle
        self._matrix = np.array([[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]])
        self._distortion = np.array(lens.distortion or (0.0,) * 4)
        self._fisheye = lens.distortion_model == "equidistant"

    def directions(self, pixels: Array) -> Array:
        lens = pixels.reshape(-1, 1, 2), self._matrix, self._distortion
        if self._fisheye:
            plane = cv2.fisheye.undistortPoints(*lens)
        else:
            # OpenCV 5 folded undistortPointsIter into undistortPoints.
            undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
            until_converged = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-6)
            plane = undistort(*lens, R=None, P=None, criteria=until_converged)
        return _through_plane(plane.reshape(-1, 2))

    def project(self, points: Array) -> Array:
        project = cv2.fisheye.projectPoints if self._fisheye else cv2.projectPoints
        optical = (points @ R_B_OPTICAL).reshape(-1, 1, 3)
        pixels, _ = project(optical, _NO_MOTION, _NO_MOTION, self._matrix, self._distortion)
        return pixels.reshape(-1, 2)

    def _noisy_rays(self, pixels: Array) -> tuple[Array, Array]:
        """sigma^2 J J^T, with J by central differences, which serve every distortion model."""
        around = self.directions(pixels + _HALF_PIXEL_STEPS).reshape(5, -1, 3)
        jacobians = (around[1::2] - around[2::2]).transpose(1, 2, 0) * self.optics.pixel_sigma
        return around[0], jacobians @ jacobians.transpose(0, 2, 1)


class _WideFieldModel(CameraModel):
    def __init__(self, optics: Optics, plane: WideField) -> None:
        super().__init__(optics)
        self._focal, self._centre = np.array(plane.focal), np.array(plane.centre or optics.middle)
        self._growth = plane.growth

    def directions(self, pixels: Array) -> Array:
        return _through_plane((pixels - self._centre) / self._focal)

    def project(self, points: Array) -> Array:
        return self._centre + self._focal * points[:, 1:] / points[:, :1]

    def _noisy_rays(self, pixels: Array) -> tuple[Array, Array]:
        sigma, plane = self.optics.pixel_sigma / self._focal.min(), pixels - self._centre
        optical = [wide_field_covariance(at, sigma, self._growth) for at in plane / self._focal]
        return self.directions(pixels), R_B_OPTICAL @ np.array(optical) @ R_B_OPTICAL.T


class _LinearModel(CameraModel):
    def __init__(self, optics: Optics, fit: LinearFit) -> None:
        super().__init__(optics)
        self._coefficients = np.array([fit.elevation, fit.azimuth])
        self._sigmas = np.array([fit.elevation_sigma, fit.azimuth_sigma])

    def directions(self, pixels: Array) -> Array:
        centred = pixels - self.optics.middle
        return np.array([linear_fit_direction(at, self._coefficients) for at in centred])

    def project(self, points: Array) -> Array:
        offsets = elevations_and_azimuths(points) - self._coefficients[:, 0]
        return np.linalg.solve(self._coefficients[:, 1:], offsets.T).T + self.optics.middle

    def _noisy_rays(self, pixels: Array) -> tuple[Array, Array]:
        noise = np.full(2, self.optics.pixel_sigma), self._coefficients, self._sigmas
        covariances = [linear_fit_covariance(at, *noise) for at in pixels - self.optics.middle]
        return self.directions(pixels), np.array(covariances)


def elevations_and_azimuths(points: Array) -> Array:
    """The linear model's angles (n, 2) toward points (n, 3)."""
    x, y, z = points.T
    return np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])


def _through_plane(plane: Array) -> Array:
    """Unit vectors through points (n, 2) of the focal plane one unit ahead."""
    directions = np.ones((len(plane), 3))
    directions[:, 1:] = plane
    return directions / np.sqrt((directions * directions).sum(axis=1, keepdims=True))
