"""The paper's REQUEST: sightings add up in a profile matrix, and fade by a fixed factor.

The profile is kept as B R^T, which the gyro's turns leave unchanged. It holds at any angle, so it
also seeds the default filter.
"""

from typing import NamedTuple

import numpy as np

from relnav.estimation.update import with_gain
from relnav.estimators.request._filter import RequestFilter, Shot
from relnav.estimators.request._wahba import information_of, profile_of
from relnav.geometry import Array, nearest_rotation
from relnav.models.member import Belief

_I = np.eye(3)
_LEAST_INFORMATION = 1e-3  # rad^-2, so that an unobserved axis keeps a finite variance


class Faded(NamedTuple):
    """After a frame has been added."""

    belief: Belief
    """With the best attitude, and the covariance as it was."""
    profile: Array
    past: Array
    """The share of the profile that earlier frames gave."""
    weights: Array
    """Of this frame's rays."""


def fade(
    kalman: RequestFilter,
    belief: Belief,
    profile: Array,
    shots: list[Shot],
    rho: float,
    added_variance: float = 0.0,
) -> Faded:
    """B <- rho B + the frame's B, and the attitude that fits it best."""
    pairs = [kalman.direction_pairs(belief, shot) for shot in shots]
    surveyed, seen, variances = map(np.concatenate, zip(*pairs, strict=True))
    weights = 1.0 / (variances + added_variance)
    B = rho * profile + profile_of(surveyed, seen, weights)
    # About an axis that no sighting fixes, stay where the gyro says.
    turn = nearest_rotation(B + (1e-9 * np.linalg.norm(B) + 1e-30) * _I)
    state, attitude = belief.state, kalman.member.attitude
    state = state.with_mean(attitude, turn @ state[attitude])
    return Faded(belief._replace(state=state), B @ turn.T, rho * profile @ turn.T, weights)


def least_information(profile: Array) -> float:
    """rad^-2, about the axis that the profile knows worst."""
    return float(np.linalg.eigvalsh(information_of(profile, _I))[0])


def with_true_covariance(kalman: RequestFilter, faded: Faded, shots: list[Shot]) -> Belief:
    """The covariance follows the error that the fixed weights really leave, the rig's included."""
    belief = faded.belief
    measurement = kalman.measure(belief, shots)
    theta = belief.state.columns[kalman.member.attitude]
    weighted = measurement.H[:, theta].T * np.repeat(faded.weights, 2)
    information = information_of(faded.past, _I) + weighted @ measurement.H[:, theta]
    gain = np.zeros(measurement.H.T.shape)
    gain[theta] = np.linalg.solve(information + _LEAST_INFORMATION * _I, weighted)
    return belief._replace(state=with_gain(belief.state, measurement, gain))
