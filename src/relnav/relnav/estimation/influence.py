"""Finds a prior that the data contradict, and that has pulled the estimate with it.

A filter that learns a constant takes in any error of it, however far beyond its prior, and its
innovations then look well. But a prior is a measurement too, and has an innovation of its own
against all the rest. With x_0 and P_0 the prior of one column k, leaving it out gives

    z = (x_k - x_0) / sqrt(P_0 - P_kk)              that innovation, in sigmas
    shift = P[:, k] (x_k - x_0) / (P_0 - P_kk)      where the state would be without it
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from relnav._jit import Integers
from relnav.estimation.state import Block, Layout, State
from relnav.geometry import Array, rotation_error
from relnav.records import Estimate

_CONTRADICTED = 4.5
"""Sigmas of that innovation, which chance gives in one of some thousand rigs."""
_HARMFUL = 3.0
"""Sigmas of the estimate, by which such a prior may have moved it."""
_LEAST_LEARNT = 0.45
"""Of a prior's variance, so that no constant within three sigma of its prior is suspected."""
_MOST_TRIED = 4


def misleading_prior(
    state: State, prior: State, estimate: Callable[[State], Estimate]
) -> Block | None:
    """The block whose prior is worst. `estimate` gives the output of any state."""
    columns, blocks, x_0, P_0 = _judged(state.layout, prior)
    learnt = np.maximum(P_0 - state.covariance.diagonal()[columns], _LEAST_LEARNT * P_0)
    departures = state.mean[columns] - x_0
    z_squared = departures**2 / learnt
    if not (z_squared > _CONTRADICTED**2).any():
        return None
    given = estimate(state)
    for k in np.argsort(-z_squared)[:_MOST_TRIED]:
        shift = state.covariance[:, columns[k]] * (departures[k] / learnt[k])
        if z_squared[k] > _CONTRADICTED**2 and _is_moved(given, estimate(state.plus(shift))):
            return blocks[k]
    return None


def _is_moved(given: Estimate, other: Estimate) -> bool:
    moved = rotation_error(other.rotation, given.rotation)
    if given.position is not None and other.position is not None:
        moved = np.append(other.position - given.position, moved)
    return bool((moved**2 > _HARMFUL**2 * given.covariance.diagonal()).any())


@lru_cache(maxsize=32)
def _judged(layout: Layout, prior: State) -> tuple[Integers, list[Block], Array, Array]:
    """The state's columns that the prior leaves uncertain, each one's block, and that prior."""
    shared = tuple(block for block in prior.columns if block in layout.columns)
    own = prior.marginal(shared)
    variances = own.covariance.diagonal()
    is_free = variances > 0.0
    blocks = [block for block in shared for variance in own.variances(block) if variance > 0.0]
    return layout.indices(shared)[is_free], blocks, own.mean[is_free], variances[is_free]
