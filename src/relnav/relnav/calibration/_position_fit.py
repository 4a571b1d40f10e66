"""Solves p_R = p_X + R_X (p_Q + R_Q p_Y) for the origin p_X and the lever arm p_Y."""

from dataclasses import dataclass

import numpy as np

from relnav.calibration._covariance import solution_covariance
from relnav.calibration._least_squares import LinearProblem, robust_weights, two_frame_jacobian
from relnav.calibration._pairs import between, lengths, travel
from relnav.calibration._position_axes import least_misfit
from relnav.calibration._rotation_fit import RotationFit
from relnav.errors import NoSolutionError
from relnav.geometry import Array

_MOST_STEPS = 8
_TRAVEL_OVER_MISFIT = 3.0
_DRIFT = 0.1  # of the travel; real trackers drift apart by about half of this
_DISTORTED = 3.0  # times what is left if Q's frame may be turned and stretched, so not noise
_ALWAYS_FITS = 0.02  # m; a vehicle turned on the spot has no travel to compare the residual with


@dataclass(frozen=True)
class PositionFit:
    """p_X and p_Y as one vector (6,), with what is known of their error."""

    positions: Array
    covariance: Array
    """(6, 6), were R_X exact."""
    by_X: Array
    """(6, 3): how they move with an error in R_X."""
    distances: Array
    """The residuals' lengths (n,), m."""


def fit_positions(rotations: RotationFit, p_R: Array, p_Q: Array) -> PositionFit:
    """The robust fit, given the rotations; NoSolutionError if the positions do not follow them."""
    # The lever arm turns with the mean of both streams' attitudes, so neither order is favoured.
    pairs, eye = rotations.pairs, np.eye(3)
    attitudes = between(rotations.X, pairs.Q, eye) + between(eye, pairs.R, rotations.Y.T)
    jacobian = two_frame_jacobian(0.5 * attitudes)
    carried = p_Q @ rotations.X.T
    values, weights = p_R - carried, rotations.weights
    weights = weights * robust_weights(lengths(values - np.median(values, axis=0)) + _ALWAYS_FITS)
    for _ in range(_MOST_STEPS):
        problem = LinearProblem(jacobian, weights)
        positions = problem.solve(values)
        residuals = values - problem.predict(positions)
        distances = lengths(residuals)
        weights = robust_weights(distances) * (rotations.weights > 0.0)
        if np.abs(weights - problem.weights).mean() < 0.002:
            break
    _check_agreement(float(np.median(distances)), rotations, p_R, p_Q)
    carried = carried + jacobian[:, :, 3:] @ positions[3:]
    from_X = np.cross(np.eye(3), carried[:, None, :])
    # What an error in R_X leaves in the residuals is counted through `by_X`, so not again here.
    wider = LinearProblem(np.concatenate([jacobian, from_X], axis=2), problem.weights)
    covariance = solution_covariance(problem, residuals - wider.predict(wider.solve(residuals)))
    return PositionFit(positions, covariance, problem.solve(from_X), distances)


def follows(misfit: float, travelled: float, at_rest: float = _ALWAYS_FITS) -> bool:
    """Whether a median residual is small beside the travel, or below `at_rest`."""
    return misfit <= max(at_rest, travelled / _TRAVEL_OVER_MISFIT)


def _check_agreement(misfit: float, rotations: RotationFit, p_R: Array, p_Q: Array) -> None:
    of_R, of_Q = travel(p_R), travel(p_Q)
    is_distorted = misfit > max(_ALWAYS_FITS, _DRIFT * max(of_R, of_Q)) and (
        misfit > _DISTORTED * least_misfit(rotations, p_R, p_Q)
    )
    if is_distorted or not follows(misfit, max(of_R, of_Q)):
        raise NoSolutionError(
            f"the positions do not fit (median residual {misfit:.3g} m, where R travels "
            f"{of_R:.3g} m and Q {of_Q:.3g} m), so there is no lever arm or origin; no other "
            "axes, unit or inversion mends that, so check for a drifting scale, a loose mount, "
            "or positions whose frame is turned against that of their attitudes"
        )
