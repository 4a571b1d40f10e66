"""Merges all that a formation says of constant errors into one set of tolerances."""

import math
from collections.abc import Iterable

import numpy as np

from relnav._settings.values import Unstated
from relnav.formation._tolerances import StatedTolerances, Tolerances, stated_values
from relnav.formation._vehicle import Vehicle
from relnav.formation.cameras import Camera
from relnav.formation.optics import NOMINAL_PIXART, Optics

_HALF_FIELD = 0.35  # rad; where an error of focal length is taken to cause `direction_sigma`


def tolerances_in_force(
    common: StatedTolerances,
    fleet: Iterable[Vehicle],
    own: Vehicle,
    camera: Camera | None,
    calibrated: bool,
) -> Tolerances:
    """Those of a vehicle in a fleet with `common` tolerances, or of one of its cameras.

    `calibrated` says that the camera's optics are a saved result, and not typed in.
    """
    values = _of_nominal_optics(camera) | stated_values(common) | _of_sigma_keys(fleet, own)
    # It is mostly the noise of the vehicle's position, so a small one says nothing of the survey.
    landmarks = Tolerances(**values).landmark_position
    values["landmark_position"] = max(landmarks, own.request.position_sigma)
    named = {} if common == "exact" else stated_values(common)
    if own.tolerances == "exact":
        values, named = stated_values("exact"), {}
    else:
        named |= stated_values(own.tolerances)
    optics = _of_optics(camera)
    return Tolerances(**values | (named | optics if calibrated else optics | named))


def _of_nominal_optics(camera: Camera | None) -> dict[str, float]:
    if camera is None or camera.optics is not None or camera.pixart is None:
        return {}
    return {"camera_scale": NOMINAL_PIXART.direction_sigma / _HALF_FIELD}


def _of_sigma_keys(fleet: Iterable[Vehicle], own: Vehicle) -> dict[str, float]:
    values = {}
    if not isinstance(own.naming.mount_sigma_deg, Unstated):
        values["camera_mount_deg"] = own.naming.mount_sigma_deg
    # It describes the patterns that a vehicle sees, so each pattern takes the largest.
    sigmas = [vehicle.naming.beacon_sigma for vehicle in fleet]
    if stated := [sigma for sigma in sigmas if not isinstance(sigma, Unstated)]:
        values["beacon_position"] = max(stated)
    return values


def _of_optics(camera: Camera | None) -> dict[str, float]:
    if camera is None or camera.optics is None or not (sigma := _direction_sigma(camera.optics)):
        return {}
    return {"camera_mount_deg": math.degrees(sigma), "camera_scale": sigma / _HALF_FIELD}


def _direction_sigma(optics: Optics) -> float:
    """rad per axis, RMS over the image, with a linear model's coefficient sigmas included."""
    variance = optics.direction_sigma**2
    if (fit := optics.linear) is not None:
        mean_squares = np.append(1.0, np.square(optics.size) / 12)  # of 1, u and v
        variance += np.mean(np.square([fit.elevation_sigma, fit.azimuth_sigma]) @ mean_squares)
    return math.sqrt(variance)
