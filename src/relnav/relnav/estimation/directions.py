"""Directions of a state's error, each of which involves only a few columns."""

import numpy as np

from relnav.geometry import Array


class Directions:
    """The orthonormal rows of a sparse matrix C."""

    def __init__(self, C: Array) -> None:
        self.C, size = C, C.shape[1]
        rows, columns = np.nonzero(C)
        # The terms C_ki P_ij C_kj with i <= j; the dense product would cost a fleet an update.
        first, second = np.nonzero(np.triu(rows[:, None] == rows))
        k, i, j = rows[first], columns[first], columns[second]
        self._entries, self._weights = i * size + j, C[k, i] * C[k, j] * np.where(i == j, 1.0, 2.0)
        self._starts = k.searchsorted(np.arange(len(C)))

    def variances(self, P: Array) -> Array:
        """The diagonal of C P C^T."""
        return np.add.reduceat(P.take(self._entries) * self._weights, self._starts)
