"""A Gaussian over named blocks, each a vector or a rotation.

An error is the truth less the mean; for a rotation, truth = Exp(error) mean. A block of zero
variance is fixed, and `update` can be told to merely consider others.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relnav._jit import Integers, Vector, kernel
from relnav.estimation.indexing import scattered, square_part
from relnav.geometry import Array, exp_rotation, log_rotation, rotation_error


class Block(NamedTuple):
    """The name of a part of the state, such as `Block("uav2", "imu bias")`."""

    owner: str
    quantity: str


class Layout:
    """Where each block is."""

    def __init__(self, sizes: Iterable[tuple[Block, int]], rotations: Collection[Block]) -> None:
        self.columns: dict[Block, slice] = {}
        self.size = 0
        for block, size in sizes:
            self.columns[block] = slice(self.size, self.size + size)
            self.size += size
        self.rotations = frozenset(rotations)
        self.rotation_starts = np.array([self.columns[b].start for b in rotations], np.int64)
        self.indices = lru_cache(maxsize=256)(self._indices)
        """The columns of several blocks, in that order."""
        self.ending_in = lru_cache(maxsize=None)(self._ending_in)
        """The blocks whose quantity ends so."""

    def _indices(self, blocks: tuple[Block, ...]) -> Integers:
        columns = [self.columns[block] for block in blocks]
        return np.array([i for each in columns for i in range(each.start, each.stop)], np.int64)

    def _ending_in(self, ending: str) -> tuple[Block, ...]:
        return tuple(block for block in self.columns if block.quantity.endswith(ending))


_shared_layout = lru_cache(maxsize=128)(Layout)
"""States with the same blocks get the same layout, and so share all that is cached for it."""


class State:
    """Never changed once made, so that any state can serve as a checkpoint.

    The mean, an error and the covariance share one layout; the mean holds a rotation as its Log.
    """

    __slots__ = ("columns", "covariance", "layout", "mean", "size")

    def __init__(self, layout: Layout, mean: Array, covariance: Array) -> None:
        self.layout, self.mean, self.covariance = layout, mean, covariance
        self.columns, self.size = layout.columns, layout.size

    @classmethod
    def of(cls, means: Mapping[Block, Array], covariance: Array) -> State:
        """The means are vectors or (3, 3) rotations; the covariance is over them in order."""
        rotations = tuple(block for block, mean in means.items() if mean.ndim == 2)
        sizes = tuple((block, len(mean)) for block, mean in means.items())
        layout = _shared_layout(sizes, rotations)
        parts = [mean if mean.ndim == 1 else log_rotation(mean) for mean in means.values()]
        return cls(layout, np.concatenate([np.empty(0), *parts]), covariance)

    @classmethod
    def independent(cls, priors: Mapping[Block, tuple[Array, Array | float]]) -> State:
        """From each block's mean and its sigma, which is one number or one for each axis."""
        sigmas = [np.broadcast_to(sigma, len(mean)) for mean, sigma in priors.values()]
        means = {block: mean for block, (mean, _) in priors.items()}
        return cls.of(means, np.diag(np.concatenate([np.empty(0), *sigmas]) ** 2))

    def __contains__(self, block: Block) -> bool:
        return block in self.columns

    def __getitem__(self, block: Block) -> Array:
        """A block's mean: a vector, or a rotation's matrix."""
        mean = self.mean[self.columns[block]]
        return exp_rotation(mean) if block in self.layout.rotations else mean

    def variances(self, block: Block) -> Array:
        """Of each axis of a block."""
        return self.covariance.diagonal()[self.columns[block]]

    def jacobian(self, local: Array, columns: Integers) -> Array:
        """(rows, size) from the derivatives by some columns, which add up where those repeat."""
        return scattered(local, columns, self.size)

    def plus(self, error: Array, covariance: Array | None = None) -> State:
        """The state whose mean lies `error` from this one's, optionally with a new covariance."""
        mean = _plus(self.mean, error, self.layout.rotation_starts)
        return State(self.layout, mean, self.covariance if covariance is None else covariance)

    def minus(self, other: State) -> Array:
        """The error that takes `other` to this state, over this state's blocks."""
        pairs = [(self[block], other[block]) for block in self.columns]
        return np.concatenate([a - b if a.ndim == 1 else rotation_error(a, b) for a, b in pairs])

    def with_mean(self, block: Block, mean: Array) -> State:
        """With one block moved, and the covariance as it was."""
        means = self.mean.copy()
        means[self.columns[block]] = mean if mean.ndim == 1 else log_rotation(mean)
        return State(self.layout, means, self.covariance)

    def with_covariance(self, covariance: Array) -> State:
        """With the mean as it was."""
        return State(self.layout, self.mean, covariance)

    def marginal(self, blocks: Iterable[Block]) -> State:
        """These blocks alone."""
        kept = tuple(blocks)
        rows = self.layout.indices(kept)
        return State(_layout_of((self, kept)), self.mean[rows], square_part(self.covariance, rows))

    def without(self, blocks: Collection[Block]) -> State:
        """The marginal of all the other blocks."""
        return self.marginal(block for block in self.columns if block not in blocks)

    def joined(self, other: State) -> State:
        """With the independent blocks of `other`, which replace any of the same name."""
        own = self.without(other.columns)
        layout = _layout_of((own, own.columns), (other, other.columns))
        covariance = np.zeros((layout.size, layout.size))
        covariance[: own.size, : own.size] = own.covariance
        covariance[own.size :, own.size :] = other.covariance
        return State(layout, np.concatenate([own.mean, other.mean]), covariance)

    def regression(self, blocks: tuple[Block, ...]) -> Array:
        """(size, theirs): the error that is to be expected, given that of some blocks."""
        rows = self.layout.indices(blocks)
        own = square_part(self.covariance, rows)
        regression = self.covariance[:, rows] @ np.linalg.pinv(own, 1e-12, hermitian=True)
        regression[rows] = np.eye(len(rows))
        return regression

    def with_marginal(self, other: State) -> State:
        """With `other` as the marginal of some blocks; the rest follow by their regression."""
        A, own = self.regression(tuple(other.columns)), self.marginal(other.columns)
        change = A @ (other.covariance - own.covariance) @ A.T
        return self.plus(A @ other.minus(own), self.covariance + (change + change.T) / 2)


def _layout_of(*parts: tuple[State, Iterable[Block]]) -> Layout:
    blocks = [(state, block) for state, some in parts for block in some]
    sizes = {block: len(state.mean[state.columns[block]]) for state, block in blocks}
    rotations = tuple(block for state, block in blocks if block in state.layout.rotations)
    return _shared_layout(tuple(sizes.items()), rotations)


@kernel
def _plus(mean: Vector, error: Vector, rotation_starts: Integers) -> Array:
    result = mean + error
    for at in rotation_starts:
        turned = log_rotation(exp_rotation(error[at : at + 3]) @ exp_rotation(mean[at : at + 3]))
        for i in range(3):
            result[at + i] = turned[i]
    return result


def projected(covariance: Array, local: Array, columns: Integers) -> Array:
    """J P J^T, from the derivatives by some columns."""
    return local @ square_part(covariance, columns) @ local.T
