"""Noise models of a line of sight: each gives the (3, 3) covariance of a unit vector."""

import numpy as np

from relnav.geometry import Array

_IDENTITY = np.eye(3)


def quest_covariance(direction: Array, sigma: float | Array) -> Array:
    """The narrow-field QUEST model, sigma^2 (I - b b^T), for `sigma` rad per axis.

    A stack of directions (..., 3) takes one sigma, or one each (...).
    """
    across = _IDENTITY - direction[..., :, None] * direction[..., None, :]
    return np.square(sigma)[..., None, None] * across


def focal_plane_direction(point: Array) -> Array:
    """The unit vector through (alpha, beta) on a focal plane at z = 1."""
    return np.append(point, 1.0) / np.sqrt(1.0 + point @ point)


def focal_plane_covariance(point: Array, sigma: float, growth: float = 1.0) -> Array:
    """The (2, 2) noise at (alpha, beta), which grows away from the boresight by `growth` (d)."""
    alpha, beta = point
    coupling = (growth * alpha * beta) ** 2
    shape = [[(1 + growth * alpha**2) ** 2, coupling], [coupling, (1 + growth * beta**2) ** 2]]
    return np.array(shape) * sigma**2 / (1.0 + growth * float(point @ point))


def focal_plane_jacobian(point: Array) -> Array:
    """The (3, 2) derivative of `focal_plane_direction`."""
    length_squared = 1.0 + float(point @ point)
    along = np.outer(focal_plane_direction(point), point) / length_squared
    return np.eye(3, 2) / length_squared**0.5 - along


def wide_field_covariance(point: Array, sigma: float, growth: float = 1.0) -> Array:
    """The wide-field model, J R_focal J^T, in the sensor's frame (z along the boresight)."""
    jacobian = focal_plane_jacobian(point)
    return jacobian @ focal_plane_covariance(point, sigma, growth) @ jacobian.T


def linear_fit_direction(pixel: Array, coefficients: Array) -> Array:
    """The unit vector of a pixel (u, v) under a linear fit of elevation and azimuth.

    (theta, phi) = coefficients (2, 3) @ (1, u, v);
    b = (cos theta cos phi, cos theta sin phi, sin theta).
    """
    theta, phi = coefficients @ np.append(1.0, pixel)
    return np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), np.sin(theta)])


def linear_fit_covariance(
    pixel: Array, pixel_sigma: Array, coefficients: Array, coefficient_sigma: Array
) -> Array:
    """The covariance of `linear_fit_direction` with noisy pixels (2,) and coefficients (2, 3)."""
    terms = np.append(1.0, pixel)
    theta, phi = coefficients @ terms
    from_pixel = coefficients[:, 1:] * pixel_sigma
    angles = from_pixel @ from_pixel.T + np.diag(coefficient_sigma**2 @ terms**2)
    jacobian = np.array(
        [
            [-np.sin(theta) * np.cos(phi), -np.cos(theta) * np.sin(phi)],
            [-np.sin(theta) * np.sin(phi), np.cos(theta) * np.cos(phi)],
            [np.cos(theta), 0.0],
        ]
    )
    return jacobian @ angles @ jacobian.T


def rank_one_update(covariance: Array, direction: Array) -> Array:
    """Make a unit vector's singular covariance invertible: add trace / 2 along the direction."""
    return covariance + 0.5 * float(np.trace(covariance)) * np.outer(direction, direction)
