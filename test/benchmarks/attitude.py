"""Attitude with covariance from four vectors, beside SciPy's `align_vectors`."""

import numpy as np
from results import Comparison, require_agreement
from scipy.spatial.transform import Rotation
from timing import time_in_turns

from relnav.estimators.attitude import solve_triangle
from relnav.estimators.request import solve_wahba

_PROBLEMS = 200
_SIGMA = 1e-3


def measure(options):
    rng, repeats = np.random.default_rng(0), 1 if options.quick else 40
    turns = Rotation.from_quat(rng.normal(size=(_PROBLEMS, 4))).as_matrix()
    first = _unit(np.array([*np.eye(3), [1, 1, 1]]) + 0.2 * rng.normal(size=(_PROBLEMS, 4, 3)))
    second = _unit(first @ turns.swapaxes(1, 2) + _SIGMA * rng.normal(size=first.shape))
    yield _wahba(list(zip(second, first, strict=True)), repeats)
    yield _triangle(list(zip(second[:, :2].copy(), first[:, :2].copy(), strict=True)), repeats)


def _wahba(problems, repeats):
    sigmas = _SIGMA * np.array([1.0, 1.5, 2.0, 1.0])
    weights = sigmas**-2
    times, (ours, theirs) = time_in_turns(
        [
            lambda: [solve_wahba(in_lab, in_body, sigmas) for in_lab, in_body in problems],
            lambda: _align(problems, weights),
        ],
        repeats,
    )
    _check_attitudes(ours, theirs)
    # SciPy's sensitivity is the covariance over the harmonic mean of the variances.
    covariances = np.array([sensitivity for _, _, sensitivity in theirs]) / weights.mean()
    difference = np.array([covariance for _, covariance in ours]) - covariances
    require_agreement("covariances", np.abs(difference).max() / _SIGMA**2, 1e-3)
    return _comparison(
        "attitude from four vectors: solve_wahba",
        times,
        "CPU time per public call on four weighted pairs of directions. Attitudes and covariances "
        "must agree.",
    )


def _triangle(problems, repeats):
    triangles = [np.array([v[0], w[0], v[1], w[1]]) for w, v in problems]
    covariances = np.array([_SIGMA**2 * np.eye(3)] * 4)
    times, (ours, theirs) = time_in_turns(
        [
            lambda: [solve_triangle(vectors, covariances) for vectors in triangles],
            lambda: _align(problems, np.array([1e7, 1.0])),
        ],
        repeats,
    )
    _check_attitudes(ours, theirs)
    return _comparison(
        "attitude from four vectors: solve_triangle",
        times,
        "The triangle's four vectors are two pairs to SciPy, the first weighted so as to be exact. "
        "The attitudes must agree; the covariances describe different noise.",
    )


def _align(problems, weights):
    return [Rotation.align_vectors(a, b, weights, return_sensitivity=True) for a, b in problems]


def _check_attitudes(ours, theirs):
    differences = [a[0] - b[0].as_matrix() for a, b in zip(ours, theirs, strict=True)]
    require_agreement("attitudes", np.abs(differences).max(), 1e-6)


def _comparison(work, times, method):
    ours, peer = (time / _PROBLEMS for time in times)
    return Comparison(work, "SciPy align_vectors", ours, peer, 10.0, method)


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
