"""The iterated Kalman update, behind a chi-square gate."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import chdtri

from relnav._jit import Flags, Matrix, Vector, kernel
from relnav.estimation.state import State
from relnav.geometry import Array

_LINEAR_REACH = 5.0  # sigmas of a measurement's noise; a shorter step needs no second look
_LINEAR_MISFIT = 1.0  # chi-square, by which that look may differ from what was foreseen
_STEP_SHARES = (1.0, 1 / 2, 1 / 4, 1 / 8, 1 / 16)


class Measurement(NamedTuple):
    """Some items, such as rays or ranges, linearised at a state. The gate judges each item."""

    residuals: Matrix
    """(items, dimension): measured less predicted."""
    H: Matrix
    """(items * dimension, size): the derivative of the prediction by the state's error."""
    noise: Matrix
    """The covariance of the flattened residuals."""


Model: TypeAlias = Callable[[State], Measurement]


class Correction(NamedTuple):
    """The outcome of an update."""

    state: State
    accepted: list[int]
    rejected: list[int]
    """The items, by index."""
    nis: float
    """The normalised innovation squared of the accepted items."""
    step: Array
    """From the prior's mean to the new one."""


class _LinearUpdate(NamedTuple):
    """Of an update that is taken to be linear, where L L^T = H P H^T + R over the accepted rows."""

    passed: Flags
    """By item."""
    W: Matrix
    """L^-1 H P"""
    whitened: Vector
    """L^-1 innovations"""
    gradient: Vector
    """P^-1 of the correction, which is W^T whitened."""
    reach: float
    """In sigmas, how far the terms of the step to it move a prediction, cancelling or not."""


def stacked(measurements: Sequence[Measurement]) -> Measurement:
    """Independent measurements whose items have one dimension, as one."""
    if len(measurements) == 1:
        return measurements[0]
    residuals, jacobians, noises = zip(*measurements, strict=True)
    H = np.concatenate(jacobians)
    noise, at = np.zeros((len(H), len(H))), 0
    for own in noises:  # SciPy's block_diag takes as long as the update
        noise[at : at + len(own), at : at + len(own)], at = own, at + len(own)
    return Measurement(np.concatenate(residuals), H, noise)


@cache
def gate(degrees_of_freedom: int, probability: float) -> float:
    """The chi-square below which that share of good measurements fall."""
    return float(chdtri(degrees_of_freedom, 1.0 - probability))


def update(
    prior: State,
    model: Model,
    *,
    gate_probability: float,
    max_iterations: int,
    considered: Array | None = None,
) -> Correction:
    """Gauss-Newton from the prior, which gates the items anew at each linearisation.

    Errors along the orthonormal rows of `considered` lend their uncertainty but are not learnt,
    as in Schmidt's filter.
    """
    measurement = model(prior)
    limits = _limits(*measurement.residuals.shape, gate_probability)
    error = gradient = np.zeros(prior.size)  # the prior's cost is error . gradient
    for iterations_left in reversed(range(max_iterations)):
        try:
            solution = _solve(prior.covariance, measurement, error, limits)
        except np.linalg.LinAlgError:
            return Correction(prior, [], list(range(len(measurement.residuals))), 0.0, 0.0 * error)
        if solution.reach < _LINEAR_REACH or not iterations_left:
            break
        further = _descend(prior, model, measurement, error, gradient, solution)
        if further is None:
            break
        error, gradient, measurement = further

    state, step = _posterior(prior, solution.W, solution.whitened, considered)
    passed = list(enumerate(solution.passed.tolist()))
    accepted, rejected = [i for i, ok in passed if ok], [i for i, ok in passed if not ok]
    nis = float(solution.whitened.dot(solution.whitened))
    return Correction(state, accepted, rejected, nis, step)


def with_gain(state: State, measurement: Measurement, K: Array) -> State:
    """The covariance that an update with any gain K leaves, in Joseph's form. The mean stays."""
    kept = np.eye(state.size) - K @ measurement.H
    return state.with_covariance(kept @ state.covariance @ kept.T + K @ measurement.noise @ K.T)


@cache
def _limits(items: int, dimension: int, probability: float) -> Array:
    """The gate by number of items."""
    return np.array([0.0, *(gate(n * dimension, probability) for n in range(1, items + 1))])


def _least_likely(whitener: Array, whitened: Array, dimension: int) -> tuple[int, float]:
    """The item that the prior and the other items predict worst, and its chi-square."""
    worst, largest = 0, -1.0
    for item in range(len(whitened) // dimension):
        own = whitener[:, item * dimension : (item + 1) * dimension].T.copy()
        weighted = own @ whitened
        surprise = float(weighted @ np.linalg.inv(own @ own.T) @ weighted)
        if surprise > largest:
            worst, largest = item, surprise
    return worst, largest


@kernel
def _solve(P: Matrix, measurement: Measurement, error: Vector, limits: Vector) -> _LinearUpdate:
    """Linearised at `error`. It drops the worst item until each item and all together pass."""
    count, dimension = measurement.residuals.shape
    passed = np.ones(count, np.bool_)
    for kept in range(count, 0, -1):
        rows = np.repeat(passed, dimension)
        H, R = measurement.H[rows], measurement.noise[rows][:, rows]
        used = np.flatnonzero(np.abs(H).sum(axis=0))  # few of a fleet's columns
        HP = np.ascontiguousarray(H[:, used]) @ P[used]
        whitener = np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(HP @ H.T + R)))
        whitened = whitener @ (measurement.residuals.ravel()[rows] + H @ error)
        nis, worst, surprise = whitened @ whitened, 0, 0.0
        if not nis <= limits[1]:
            worst, surprise = _least_likely(whitener, whitened, dimension)
        if surprise <= limits[1] and nis <= limits[kept]:
            W = whitener @ HP
            reach = np.abs(H) @ np.abs(whitened @ W - error) / np.sqrt(np.diag(R))
            return _LinearUpdate(passed, W, whitened, whitened @ whitener @ H, reach.max())
        passed[np.flatnonzero(passed)[worst]] = False
    return _LinearUpdate(passed, np.zeros((1, len(P))), np.zeros(1), np.zeros(len(P)), 0.0)


def _posterior(prior: State, W: Array, whitened: Array, C: Array | None) -> tuple[State, Array]:
    """The new state, and the step to its mean."""
    forgone = W[:0] if C is None or not len(C) else W.dot(C.T).dot(C)
    step = whitened.dot(W - forgone if len(forgone) else W)
    # P - W^T W + forgone^T forgone, as one product, since a fleet's P is large.
    covariance = np.concatenate((-W, forgone)).T.dot(np.concatenate((W, forgone)))
    covariance += prior.covariance
    return prior.plus(step, covariance), step


def _descend(
    prior: State,
    model: Model,
    measurement: Measurement,
    error: Array,
    gradient: Array,
    solution: _LinearUpdate,
) -> tuple[Array, Array, Measurement] | None:
    """Go from an error toward the solution, halving the step while the cost rises.

    None if the model is linear all the way. Linearising again would then only make the Jacobian
    depend on the measurement's own noise, which biases whatever is weakly observable.
    """
    rows = np.repeat(solution.passed, measurement.residuals.shape[1])
    information = np.linalg.inv(measurement.noise[rows][:, rows])

    def misfit(residuals: Array) -> float:
        return float(residuals.ravel()[rows] @ information @ residuals.ravel()[rows])

    step = solution.whitened @ solution.W - error
    before = error @ gradient + misfit(measurement.residuals)
    foreseen = measurement.residuals.ravel() - measurement.H @ step
    for share in _STEP_SHARES:
        trial = error + share * step, gradient + share * (solution.gradient - gradient)
        measured = model(prior.plus(trial[0]))
        if share == 1.0 and misfit(measured.residuals.ravel() - foreseen) < _LINEAR_MISFIT:
            return None
        if trial[0] @ trial[1] + misfit(measured.residuals) <= before:
            break
    return *trial, measured
