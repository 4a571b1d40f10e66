"""A case: the mistakes that a rig is charged with, and how well its data then agree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._fitting import Optimum, Scales, fit_rig
from relnav.diagnosis._inertial import DOWN, usual_up
from relnav.diagnosis._misfit import Agreement
from relnav.diagnosis._suspects import Suspect
from relnav.diagnosis._trial import Key, Trial, Values


@dataclass(frozen=True, eq=False)
class Charge:
    """A suspect, with values for its parameters."""

    suspect: Suspect
    values: Values
    free: tuple[Key, ...]
    """Those that are fitted with no tolerance to hold them."""
    price: float
    gain: float = 0.0
    """The fall in cost that it brings, less its price."""
    rivals: tuple["Charge", ...] = ()

    def is_slight(self, trial: Trial) -> bool:
        """Whether it blames some part for no more than a few tolerances."""
        return any(self._size(trial, key) < trial.least_mistake(key) for key in self.free)

    def _size(self, trial: Trial, key: Key) -> float:
        if key.name.endswith("_scale"):
            return abs(math.log(trial.factor(key.name.removesuffix("_scale"), key.part)))
        if all(trial.is_default(Key(name, key.part)) for name in self.suspect.chosen):
            return float(np.linalg.norm(trial.value(key)))
        return math.inf


@dataclass(frozen=True)
class Case:
    """Some charges, and the fit of the whole rig under them."""

    scales: Scales
    optimum: Optimum
    charges: tuple[Charge, ...]

    @cached_property
    def cost(self) -> float:
        """Of the data, the tolerances and the charges."""
        prices = sum(charge.price for charge in self.charges)
        data = self.scales.score(self.optimum.trial, self.scales.weights, False)
        # A gross misfit drags the small errors about, which then say as little as it does.
        strain = self.optimum.prior_cost * (_tuning.BEYOND_GROSS if self.disagreements else 1.0)
        return data + strain + prices + oddity(self.optimum.trial)

    @cached_property
    def disagreements(self) -> list[Agreement]:
        """The agreements that do not hold, the worst first."""
        sigmas = {each: each.misfit(self.optimum.trial).sigmas() for each in self.scales.weights}
        return sorted(
            (a for a in sigmas if sigmas[a] > _tuning.DISAGREES), key=lambda a: -sigmas[a]
        )

    @property
    def free(self) -> set[Key]:
        """The parameters that its charges fit with no tolerance to hold them."""
        return {key for charge in self.charges for key in charge.free}

    def beside(self, suspect: Suspect) -> list[Charge]:
        """The charges that a new one against this suspect would not replace."""
        return [
            each
            for each in self.charges
            if not set(suspect.parameters()) >= set(each.suspect.parameters())
        ]


def as_charged(trial: Trial, charges: Sequence[Charge]) -> Trial:
    """The trial with those mistakes and no other error."""
    return trial.afresh({key: value for charge in charges for key, value in charge.values.items()})


def tried(scales: Scales, trial: Trial, charges: Sequence[Charge]) -> Case:
    """The case of some charges, with their free values fitted anew."""
    free = {key for charge in charges for key in charge.free}
    optimum = fit_rig(scales, as_charged(trial, charges), free)
    fitted = [
        replace(
            each, values={**each.values, **{key: optimum.trial.value(key) for key in each.free}}
        )
        for each in charges
    ]
    return Case(scales, optimum, tuple(fitted))


def oddity(trial: Trial) -> float:
    """What it costs to believe that vehicles are not upright, or in an absurd unit.

    Any two witnesses agree better once one of them is shrunk to nothing.
    """
    excerpt = trial.excerpt
    tilts = sum(float(1 + usual_up(trial, name) @ DOWN) for name in excerpt.imus)
    absurd = sum(
        trial.factor("pattern", body) < unit / _tuning.SMALLEST_PATTERN
        for body, unit in excerpt.rough_units.items()
        if trial.factor("pattern", body) < 1 / 2
    )
    absurd += sum(
        trial.factor("gyro", name) * table.liveliness < _tuning.STILL
        for name, table in excerpt.imus.items()
        if trial.factor("gyro", name) < 1 / 2
    )
    return _tuning.UPRIGHT * tilts + _tuning.ABSURD * absurd
