"""Finds the axes and the unit in which Q's positions would fit R's best."""

import math
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from relnav.calibration._least_squares import LinearProblem, robust_weights, two_frame_jacobian
from relnav.calibration._pairs import between, lengths
from relnav.calibration._rotation_fit import RotationFit
from relnav.formation.sources import LENGTH_UNITS, axes_names
from relnav.geometry import Array

_REWEIGHTINGS = 3
_SAME_SCALE = 0.1  # as a share; odometry's own scale is off by less, and units differ by more
_ARRANGEMENTS = np.array(
    [
        (np.eye(3)[list(order)] * np.array(signs)[:, None]).ravel()
        for order, signs in product(permutations(range(3)), product((1, -1), repeat=3))
    ]
)


@dataclass(frozen=True)
class Placing:
    """A quick fit of origin and lever arm."""

    misfit: float
    """The median residual, m."""
    arm: float
    """The lever arm's length, m."""


def place(fit: RotationFit, p_R: Array, p_Q: Array) -> Placing:
    """How well these positions follow the rotations."""
    _, solution, distances = _robust_fit(_lever_jacobian(fit), p_R - p_Q @ fit.X.T, fit.weights)
    return Placing(float(np.median(distances)), float(np.linalg.norm(solution[3:])))


def best_arrangement(
    fit: RotationFit, p_R: Array, p_Q: Array, inverted: bool
) -> tuple[tuple[str, ...], float]:
    """The columns of p_Q that fit best as x, y and z, and the factor to R's unit.

    `inverted` says that p_Q is of the inverted poses. The residual is linear in the matrix that
    acts on p_Q, so one fit of its nine entries ranks all 48 arrangements.
    """
    by_entry, size = _entry_jacobian(fit, p_Q, inverted)
    lever = _lever_jacobian(fit)
    weights, _, _ = _robust_fit(np.concatenate([lever, by_entry], axis=2), p_R, fit.weights)
    known = LinearProblem(lever, weights)
    own = by_entry - known.predict(known.solve(by_entry))
    pulls = _ARRANGEMENTS @ np.einsum("n,nij,ni->j", weights, own, p_R - np.median(p_R, axis=0))
    information = LinearProblem(own, weights).information
    strengths = np.maximum(np.sum(_ARRANGEMENTS @ information * _ARRANGEMENTS, axis=1), 1e-30)
    best = int(np.argmax(pulls / np.sqrt(strengths)))
    scale = max(float(pulls[best] / strengths[best]) / size, 1e-12)
    return tuple(axes_names(_ARRANGEMENTS[best].reshape(3, 3))), scale


def least_misfit(fit: RotationFit, p_R: Array, p_Q: Array) -> float:
    """The median residual in m, if any matrix at all may act on p_Q."""
    jacobian = np.concatenate([_lever_jacobian(fit), _entry_jacobian(fit, p_Q, False)[0]], axis=2)
    return float(np.median(_robust_fit(jacobian, p_R, fit.weights)[2]))


def units_of(scale: float) -> tuple[float, float]:
    """R's and Q's units in m, given the factor from Q's to R's. One of them is the metre."""
    for unit in LENGTH_UNITS.values():
        for of_r, of_q in ((1.0, unit), (unit, 1.0)):
            if math.isclose(scale, of_q / of_r, rel_tol=_SAME_SCALE):
                return of_r, of_q
    return 1.0, scale


def _lever_jacobian(fit: RotationFit) -> Array:
    return two_frame_jacobian(between(fit.X, fit.pairs.Q, np.eye(3)))


def _entry_jacobian(fit: RotationFit, p_Q: Array, inverted: bool) -> tuple[Array, float]:
    """(n, 3, 9) for the matrix that acts on p_Q / size; and that size, which suits any unit."""
    carrier = -between(fit.X, fit.pairs.Q, np.eye(3)) if inverted else fit.X[None]
    centred = p_Q if inverted else p_Q - np.median(p_Q, axis=0)
    size = max(float(np.median(lengths(centred))), 1e-9)
    return (carrier[:, :, :, None] * centred[:, None, None, :] / size).reshape(-1, 3, 9), size


def _robust_fit(jacobian: Array, values: Array, trust: Array) -> tuple[Array, Array, Array]:
    """The weights, the solution and the residuals' lengths."""
    values = values - np.median(values, axis=0)
    weights = trust * robust_weights(lengths(values))
    for _ in range(_REWEIGHTINGS):
        problem = LinearProblem(jacobian, weights)
        solution = problem.solve(values)
        distances = lengths(values - problem.predict(solution))
        weights = robust_weights(distances) * (trust > 0.0)
    return weights, solution, distances
