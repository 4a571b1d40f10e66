"""Solves R = X Q Y for rotations: a closed form, then Gauss-Newton on the rotation residual."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relnav.calibration._least_squares import LinearProblem, robust_weights, two_frame_jacobian
from relnav.calibration._motion import Turning
from relnav.calibration._pairs import Pairs, between, lengths, rotation_vectors
from relnav.geometry import Array, exp_rotation, nearest_rotation

_REWEIGHTINGS = 4
_MOST_STEPS = 15
_SETTLED = 1e-3  # of the median residual: a step that changes the fit by less is the last


@dataclass(frozen=True)
class RotationFit:
    """X and Y, and how well they fit the pairs."""

    pairs: Pairs
    X: Array
    Y: Array
    residuals: Array
    """log(R (X Q Y)^T), (n, 3)."""
    angles: Array
    weights: Array

    @classmethod
    def of(cls, pairs: Pairs, X: Array, Y: Array) -> RotationFit:
        """The fit with this X and Y."""
        residuals, angles = rotation_vectors(pairs.R @ between(X, pairs.Q, Y).swapaxes(1, 2))
        return cls(pairs, X, Y, residuals, angles, robust_weights(angles))

    @cached_property
    def misfit(self) -> float:
        """The median residual, rad."""
        return float(np.median(self.angles))

    @property
    def outliers(self) -> int:
        """How many pairs have no weight."""
        return int(np.sum(self.weights == 0.0))

    @cached_property
    def turning(self) -> Turning:
        """The motion among the pairs that fit, by whichever stream shows less, in Q's axes."""
        mean_R, mean_Q = (
            np.tensordot(self.weights, rotations, axes=1) / self.weights.sum()
            for rotations in (self.pairs.R, self.pairs.Q)
        )
        return min(Turning(mean_R @ self.Y.T), Turning(mean_Q), key=lambda turning: turning.swing)

    @cached_property
    def problem(self) -> LinearProblem:
        """For corrections to X and Y about their parents' axes and, given rates, to the time."""
        jacobian = two_frame_jacobian(between(self.X, self.pairs.Q, np.eye(3)))
        if self.pairs.rates is not None:
            rates = self._rates(LinearProblem(jacobian, self.weights), *self.pairs.rates)
            jacobian = np.concatenate([jacobian, rates[:, :, None]], axis=2)
        return LinearProblem(jacobian, self.weights)

    def stepped(self, step: Array, pairs: Pairs) -> RotationFit:
        """The fit to `pairs` after a correction."""
        X, Y = exp_rotation(step[:3]) @ self.X, exp_rotation(step[3:6]) @ self.Y
        return RotationFit.of(pairs, X, Y)

    def is_settled(self, step: Array) -> bool:
        """Whether a correction is too small to matter."""
        return bool(np.mean(lengths(self.problem.predict(step))) < _SETTLED * self.misfit + 1e-12)

    def _rates(self, without_time: LinearProblem, of_R: Array, of_Q: Array) -> Array:
        """The angular velocity that both streams agree on.

        Rates from differences are noisy, and their noise would pass for information about time.
        So the part that X and Y cannot mimic is shrunk to what the two streams have in common.
        """
        both = np.stack([of_R, of_Q @ self.X.T], axis=2)
        own = both - without_time.predict(without_time.solve(both))
        products = np.einsum("n,nij,nik->jk", self.weights, own, own)
        common = max(products[0, 1], 0.0) / max(products.mean(), 1e-300)
        return (both - (1.0 - common) * own).mean(axis=2)


def fit_rotations(pairs: Pairs) -> RotationFit:
    """The robust fit to pairs whose timing is right."""
    fit = first_fit(pairs)
    for _ in range(_MOST_STEPS):
        step = fit.problem.solve(fit.residuals)
        if fit.is_settled(step):
            return fit.stepped(step, pairs)
        fit = fit.stepped(step, pairs)
    return fit


def first_fit(pairs: Pairs) -> RotationFit:
    """The closed form, solved again without the pairs that it leaves far off."""
    weights = np.ones(len(pairs))
    for _ in range(_REWEIGHTINGS):
        fit = RotationFit.of(pairs, *_closed_form(pairs, weights))
        if np.abs(fit.weights - weights).mean() < 0.01:
            break
        weights = fit.weights
    return fit


def _closed_form(pairs: Pairs, weights: Array) -> tuple[Array, Array]:
    """X = R Y^T Q^T, so X and Y^T are the leading singular vectors of the sum of kron(R, Q)."""
    products = (pairs.R.reshape(-1, 9).T * weights) @ pairs.Q.reshape(-1, 9)
    left, _, _ = np.linalg.svd(products.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9))
    X = left[:, 0].reshape(3, 3)
    X = nearest_rotation(X if np.linalg.det(X) > 0.0 else -X)
    # Y comes from X, not from its own singular vector, so that they agree even when undetermined.
    return X, nearest_rotation(np.einsum("ik,ijkl->lj", X, products.reshape(3, 3, 3, 3)))
