"""Follows one pattern's pose in the observer's b, through whichever cameras see it.

A small Kalman filter with constant velocities. Its errors are position, rotation about b's axes,
and their rates. The pose serves only to predict blobs: it is never published.

A camera's constant errors only shift the pose that it sees, so they do not disturb a track until
another camera takes it over. The pose may then jump by the errors of both.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from relnav.formation.cameras import NamingSettings
from relnav.geometry import Array, exp_rotation, skew, tangent_basis
from relnav.records import NANOSECONDS
from relnav.sensors.naming._image import BlobImage
from relnav.sensors.naming._matching import Pairs, match
from relnav.sensors.naming._patterns import Pattern

_FIRST_POSE_SIGMA = 0.1  # m and rad
_FIRST_RATE_SIGMA = 1.0  # m/s and rad/s
_MAX_ROTATION_SIGMA = 0.35  # rad; beyond it the linearisation is worthless
_MAX_SURPRISE = 0.35  # rad between a pattern's predicted outline and a blob worth a look
_NEARBY = 1.3  # times a pattern's reach

_EYE_6, _EYE_12, _RATES_TO_POSE = np.eye(6), np.eye(12), np.eye(12, k=6)
_SKEWS = np.array([skew(axis).ravel() for axis in np.eye(3)])


@dataclass(slots=True, eq=False)
class _PatternState:
    view: BlobImage
    """The pose is that at this view's stamp, as its camera sees it."""
    position: Array
    rotation: Array
    rates: Array
    """(6,): velocity, then angular velocity."""
    covariance: Array


@dataclass(slots=True, eq=False)
class Fit:
    """How a track explains a view. The arrays have two rows for each pair."""

    pairs: Pairs
    nearby: list[int]
    """The blobs within the pattern's outline, paired or not."""
    merged: int
    """How many LEDs were left out for being too close to another in the image."""
    prior: _PatternState
    innovation: Array
    jacobian: Array
    """By the pose, (2k, 6)."""
    covariance: Array
    """Of the innovation."""
    noise: float

    def misfit(self) -> float:
        """What no pose can explain of the blobs: chi-square with 2k - 6 degrees of freedom."""
        step = np.linalg.lstsq(self.jacobian, self.innovation, rcond=None)[0]
        residual = self.innovation - self.jacobian @ step
        return float(residual @ residual) / self.noise


class PatternTracker:
    """One belief about where a pattern is, and so about which blob is which LED."""

    def __init__(
        self, pattern: Pattern, settings: NamingSettings, view: BlobImage, R_bp: Array, p_bp: Array
    ) -> None:
        self.pattern, self._settings = pattern, settings
        self.doubts = 0
        """For how many frames in a row a blob has been where no LED was expected."""
        covariance = _EYE_12 * _FIRST_POSE_SIGMA**2
        covariance[6:, 6:] = _coupling(p_bp) * _FIRST_RATE_SIGMA**2
        self._state = _PatternState(view, p_bp, R_bp, np.zeros(6), covariance)

    def is_lost(self, stamp: int) -> bool:
        """Whether it has gone unseen for too long, or with too few LEDs to hold its attitude."""
        unseen = abs(stamp - self._state.view.stamp) / NANOSECONDS
        variance = max(self._state.covariance.diagonal()[3:6].tolist())
        return unseen > self._settings.coast_time or variance > _MAX_ROTATION_SIGMA**2

    def fit(self, view: BlobImage, blobs: list[int]) -> Fit | None:
        """Pair its LEDs with those blobs of the view; None if it is lost or they are far away."""
        if self.is_lost(view.stamp):
            return None
        seconds = (view.stamp - self._state.view.stamp) / NANOSECONDS
        line = self._state.position + self._state.rates[:3] * seconds - view.origin
        distance = math.sqrt(line @ line)
        if distance < 2 * self.pattern.reach:
            return None
        axis, outline = line / distance, self.pattern.reach / distance
        cosines = (view.directions @ axis).tolist()
        blobs = [i for i in blobs if cosines[i] > math.cos(outline + _MAX_SURPRISE)]
        if not blobs:
            return None

        # Everything is projected on a plane square to the line of sight, whatever the lens.
        prior, basis = self._predicted(view), tangent_basis(axis)
        flat = (view.directions @ basis.T).tolist()
        seen = {i: (flat[i][0] / cosines[i], flat[i][1] / cosines[i]) for i in blobs}
        predicted, jacobians = _project(self.pattern.points @ prior.rotation.T, line, axis, basis)
        leds = _resolved(predicted, view.resolution)
        mean, jacobian = predicted[leds].ravel(), jacobians[leds].reshape(-1, 6)
        noise = self._noise(view, prior, distance)
        covariance = jacobian @ prior.covariance[:6, :6] @ jacobian.T
        covariance.flat[:: len(mean) + 1] += noise

        found = match(mean, covariance, noise, seen)
        rows = np.array([2 * i + row for i in found for row in (0, 1)], int)
        return Fit(
            pairs={leds[i]: blob for i, blob in found.items()},
            nearby=[i for i in blobs if cosines[i] > math.cos(_NEARBY * outline)],
            merged=len(predicted) - len(leds),
            prior=prior,
            innovation=np.array([x for blob in found.values() for x in seen[blob]]) - mean[rows],
            jacobian=jacobian[rows],
            covariance=covariance[rows][:, rows],
            noise=noise,
        )

    def update(self, fit: Fit) -> None:
        """Take in the pairs of a fit that has some."""
        prior = fit.prior
        cross = fit.jacobian @ prior.covariance[:6]
        gain = np.linalg.solve(fit.covariance, cross).T
        step, covariance = gain @ fit.innovation, prior.covariance - gain @ cross
        self._state = _PatternState(
            prior.view,
            prior.position + step[:3],
            exp_rotation(step[3:6]) @ prior.rotation,
            prior.rates + step[6:],
            0.5 * (covariance + covariance.T),
        )

    def _predicted(self, view: BlobImage) -> _PatternState:
        # Cameras differ in latency, so the step may be backward.
        state, t = self._state, (view.stamp - self._state.view.stamp) / NANOSECONDS
        transition, step = _EYE_12 + t * _RATES_TO_POSE, state.rates * t
        spread = np.array(((t * t / 3, t / 2), (t / 2, 1.0))) * (abs(t) * self._settings.agility**2)
        noise = spread[:, None, :, None] * _coupling(state.position)[:, None]
        covariance = transition @ state.covariance @ transition.T + noise.reshape(12, 12)
        if view.camera != state.view.camera:
            covariance[:6, :6] += _shift(state, state.view) + _shift(state, view)
        return _PatternState(
            view,
            state.position + step[:3],
            exp_rotation(step[3:]) @ state.rotation,
            state.rates,
            covariance,
        )

    def _noise(self, view: BlobImage, prior: _PatternState, distance: float) -> float:
        """A blob's variance: the camera's, the LED's survey, and what linearising leaves out."""
        second_order = 0.5 * max(prior.covariance.diagonal()[3:6].tolist()) * self.pattern.reach
        return view.sigma**2 + (self.pattern.sigma**2 + second_order**2) / distance**2


def _coupling(position: Array) -> Array:
    """The shape (6, 6) of unforeseen motion: the target's own, and the observer's turning."""
    return _EYE_6 + _turning(position)


def _turning(position: Array) -> Array:
    """The covariance (6, 6) of a pose whose observer turns by 1 rad per axis, to first order."""
    x, y, z = position.tolist()
    turning = np.array(((0, z, -y), (-z, 0, x), (y, -x, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)))
    return np.array(turning @ turning.T)


def _shift(state: _PatternState, view: BlobImage) -> Array:
    """The covariance (6, 6) of what a camera's constant errors add to the pose that it sees."""
    tolerances, line = view.tolerances, state.position - view.origin
    covariance = math.radians(tolerances.camera_mount_deg) ** 2 * _turning(line)
    covariance += tolerances.camera_latency**2 * np.outer(state.rates, state.rates)
    # A longer focal length gives the image of a pattern that is less deep along the boresight.
    by_scale = tolerances.camera_scale * (line @ view.boresight) * view.boresight
    covariance[:3, :3] += np.outer(by_scale, by_scale) + tolerances.camera_position**2 * np.eye(3)
    return covariance


def _project(arms: Array, line: Array, axis: Array, basis: Array) -> tuple[Array, Array]:
    """LEDs at `line + arms` on the plane across `axis` (m, 2), and their Jacobians (m, 2, 6)."""
    points = line + arms
    depths = (points @ axis)[:, None]
    flat = points @ basis.T / depths
    by_position = (basis - flat[:, :, None] * axis) / depths[:, :, None]
    by_rotation = by_position @ (-arms @ _SKEWS).reshape(-1, 3, 3)
    return flat, np.concatenate((by_position, by_rotation), axis=2)


def _resolved(predicted: Array, resolution: float) -> list[int]:
    """The LEDs that are far enough from the others to make blobs of their own."""
    points, merged = predicted.tolist(), set()
    for i, j in combinations(range(len(points)), 2):
        if math.dist(points[i], points[j]) < resolution:
            merged |= {i, j}
    return [i for i in range(len(points)) if i not in merged]
