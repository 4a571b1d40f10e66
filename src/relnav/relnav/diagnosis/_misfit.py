"""By how much data break an agreement, and what that costs."""

from collections.abc import Callable, KeysView
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relnav._stacks import dot
from relnav.diagnosis import _tuning
from relnav.diagnosis._trial import Key, Trial, remembered
from relnav.geometry import Array


@dataclass(frozen=True)
class Residuals:
    """One row for each sample; a row with a NaN in it is left out."""

    times: Array
    errors: Array
    """(n, k), in the agreement's unit."""
    noise: Array
    """Their sigma once the rig's small errors are fitted."""
    leeway: Array | float
    """What those errors add to it while they are not."""
    dimensions: int
    """How many of a row's numbers are independent."""

    @cached_property
    def fine(self) -> Array:
        """The errors in sigmas of noise."""
        return self.errors / self.noise

    @cached_property
    def rough(self) -> Array:
        """The errors in sigmas of noise and leeway."""
        return self.errors / np.hypot(self.noise, self.leeway)

    @cached_property
    def known(self) -> np.ndarray:
        """Which rows count."""
        return np.isfinite(self.rough.sum(axis=1))

    @property
    def weight(self) -> int:
        """How many independent samples it is worth: errors persist, so one for each window."""
        if self.known.sum() < _tuning.FEWEST_SAMPLES:
            return 0
        return len(np.unique(self.times[self.known] // _tuning.WINDOW))

    def residuals(self, is_rough: bool) -> Array:
        """The whitened errors."""
        return self.rough if is_rough else self.fine

    def mean_cost(self, is_rough: bool) -> float:
        """The negative log likelihood of a sample under Student's t."""
        r = self.residuals(is_rough)[self.known]
        return float(np.mean(self._cost(dot(r, r)))) if len(r) else 0.0

    def cost_at(self, sigmas: float) -> float:
        """That of a sample which is off by so many sigmas on each axis."""
        return float(self._cost(self.dimensions * sigmas**2))

    def sigmas(self, is_rough: bool = False) -> float:
        """The size of error that would cost as much as these do."""
        nu, d = _tuning.TAIL, self.dimensions
        return float(np.sqrt(nu * np.expm1(2 * self.mean_cost(is_rough) / (nu + d)) / d))

    def influence(self, is_rough: bool) -> Array:
        """Each row's weight in a least-squares step on the mean cost."""
        r, nu = self.residuals(is_rough), _tuning.TAIL
        weights = np.where(self.known, (nu + self.dimensions) / (nu + dot(r, r)), 0.0)
        return weights / max(int(self.known.sum()), 1)

    def typical_error(self) -> float:
        """The median length of the errors."""
        return float(np.median(np.linalg.norm(self.errors[self.known], axis=1)))

    def _cost(self, squares: Array | float) -> Array:
        return np.asarray((_tuning.TAIL + self.dimensions) / 2 * np.log1p(squares / _tuning.TAIL))


@dataclass(frozen=True, eq=False)
class Agreement:
    """Something that holds on any sound rig, whatever its motion."""

    measure: Callable[..., Residuals]
    arguments: tuple[Any, ...]
    title: str
    """What is compared with what."""
    unit: str = "rad"

    def misfit(self, trial: Trial) -> Residuals:
        """How far it is from holding."""
        return _measured(trial, self)

    def keys(self, trial: Trial) -> KeysView[Key]:
        """The parameters that it depends on."""
        reader = trial.supposing({})
        self.misfit(reader)
        return reader.read.keys()


@remembered
def _measured(trial: Trial, agreement: Agreement) -> Residuals:
    return agreement.measure(trial, *agreement.arguments)
