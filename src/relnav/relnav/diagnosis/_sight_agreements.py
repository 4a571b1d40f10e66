"""The agreements of a camera's rays with a pattern's shape, and with other witnesses."""

import math

import numpy as np

from relnav._stacks import length, normalised, transposed
from relnav.diagnosis import _tuning
from relnav.diagnosis._courses import (
    Course,
    Witness,
    bodies,
    camera_matrix,
    course,
    course_at,
    exposure_times,
    resection,
    true_points,
    zoom,
)
from relnav.diagnosis._excerpt import LAB, RayTable
from relnav.diagnosis._misfit import Residuals
from relnav.diagnosis._stacks import spaced
from relnav.diagnosis._trial import Trial, remembered
from relnav.geometry import Array, Transform


def shape(trial: Trial, view: RayTable) -> Residuals:
    """Some pose of the pattern explains four rays or more."""
    found, sigma = resection(trial, view)
    counts = (~np.isnan(found.errors[..., 0])).sum(axis=1)
    frames = np.flatnonzero(counts > 3)
    frames = frames[spaced(len(frames))]
    noise = sigma[frames] * np.sqrt(1 - 3 / counts[frames])  # the pose takes up three rays
    times = view.times[view.full_frames][frames]
    return _by_ray(times, found.errors[frames], noise[:, None], 0.0)


def bearing(
    trial: Trial, view: RayTable, observer: Witness | None, target: Witness | None
) -> Residuals:
    """The rays point to where other witnesses place their target; None stands still."""
    times, rays, lines, own, other = _expected_rays(trial, view, observer, target)
    ranges = np.maximum(length(lines), _tuning.NEAREST)
    tolerances = trial.excerpt.tolerances[view.eye.vehicle]
    unknown_turn = np.isnan(other.R[:, 0, 0]) * length(view.points).max()
    places = np.sqrt(
        own.sigmas[:, 2] ** 2
        + other.sigmas[:, 2] ** 2
        + unknown_turn**2
        + tolerances.camera_position**2
        + trial.excerpt.point_tolerance(view.body) ** 2
    )
    if observer is not None and bodies(observer)[0] != view.body:
        places = np.hypot(places, np.hypot(own.sigmas[:, 1], other.sigmas[:, 1]))
    angles = np.hypot(own.sigmas[:, 0], math.hypot(view.sigma, _tuning.ANGLE_FLOOR))
    noise = np.hypot(angles[:, None], places[:, None] / ranges)
    leeway = math.hypot(
        math.radians(tolerances.camera_mount_deg), _tuning.USUAL_RATE * tolerances.camera_latency
    )
    errors = normalised(lines) - rays
    if view.body != LAB:  # a pattern's rays share these errors, and so count as one
        errors, noise = _mean_ray(errors), noise[:, :1]
    return _by_ray(times, errors, noise, leeway)


def outline(
    trial: Trial, view: RayTable, observer: Witness | None, target: Witness | None
) -> Residuals:
    """The pattern looks as large, and as turned, as other witnesses have it."""
    times, rays, lines, own, other = _expected_rays(trial, view, observer, target)
    errors = normalised(lines) - rays
    spread = np.nanmax(np.nan_to_num(length(rays - _mean_ray(rays))), axis=1)
    distance = np.maximum(length(lines[:, 0]), _tuning.NEAREST)
    share = np.sqrt(
        own.sigmas[:, 0] ** 2
        + other.sigmas[:, 0] ** 2
        + (own.sigmas[:, 1] ** 2 + other.sigmas[:, 1] ** 2) / distance**2
    )
    noise = np.hypot(view.sigma, trial.excerpt.point_tolerance(view.body) / distance)
    noise = np.hypot(noise, share * spread) + np.where(spread > 0, 0.0, np.nan)
    leeway = spread * math.radians(2 * trial.excerpt.tolerances[view.eye.vehicle].camera_mount_deg)
    errors = errors - _mean_ray(errors) + 0 * other.R[:, :1]
    return _by_ray(times, errors, noise[:, None], leeway[:, None])


def separation(trial: Trial, view: RayTable) -> Residuals:
    """A camera finds its body as far away as the poses do, which needs no attitude of them."""
    seen, (a, b) = course(trial, view), bodies(view)
    frames = spaced(len(seen.times))
    times, p, sigmas = seen.times[frames], seen.p[frames], seen.sigmas[frames]
    posed = [_placed(trial, n if n in trial.excerpt.poses else None, n, times) for n in (a, b)]
    line = posed[1].p - posed[0].p
    errors = line - p if a == LAB else (length(line) - length(p))[:, None]
    noise = np.hypot(sigmas[:, 1], np.hypot(posed[0].sigmas[:, 1], posed[1].sigmas[:, 1]))
    leeway = _tuning.USUAL_RANGE * _tuning.SIZE_TOLERANCE
    return Residuals(times, errors, noise[:, None], leeway, errors.shape[1])


@remembered
def _expected_rays(
    trial: Trial, view: RayTable, observer: Witness | None, target: Witness | None
) -> tuple[Array, Array, Array, Course, Course]:
    """Times, the rays seen and the lines expected (n, m, 3) in b, and the two bodies' courses."""
    frames = spaced(len(view.times))
    times = exposure_times(trial, view)[frames]
    own = _placed(trial, observer, view.eye.vehicle, times)
    other = _placed(trial, target, view.body, times)
    points = true_points(trial, view) @ transposed(np.nan_to_num(other.R)) + other.p[:, None]
    lines = (points - own.p[:, None]) @ own.R - view.eye.origin
    rays = view.rays[frames] @ (camera_matrix(trial, view.eye) @ zoom(trial, view.eye)).T
    return times, normalised(rays), lines, own, other


def _placed(trial: Trial, witness: Witness | None, body: str, times: Array) -> Course:
    """A body's course in f, or in the witness's own b if that moves."""
    if witness is None:
        pose, count = trial.excerpt.standing_pose(body) or Transform(), len(times)
        R, p = np.tile(pose.rotation, (count, 1, 1)), np.tile(pose.position, (count, 1))
        return Course(times, R, p, np.zeros((count, 3)))
    seen = course_at(trial, witness, times)
    T = trial.excerpt.standing_pose(bodies(witness)[0])
    return seen if T is None else Course(times, T.rotation @ seen.R, T.apply(seen.p), seen.sigmas)


def _mean_ray(values: Array) -> Array:
    """(n, 1, 3), of those that are known."""
    counts = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.where(counts, counts, np.nan)


def _by_ray(times: Array, errors: Array, noise: Array, leeway: Array | float) -> Residuals:
    """The misfit with a row for each ray of errors (n, m, 3)."""
    noise, leeway = (np.broadcast_to(x, errors.shape[:2]).reshape(-1, 1) for x in (noise, leeway))
    return Residuals(times.repeat(errors.shape[1]), errors.reshape(-1, 3), noise, leeway, 2)
