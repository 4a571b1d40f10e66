"""Robust linear least squares over 3-vectors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relnav.geometry import Array

FINEST_NOISE = 1e-7
"""rad or m; keeps exact data from having outliers and no covariance."""

_OUTLIER_MEDIANS = 6.0


def robust_weights(sizes: Array) -> Array:
    """Tukey's weights: nearly one for usual residuals, and zero beyond six times their median."""
    limit = _OUTLIER_MEDIANS * max(float(np.median(sizes)), FINEST_NOISE)
    return np.square(1.0 - np.square(np.minimum(sizes / limit, 1.0)))


def two_frame_jacobian(rotations: Array) -> Array:
    """[I, R] (n, 3, 6): the effect of one vector in the fixed frame and one in the moving frame."""
    return np.concatenate([np.broadcast_to(np.eye(3), rotations.shape), rotations], axis=2)


@dataclass(frozen=True)
class LinearProblem:
    """Minimise the sum of weight |value - jacobian x|^2; `jacobian` is (n, 3, p)."""

    jacobian: Array
    weights: Array

    @cached_property
    def information(self) -> Array:
        """J^T W J, (p, p)."""
        return self._weighted_rows.T @ self.jacobian.reshape(self._weighted_rows.shape)

    def solve(self, values: Array) -> Array:
        """x (p,) for values (n, 3), or (p, k) for (n, 3, k)."""
        right_side = self._weighted_rows.T @ values.reshape(-1, *values.shape[2:])
        return np.asarray(np.linalg.lstsq(self.information, right_side, rcond=1e-12)[0], float)

    def predict(self, x: Array) -> Array:
        """The values (n, 3, ...) that x explains."""
        return np.tensordot(self.jacobian, x, axes=1)

    @cached_property
    def _weighted_rows(self) -> Array:
        return (self.jacobian * self.weights[:, None, None]).reshape(-1, self.jacobian.shape[2])
