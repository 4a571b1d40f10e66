"""Turns what a state knows of a rig into a `LearntRig`, to be stored or sent."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import block_diag

from relnav.estimation.state import Block, State
from relnav.formation import LearntPart, LearntRig
from relnav.geometry import Array
from relnav.models.rig import Rig


def learnt_rig(state: State, rig: Rig, others: Iterable[Rig] = ()) -> LearntRig:
    """The parts that are not exact, fit to be used as if independent of the `others`."""
    own, rest = _uncertain_parts(state, rig), [_uncertain_parts(state, other) for other in others]
    if not own:
        return LearntRig({})
    covariance = _at_most(_as_if_independent(state, own, rest), rig.toleranced(own).covariance)
    alone = state.marginal(own)
    sigmas = np.sqrt(covariance.diagonal())
    correlations = (covariance / np.outer(sigmas, sigmas)).round(6).tolist()
    parts = {
        block.quantity: LearntPart(
            tuple(alone.mean[at].tolist()), tuple(sigmas[at].tolist()), rig.drawn(block)
        )
        for block, at in alone.columns.items()
    }
    return LearntRig(parts, tuple(tuple(row[:i]) for i, row in enumerate(correlations) if i))


def _uncertain_parts(state: State, rig: Rig) -> tuple[Block, ...]:
    return tuple(block for block in rig.parts_in(state.layout) if state.variances(block).all())


def _as_if_independent(
    state: State, own: tuple[Block, ...], others: list[tuple[Block, ...]]
) -> Array:
    """The covariance of `own`, widened along its canonical correlations with the other rigs.

    Two patterns are sized against each other better than against a metre. Were that shared error
    stored with each as its own, the next flight would average it away with no evidence.
    """
    joint, size = state.marginal(sum(others, own)).covariance, len(state.layout.indices(own))
    if size == len(joint):
        return joint
    roots = [_root(joint[part, part]) for part in (slice(size), slice(size, None))]
    whitener = np.linalg.pinv(block_diag(*roots))
    cross = (whitener @ joint @ whitener.T)[:size, size:]
    directions, correlations, _ = np.linalg.svd(cross, full_matrices=False)
    shared = roots[0] @ directions
    return np.asarray(joint[:size, :size] + len(others) * (shared * correlations) @ shared.T)


def _at_most(covariance: Array, bound: Array) -> Array:
    """No wider than `bound` in any direction, however often a rig is saved and widened."""
    root = _root(bound)
    whitener = np.linalg.pinv(root)
    shares, axes = np.linalg.eigh(whitener @ covariance @ whitener.T)
    return np.asarray((root @ axes * np.minimum(shares, 1.0)) @ (root @ axes).T)


def _root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.abs(variances)))
