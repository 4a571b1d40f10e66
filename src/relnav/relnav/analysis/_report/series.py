"""The curves that are drawn of one estimator, in the units in which they are shown."""

import numpy as np

from relnav.analysis._report.curves import Curves
from relnav.analysis._report.summary import Summary
from relnav.analysis._scoring.evaluation import Evidence, Stretch
from relnav.analysis._scoring.figures import Result
from relnav.geometry import Array
from relnav.records import NANOSECONDS

AXES = ("x", "y", "z")
ANGLES = ("yaw", "pitch", "roll")


def estimator_curves(evidence: Evidence, summary: Summary, result: Result) -> Curves:
    """Angles are in degrees and errors of position in millimetres; details are as estimated."""
    curves = Curves(result.estimates, summary.seconds(summary.last_stamp))
    attitude = result.accuracy.attitude_deg if result.accuracy else None
    offset = np.radians(attitude.mean if attitude else np.zeros(3))
    centres = None
    for stretch in evidence.stretches(evidence.recorders[result.label]):
        if centres is None:
            # Vehicles that face each other would have their yaw leap between 180 and -180.
            centres = 180.0 * (np.abs(stretch.estimates.yaw_pitch_roll()[0]) > np.pi / 2)
        errors = stretch.errors
        against_truth = evidence.against_truth(errors.rotation_errors - offset, errors.covariances)
        series = _errors(stretch) | _poses(stretch, centres) | _details(stretch)
        series |= {"nees": errors.nees} if attitude else {"position nees": errors.position_nees}
        series |= {"against truth": against_truth, "against ekf": stretch.against_ekf}
        times = (stretch.estimates.stamps - summary.first_stamp) / NANOSECONDS
        curves.extend(times, series, _bounds(stretch))
    return curves


def _errors(stretch: Stretch) -> dict[str, Array]:
    errors = stretch.errors
    series = _vector("attitude error", np.degrees(errors.rotation_errors))
    if stretch.estimates.has_position:
        series |= _vector("position error", 1000 * errors.position_errors)
    return series


def _bounds(stretch: Stretch) -> dict[str, Array]:
    sigmas = stretch.estimates.sigmas
    bounds = _vector("attitude sigma", np.degrees(sigmas[:, -3:]))
    if stretch.estimates.has_position:
        bounds |= _vector("position sigma", 1000 * sigmas[:, :3])
    return bounds


def _poses(stretch: Stretch, centres: Array) -> dict[str, Array]:
    series: dict[str, Array] = {}
    for prefix, track in (("", stretch.estimates), ("true ", stretch.truth)):
        angles = ((np.degrees(track.yaw_pitch_roll()) - centres + 180) % 360 + centres - 180).T
        series |= {prefix + name: values for name, values in zip(ANGLES, angles, strict=True)}
        if stretch.estimates.has_position:
            series |= {prefix + axis: track.positions[:, i] for i, axis in enumerate(AXES)}
    return series


def _details(stretch: Stretch) -> dict[str, Array]:
    details = stretch.estimates.details
    series = {f"detail {name}": values for name, values in details.items()}
    if {"nis", "nis_dof"} <= details.keys():
        dof = details["nis_dof"]
        series["nis per dof"] = details["nis"] / np.where(dof > 0, dof, np.nan)
    return series


def _vector(name: str, vectors: Array) -> dict[str, Array]:
    """Each axis, and under the name itself the length."""
    series = {f"{name} {axis}": vectors[:, i] for i, axis in enumerate(AXES)}
    return series | {name: np.linalg.norm(vectors, axis=1)}
