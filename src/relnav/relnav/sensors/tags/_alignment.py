"""Places a tag's corners to a small part of a pixel, by aligning its whole pattern with the image.

An outline alone is biased: blur rounds its corners, a lens bends its edges, and white bleeds into
black, which makes the tag look further away. The pattern has edges of both signs, which tell
bleeding from size. The image is sampled on a grid x of the tag's plane, through the lens, and

    I(x) = a(x) + b(x) T(x - d(x); blur) + bleed T (1 - T)

is fitted by Gauss-Newton. T is the blurred pattern, a and b are the light, which may slope,
and d is a small homography.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from relnav.dependencies import deferred
from relnav.geometry import Array
from relnav.sensors.camera_models import CameraModel

cv2 = deferred("cv2")

_SAMPLES_PER_CELL = 5
_MARGIN = 0.4  # cells of the white surround that are sampled; a tag is printed with a whole one
_NODES = 6  # across the tag; the lens is evaluated at these, and interpolated between them
_MOST_STEPS = 10
_SETTLED = 0.03  # px by which the corners move in a last step
_FARTHEST = 1.5  # cells by which they may move in all
_LEAST_BLUR, _MOST_BLUR = 0.12, 0.8  # cells; the grid could not follow a sharper edge
_WORST_MISFIT = 0.13  # RMS, as a share of the contrast
_SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


def aligned_corners(
    image: NDArray[np.uint8], cells: NDArray[np.uint8], rough: Array, camera: CameraModel
) -> Array | None:
    """The corners (4, 2) near `rough` at which `cells` match the image; None if they do not."""
    cell = 2 / len(cells)  # the tag's plane runs from -1 to 1 across its black square
    sides = np.linalg.norm(rough - np.roll(rough, -1, axis=0), axis=1)
    cell_pixels = np.array([sides[::2].mean(), sides[1::2].mean()]) / len(cells)
    patch, origin = _smoothed_patch(image, rough, cell_pixels)
    blur = np.clip(np.hypot(1.0 / cell_pixels, _LEAST_BLUR), _LEAST_BLUR, _MOST_BLUR) * cell
    rays = camera.directions(rough)
    if not (rays[:, 0] > 0.0).all():
        return None
    H = _homography(rays[:, 1:] / rays[:, :1])
    for _ in range(_MOST_STEPS):
        where = (_pixels_of_grid(H, len(cells), camera) - origin).astype(np.float32)
        seen = cv2.remap(patch, where, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        shifts, widening, misfit = _fit(seen.ravel(), cells, blur)
        if not np.abs(shifts).max() < _FARTHEST * cell:
            return None
        H = H @ _homography(_SQUARE + shifts)
        variance = np.clip(blur**2 + widening, blur**2 / 2, 2 * blur**2)
        blur = np.clip(np.sqrt(variance), _LEAST_BLUR * cell, _MOST_BLUR * cell)
        if np.abs(shifts * cell_pixels).max() < _SETTLED * cell:
            corners = _pixels(H, _SQUARE, camera)
            is_near = (np.abs(corners - rough) < _FARTHEST * cell_pixels.max()).all()
            return corners if is_near and misfit < _WORST_MISFIT else None
    return None


def _smoothed_patch(
    image: NDArray[np.uint8], corners: Array, cell_pixels: Array
) -> tuple[NDArray[np.float32], Array]:
    """The image around a tag, so smooth that the grid misses no pixel, and where that starts."""
    reach = (_MARGIN + _FARTHEST) * cell_pixels.max()
    left, top = np.maximum(corners.min(axis=0) - reach, 0).astype(int)
    right, bottom = (corners.max(axis=0) + reach + 2).astype(int)
    patch = image[top:bottom, left:right].astype(np.float32)
    sigma = 0.5 * cell_pixels.min() / _SAMPLES_PER_CELL
    return cv2.GaussianBlur(patch, (0, 0), sigma), np.array([left, top])


def _fit(seen: Array, cells: NDArray[np.uint8], blur: Array) -> tuple[Array, Array, float]:
    """One step: d at the corners (4, 2), the blur's added variance (2,), and the misfit."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[_grid(len(cells))] * 2))
    across, down = (_blurred_cells(len(cells), sigma) for sigma in blur)
    orders = (0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1)
    black, *slopes = ((down[j] @ (1.0 - cells) @ across[i].T).ravel() for i, j in orders)
    T, (T_x, T_y, T_xx, T_yy, T_xy) = 1.0 - black, np.negative(slopes)
    d_x, d_y = _displacements(x, y)
    others = [T, T_xx / 2, T_yy / 2, T_xy, T * (1 - T), T * x, T * y, np.ones_like(x), x, y]
    J = np.vstack([-(T_x * d_x + T_y * d_y), others])
    terms = np.linalg.lstsq(J @ J.T, J @ seen, rcond=None)[0]
    contrast = max(terms[8], 1e-9)
    shifts = np.column_stack([terms[:8] @ d for d in _displacements(*_SQUARE.T)])
    return shifts / contrast, terms[9:11] / contrast, float(np.std(seen - terms @ J) / contrast)


def _displacements(x: Array, y: Array) -> tuple[Array, Array]:
    """What each of a small homography's 8 terms adds to x and to y."""
    one, zero = np.ones_like(x), np.zeros_like(x)
    return (
        np.array([one, x, y, zero, zero, zero, x * x, x * y]),
        np.array([zero, zero, zero, one, x, y, x * y, y * y]),
    )


def _blurred_cells(count: int, sigma: float) -> Array:
    """Along one axis, each cell's share (samples, count) in each sample, and two derivatives."""
    z = (_grid(count)[:, None] - np.linspace(-1.0, 1.0, count + 1)) / sigma
    bell = np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * sigma)
    return -np.diff([ndtr(z), bell, -z * bell / sigma], axis=2)


@cache
def _grid(count: int) -> Array:
    reach = 1.0 + _MARGIN * 2 / count
    return np.linspace(-reach, reach, round(reach * count * _SAMPLES_PER_CELL))


@cache
def _interpolation(count: int) -> tuple[Array, Array]:
    """The nodes (m * m, 2), and the weights (samples, m) of a polynomial through each row."""
    grid = _grid(count)
    nodes = np.linspace(grid[0], grid[-1], _NODES)
    weights = np.vander(grid, _NODES) @ np.linalg.inv(np.vander(nodes))
    return np.stack(np.meshgrid(nodes, nodes), axis=2).reshape(-1, 2), weights


def _pixels_of_grid(H: Array, count: int, camera: CameraModel) -> Array:
    nodes, weights = _interpolation(count)
    exact = _pixels(H, nodes, camera).T.reshape(2, _NODES, _NODES)
    return np.stack(list(weights @ exact @ weights.T), axis=2)


def _pixels(H: Array, points: Array, camera: CameraModel) -> Array:
    """H takes the tag's plane to the focal plane of a camera without distortion."""
    right, down, forward = H @ np.vstack([points.T, np.ones(len(points))])
    return camera.project(np.column_stack([forward, right, down]))


def _homography(corners: Array) -> Array:
    return cv2.getPerspectiveTransform(_SQUARE.astype(np.float32), corners.astype(np.float32))
