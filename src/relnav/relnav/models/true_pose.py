"""A relative pose measured from outside, such as by VICON, as evidence on the rigs alone.

A filter's error is a part that follows from its errors about the rigs, by regression, and a rest
that is soon forgotten. So estimates made without truth can be held against it afterwards:

    true pose = estimate + A (rigs - what the filter then took them for) - sweep * delay + rest
"""

import numpy as np

from relnav.estimation.state import Block, State
from relnav.estimation.update import Measurement, Model
from relnav.geometry import Array, rotation_error
from relnav.models.pose import RelativePose

TRUTH_DELAY = Block("", "truth delay")
"""s by which the outside poses' stamps are late."""


class PoseGivenRigs:
    """One estimate, with the `state` that gave it and that state's marginal over the `rigs`."""

    def __init__(self, state: State, rigs: State, pose: RelativePose) -> None:
        self._rigs, self._pose = rigs, pose
        J = state.jacobian(pose.J, pose.columns)
        self._A = J @ state.regression(tuple(rigs.columns))
        self._rest = J @ state.covariance @ J.T - self._A @ rigs.covariance @ self._A.T + pose.blur

    def compared_with(
        self, rotation: Array | None, position: Array, position_sigma: float, rotation_sigma: float
    ) -> Model:
        """The measurement that a true pose makes, or a true position alone."""
        difference = position - self._pose.p
        if rotation is not None:
            difference = np.append(difference, rotation_error(rotation, self._pose.R))
        rows = slice(len(difference))
        noise = self._rest + np.diag(np.repeat([position_sigma, rotation_sigma], 3) ** 2)
        by_all = np.ascontiguousarray(np.column_stack([self._A, -self._pose.sweep])[rows])

        def measure(state: State) -> Measurement:
            blocks = tuple(self._rigs.columns)
            errors = np.append(state.marginal(blocks).minus(self._rigs), state[TRUTH_DELAY])
            H = state.jacobian(by_all, state.layout.indices((*blocks, TRUTH_DELAY)))
            return Measurement((difference - by_all @ errors)[None], H, noise[rows, rows].copy())

        return measure
