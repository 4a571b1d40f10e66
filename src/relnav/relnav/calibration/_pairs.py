"""Poses of the two sensors at the same instants, and arithmetic on stacks of rotations."""

from dataclasses import dataclass

import numpy as np

from relnav.geometry import Array

MIN_PAIRS = 10


@dataclass(frozen=True)
class Pairs:
    """Rotations (n, 3, 3) and positions (n, 3), in order of time."""

    R: Array
    Q: Array
    p_R: Array | None = None
    p_Q: Array | None = None
    rates: tuple[Array, Array] | None = None
    """R's and Q's angular velocities (n, 3), each in its own fixed frame."""

    def __len__(self) -> int:
        return len(self.R)

    @property
    def have_positions(self) -> bool:
        """Whether both have. A constant position is how a file says that it has none."""
        return all(p is not None and np.ptp(p, axis=0).any() for p in (self.p_R, self.p_Q))

    def thinned(self, most: int) -> "Pairs":
        """At most so many of the poses, evenly spread."""
        some = slice(None, None, -(-len(self) // most))
        p_R, p_Q = (None if p is None else p[some] for p in (self.p_R, self.p_Q))
        return Pairs(self.R[some], self.Q[some], p_R, p_Q)

    def inverted(self) -> "Pairs":
        """The rotations alone, with Q's inverted."""
        Q = self.Q.swapaxes(1, 2)
        rates = self.rates and (self.rates[0], -turned(Q, self.rates[1]))
        return Pairs(self.R, Q, rates=rates)


def turned(rotations: Array, vectors: Array) -> Array:
    """Each vector (n, 3) turned by its own rotation."""
    return np.einsum("nij,nj->ni", rotations, vectors)


def between(left: Array, rotations: Array, right: Array) -> Array:
    """`left @ rotations @ right` as one large product, which is far faster than n small ones."""
    return (rotations.reshape(-1, 9) @ np.kron(left.T, right)).reshape(-1, 3, 3)


def rotation_vectors(rotations: Array) -> tuple[Array, Array]:
    """Rotation vectors (n, 3) and angles (n,), several times faster than SciPy's.

    At half a turn only the angle is right, which suffices to reject such a residual.
    """
    entries = rotations.reshape(-1, 9)
    axes = entries[:, [7, 2, 3]] - entries[:, [5, 6, 1]]
    twice_sines = lengths(axes)
    angles = np.arctan2(twice_sines, entries[:, 0] + entries[:, 4] + entries[:, 8] - 1.0)
    return axes * (angles / np.maximum(twice_sines, 1e-300))[:, None], angles


def travel(positions: Array) -> float:
    """The median distance of positions (n, 3) from their middle."""
    return float(np.median(lengths(positions - np.median(positions, axis=0))))


def lengths(vectors: Array) -> Array:
    """The length of each row."""
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors))
