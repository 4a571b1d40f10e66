"""The covariance of a least-squares solution whose errors are correlated in time.

A tracker's errors last for seconds, so n samples are worth far fewer than n. The recording is cut
into bins, and the uncertainty is read from how runs of bins disagree. Inside, the unknowns are
scaled so that the whole recording's information matrix is the identity.
"""

from dataclasses import dataclass

import numpy as np

from relnav.calibration._least_squares import FINEST_NOISE, LinearProblem
from relnav.geometry import Array

_BINS = 128
_SHORT_RUN, _LONG_RUN = 1 / 16, 1 / 3  # shares of the recording
_CHANCE_GROWTH = 1.25  # independent errors seldom grow more from single bins to short runs
_LEAST_LEFT = 0.1  # of the information, when a run is left out
_ISOTROPIC = 0.2


@dataclass(frozen=True)
class _Bins:
    """Weighted sums over each bin or run: of J^T J, J^T r, J, r and 1."""

    information: Array
    pulls: Array
    jacobians: Array
    residuals: Array
    weights: Array

    def runs(self, share: float) -> tuple["_Bins", int]:
        """The sums over every run of this share of the bins, wrapping round, and its length."""
        count = len(self.pulls)
        length = max(1, round(share * count))
        members = (np.arange(count) - np.arange(count)[:, None]) % count < length
        return _Bins(*(np.tensordot(members, sums, axes=1) for sums in vars(self).values())), length


def solution_covariance(problem: LinearProblem, residuals: Array) -> Array:
    """(p, p), given the residuals (n, 3) in order of time."""
    strengths, directions = np.linalg.eigh(problem.information)
    to_unknowns = directions / np.sqrt(np.maximum(strengths, 1e-14 * strengths[-1]))
    bins = _binned(problem.predict(to_unknowns), residuals, problem.weights)
    covariance = _jackknife(bins, 0.0) + FINEST_NOISE**2 * np.eye(len(strengths))
    over_short_runs = _jackknife(bins, _SHORT_RUN)
    if np.trace(over_short_runs) > _CHANCE_GROWTH * np.trace(covariance):
        for other in (over_short_runs, _jackknife(bins, _LONG_RUN), _drift(bins)):
            covariance = _larger(covariance, other)
    # Tukey's estimate answers a shift in the data less than its weights alone would say.
    weights = problem.weights
    response = np.sum(weights - 4 / 3 * (np.sqrt(weights) - weights)) / weights.sum()
    return to_unknowns @ covariance @ to_unknowns.T / response**2


def _binned(jacobian: Array, residuals: Array, weights: Array) -> _Bins:
    """Bins have equal leverage, not equal length, so that standing idle counts for little."""
    weighted = jacobian * weights[:, None, None]
    leverage = np.cumsum(np.einsum("nij,nij->n", jacobian, weighted))
    starts = np.unique(np.searchsorted(leverage, leverage[-1] * np.arange(_BINS) / _BINS))
    information = [
        np.tensordot(left, right, axes=((0, 1), (0, 1)))
        for left, right in zip(
            np.split(weighted, starts[1:]), np.split(jacobian, starts[1:]), strict=True
        )
    ]
    terms = (
        np.einsum("nij,ni->nj", weighted, residuals),
        weighted,
        residuals * weights[:, None],
        weights,
    )
    return _Bins(np.array(information), *(np.add.reduceat(term, starts) for term in terms))


def _jackknife(bins: _Bins, share: float) -> Array:
    """From how the solution moves when each run in turn is left out."""
    runs, length = bins.runs(share)
    own, axes = np.linalg.eigh(runs.information)
    along_axes = np.einsum("bij,bi->bj", axes, runs.pulls) / np.maximum(1.0 - own, _LEAST_LEFT)
    moves = np.einsum("bij,bj->bi", axes, along_axes)
    return moves.T @ moves * (1.0 / length - 1.0 / len(moves))


def _drift(bins: _Bins) -> Array:
    """From an error that is steady for a long run, and as large as the short runs' mean residuals.

    The jackknife has only a few long runs to go by, and by chance misses some directions.
    """
    short, _ = bins.runs(_SHORT_RUN)
    long, length = bins.runs(_LONG_RUN)
    means = short.residuals / short.weights[:, None]
    slow = means.T @ means / len(means)
    slow = (1.0 - _ISOTROPIC) * slow + _ISOTROPIC * np.trace(slow) / 3.0 * np.eye(3)
    return np.einsum("bij,bik->jk", long.jacobians, slow @ long.jacobians) / length


def _larger(a: Array, b: Array) -> Array:
    """A covariance that is at least as large as either in every direction."""
    excesses, axes = np.linalg.eigh(b - a)
    return a + (axes * np.maximum(excesses, 0.0)) @ axes.T
