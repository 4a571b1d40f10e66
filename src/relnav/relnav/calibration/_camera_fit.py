"""Fits a camera's mount and model to pixels of known points, with the uncertainty that remains."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import approx_fprime, least_squares

from relnav.errors import InputError, NoSolutionError, suggest
from relnav.formation.optics import LinearFit, Optics, Pinhole, WideField
from relnav.geometry import Array, Transform, exp_rotation, nearest_rotation, rotation_error
from relnav.sensors.camera_models import camera_model, elevations_and_azimuths

ModelName: TypeAlias = Literal["pinhole", "linear", "wide_field"]
MODELS: tuple[ModelName, ...] = get_args(ModelName)

# What is believed beforehand. It settles only what the samples leave open: a narrow camera
# cannot tell a turn from a shift of its centre, nor a beacon at one distance its own position.
_TURN_SIGMA = 0.3  # rad
_POSITION_SIGMA = 0.02  # m
_TIME_SIGMA = 0.05  # s
_FOCAL_SIGMA = 0.5  # of the focal length
_CENTRE_SIGMA = 0.03  # of the image's width
_DISTORTION_SIGMA = 0.3

_TURN, _SHIFT, _TIME, _LENS = slice(0, 3), slice(3, 6), 6, slice(7, None)
_OUTLIER = 8.0  # sigma; wide enough to keep the corners, where the linear model fits worst
_MIN_INLIERS = 0.7
_MAX_RESIDUAL = 0.01  # of the image's width
_MIN_RESIDUAL = 0.05  # px
_MEDIAN_LENGTH = 1.1774  # of a standard normal vector in the plane


@dataclass(frozen=True, eq=False)
class CameraSamples:
    """Where a beacon appeared, and where it was."""

    pixels: Array
    """(n, 2)"""
    points: Array
    """(n, 3), m, in b."""
    velocities: Array
    """(n, 3), m/s: the rates of `points`, by which a difference of clocks shows."""


@dataclass(frozen=True, eq=False)
class CameraFit:
    """A calibrated camera."""

    mount: Transform
    optics: Optics
    """With the residual as `pixel_sigma`, and the fit's own uncertainty."""
    residual_px: float
    """RMS per axis."""
    samples: int
    outliers: int
    sigma_deg: float
    """What the fit leaves unknown of a direction, RMS per axis over the image."""
    turned_deg: float
    """How far the mount is turned from the one that the formation gave."""
    time_offset: float
    """s; a blob stamped t shows the poses stamped t + time_offset. Reported, never applied."""

    def summary(self) -> str:
        """The fit in one line."""
        return (
            f"{self.samples} samples ({self.outliers} more rejected) fit to "
            f"{self.residual_px:.2f} px; directions are known to {self.sigma_deg:.3f} deg; the "
            f"mount turned by {self.turned_deg:.2f} deg; time offset {self.time_offset:+.4f} s"
        )


def fit_camera(
    samples: CameraSamples, mount: Transform, optics: Optics, model: ModelName = "pinhole"
) -> CameraFit:
    """Fit one of the three models, starting from a rough position and rough `optics`."""
    if model not in MODELS:
        raise InputError(f"no camera model {model!r}; {suggest(model, MODELS)}")
    problem = _Problem(samples, mount, optics, model)
    inliers, sigma = np.ones(len(samples.pixels), bool), _MAX_RESIDUAL * optics.size[0]
    x = np.zeros(len(problem.sigmas))
    for loss in ("cauchy", "cauchy", "linear"):
        solution = least_squares(problem.residuals, x, loss=loss, args=(inliers, sigma))
        x = solution.x
        lengths = np.linalg.norm(problem.errors(x), axis=1)
        sigma = max(float(np.median(lengths)) / _MEDIAN_LENGTH, _MIN_RESIDUAL)
        fitted, inliers = inliers, lengths < _OUTLIER * sigma
    if sigma > _MAX_RESIDUAL * optics.size[0] or fitted.mean() < _MIN_INLIERS:
        raise NoSolutionError(
            f"the blobs miss the beacon by {np.median(lengths):.0f} px, and {1 - fitted.mean():.0%}"
            " by far more; check its name and position, the VICON mounts, and for other lights"
        )

    spread = np.linalg.inv(solution.jac.T @ solution.jac)
    spent = len(x) - np.trace(spread)  # the degrees of freedom that the samples settled
    residual = float(np.sqrt((lengths[fitted] ** 2).sum() / (2 * fitted.sum() - spent)))
    residual = max(residual, _MIN_RESIDUAL)
    jacobian = approx_fprime(x, problem.residuals, 1e-6, fitted, residual)
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    direction_sigma = problem.direction_sigma(x, covariance)
    found = problem.mount(x)
    turn = rotation_error(found.rotation, mount.rotation)
    return CameraFit(
        mount=found,
        optics=_with_noise(
            problem.optics(x),
            residual,
            direction_sigma,
            (np.sqrt(covariance.diagonal()) * problem.sigmas)[_LENS],
        ),
        residual_px=residual,
        samples=int(fitted.sum()),
        outliers=int((~fitted).sum()),
        sigma_deg=float(np.degrees(direction_sigma)),
        turned_deg=float(np.degrees(np.linalg.norm(turn))),
        time_offset=float(x[_TIME] * _TIME_SIGMA),
    )


class _Problem:
    """The unknowns x are departures from the first guess, each in its prior sigma."""

    def __init__(
        self, samples: CameraSamples, mount: Transform, optics: Optics, model: ModelName
    ) -> None:
        self._samples, self._size, self._model = samples, optics.size, model
        self._start = Transform(_aligned(samples, mount, optics), mount.position)
        self._lens, lens_sigmas = _first_lens(optics, model)
        # The linear model's own coefficients take the place of a turn.
        turn_sigma = 0.0 if model == "linear" else _TURN_SIGMA
        self.sigmas = np.r_[[turn_sigma] * 3, [_POSITION_SIGMA] * 3, _TIME_SIGMA, lens_sigmas]

    def mount(self, x: Array) -> Transform:
        step = x * self.sigmas
        rotation = exp_rotation(step[_TURN]) @ self._start.rotation
        return Transform(rotation, self._start.position + step[_SHIFT])

    def optics(self, x: Array) -> Optics:
        a, b, c, d, *rest = (self._lens + (x * self.sigmas)[_LENS]).tolist()
        if self._model == "linear":
            return Optics(linear=LinearFit((a, b, c), (d, rest[0], rest[1])), size=self._size)
        if self._model == "wide_field":
            return Optics(wide_field=WideField((a, b), (c, d)), size=self._size)
        return Optics(Pinhole((a, b), (c, d), (*rest, 0.0, 0.0)), size=self._size)

    def errors(self, x: Array) -> Array:
        """(n, 2), px."""
        points = self._samples.points + x[_TIME] * _TIME_SIGMA * self._samples.velocities
        return self._project(x, points) - self._samples.pixels

    def residuals(self, x: Array, inliers: NDArray[np.bool_], sigma: float) -> Array:
        return np.append(self.errors(x)[inliers] / sigma, x)

    def direction_sigma(self, x: Array, covariance: Array) -> float:
        """rad per axis, RMS over the whole image, at the samples' usual distance."""
        model, mount = camera_model(self.optics(x)), self.mount(x)
        grid = (np.mgrid[:8, :8].reshape(2, -1).T + 0.5) / 8 * self._size
        distance = np.median(np.linalg.norm(self._samples.points - mount.position, axis=1))
        points = mount.apply(distance * model.directions(grid))
        jacobian = approx_fprime(x, lambda y: self._project(y, points).ravel(), 1e-6)
        variance = ((jacobian @ covariance) * jacobian).sum(axis=1).mean()
        return float(np.sqrt(variance)) * model.pixel_angle

    def _project(self, x: Array, points: Array) -> Array:
        return camera_model(self.optics(x)).project(self.mount(x).inverse().apply(points))


def _aligned(samples: CameraSamples, mount: Transform, optics: Optics) -> Array:
    """R_bc by Wahba's problem, so that the formation's rotation may be anything."""
    lines = samples.points - mount.position
    lines /= np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), 1e-9)
    seen, kept = camera_model(optics).directions(samples.pixels), np.ones(len(lines), bool)
    for _ in range(3):
        # Fitting a mirror image as well as a rotation shows which of the two the image is.
        U, _, Vt = np.linalg.svd(lines[kept].T @ seen[kept])
        gaps = np.linalg.norm(lines - seen @ (U @ Vt).T, axis=1)
        kept = gaps <= 2 * np.median(gaps)
    spread = np.median(np.linalg.norm(seen - seen.mean(axis=0), axis=1))
    if np.linalg.det(U @ Vt) < 0 and np.median(gaps) < 0.5 * spread:
        raise NoSolutionError(
            "the image is mirrored; reverse the camera's `flip_u` or `flip_v`, and record again"
        )
    return nearest_rotation(U @ Vt)


def _first_lens(optics: Optics, model: ModelName) -> tuple[Array, Array]:
    """The first guess at a model's own parameters, and their prior sigmas."""
    rough = camera_model(optics)
    if model == "linear":
        angles = elevations_and_azimuths(rough.directions(optics.middle + np.eye(3, 2, -1)))
        angles[1:] -= angles[0]
        slope_sigma = _FOCAL_SIGMA * rough.pixel_angle
        return angles.T.ravel(), np.tile([_TURN_SIGMA, slope_sigma, slope_sigma], 2)
    focal, terms = 1 / rough.pixel_angle, 2 if model == "pinhole" else 0
    sigmas = np.repeat([_FOCAL_SIGMA * focal, _CENTRE_SIGMA * optics.size[0]], 2)
    return (
        np.r_[focal, focal, optics.middle, np.zeros(terms)],
        np.r_[sigmas, np.full(terms, _DISTORTION_SIGMA)],
    )


def _with_noise(optics: Optics, residual: float, direction_sigma: float, sigmas: Array) -> Optics:
    """The linear model states a sigma for each coefficient, and the others one for a direction."""
    if optics.linear is None:
        return replace(optics, pixel_sigma=residual, direction_sigma=direction_sigma)
    a, b, c, d, e, f = sigmas.tolist()
    linear = replace(optics.linear, elevation_sigma=(a, b, c), azimuth_sigma=(d, e, f))
    return replace(optics, linear=linear, pixel_sigma=residual)
