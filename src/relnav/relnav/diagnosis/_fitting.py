"""The cost of a trial, and the values of its continuous parameters that make it least."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._misfit import Agreement
from relnav.diagnosis._trial import ERRORS, Key, Trial
from relnav.geometry import Array

_NUDGE = 1e-4  # of any parameter, for its derivative
_JUMP = 1.0  # sigmas; a sample that a nudge moves further has switched to another pose


class Scales:
    """Weighs trials by the agreements that have samples in one of them, so that costs compare."""

    def __init__(self, agreements: Iterable[Agreement], trial: Trial) -> None:
        self.weights = {a: weight for a in agreements if (weight := a.misfit(trial).weight)}
        self.keys = {agreement: agreement.keys(trial) for agreement in self.weights}
        self._first = {agreement: agreement.misfit(trial) for agreement in self.weights}

    def touched_by(self, keys: Collection[Key]) -> list[Agreement]:
        """The agreements that depend on any of some parameters."""
        return [agreement for agreement, own in self.keys.items() if not own.isdisjoint(keys)]

    def cost(self, trial: Trial, agreements: Iterable[Agreement], is_rough: bool) -> float:
        """Samples that a trial loses count as bad ones, so that it cannot gain by losing them."""
        total = 0.0
        for agreement in agreements:
            misfit, first = agreement.misfit(trial), self._first[agreement]
            kept = min(misfit.known.sum() / first.known.sum() / _tuning.KEPT, 1.0)
            cost = kept * misfit.mean_cost(is_rough)
            if kept < 1:
                cost += (1 - kept) * max(
                    first.mean_cost(is_rough), first.cost_at(_tuning.DISAGREES)
                )
            total += self.weights[agreement] * cost
        return total

    def score(self, trial: Trial, agreements: Iterable[Agreement], is_rough: bool) -> float:
        """The cost by which charges compare, in which one gross misfit is much like another.

        Otherwise they would gain by shrinking all that is measured, and lose by a first true step.
        """
        return sum(self._capped(a, self.cost(trial, [a], is_rough), is_rough) for a in agreements)

    def _capped(self, agreement: Agreement, cost: float, is_rough: bool) -> float:
        weight, first = self.weights[agreement], self._first[agreement]
        gross = weight * first.cost_at(_tuning.DISAGREES)
        worst = max(weight * first.mean_cost(is_rough), gross)
        return min(cost, gross + _tuning.BEYOND_GROSS * (min(cost, worst) - gross))

    def is_like(self, other: "Scales") -> bool:
        """Whether both weigh about alike."""
        return self.weights.keys() == other.weights.keys() and all(
            weight >= _tuning.KEPT * other.weights[each] for each, weight in self.weights.items()
        )

    def excess(self, trial: Trial, agreement: Agreement, is_rough: bool, sigmas: float) -> float:
        """What an agreement scores beyond a misfit of so many sigmas."""
        usual = self.weights[agreement] * self._first[agreement].cost_at(sigmas)
        return max(self.score(trial, [agreement], is_rough) - usual, 0.0)


@dataclass(frozen=True)
class Optimum:
    """The best values of some parameters, given Gaussian priors on them."""

    trial: Trial
    cost: float
    places: dict[Key, slice]
    offsets: Array
    """From the priors' means."""
    priors: Array
    """One over their variances."""
    information: Array
    """Of data and priors together."""

    @property
    def prior_cost(self) -> float:
        """The part of the cost that is not the data's."""
        return float(self.priors @ self.offsets**2) / 2

    def unaided(self, key: Key) -> Array:
        """The information about a parameter if its own prior is left out."""
        at = self.places[key]
        marginal = np.linalg.inv(np.linalg.inv(self.information)[at, at])
        values, axes = np.linalg.eigh(marginal - np.diag(self.priors[at]))
        return (axes * np.maximum(values, ERRORS[key.name].reach ** -2)) @ axes.T

    def strain(self, key: Key) -> float:
        """By about how much the cost would fall if a parameter were set free."""
        if key not in self.places:
            return 0.0
        x = self.offsets[self.places[key]]
        pull = self.priors[self.places[key]] * x
        return float(pull @ x + pull @ np.linalg.solve(self.unaided(key), pull)) / 2


def fit_part(
    scales: Scales, trial: Trial, free: Sequence[Key], touched: list[Agreement], aim: float
) -> Optimum:
    """Fit a few parameters, and allow for the rig's small errors by leeway alone."""
    priors = {key: (trial.value(key), ERRORS[key.name].reach) for key in free}
    return _minimise(scales, trial, priors, touched, True, aim)


def fit_rig(
    scales: Scales, trial: Trial, free: Collection[Key], also: Mapping[Key, float] | None = None
) -> Optimum:
    """Fit the free parameters and, within their tolerances, all the rig's small errors.

    `also` gives the tolerances of some that are too slow to fit every time.
    """
    priors: dict[Key, tuple[Array, float]] = {}
    for key in (key for own in scales.keys.values() for key in own):
        if key in free:
            priors[key] = trial.value(key), ERRORS[key.name].reach
        elif tolerance := (also or {}).get(key) or trial.tolerance(key):
            priors[key] = ERRORS[key.name].zero, tolerance
    # While a gross mistake remains, there is no point in polishing.
    is_gross = any(a.misfit(trial).sigmas(True) > _tuning.DISAGREES for a in scales.weights)
    return _minimise(
        scales, trial, priors, list(scales.weights), False, -np.inf if is_gross else np.inf
    )


def _minimise(
    scales: Scales,
    trial: Trial,
    priors: dict[Key, tuple[Array, float]],
    agreements: list[Agreement],
    is_rough: bool,
    aim: float,
) -> Optimum:
    """Reweighted Gauss-Newton. Derivatives are the main work, so each serves several steps.

    It gives up once its progress is too slow to bring the cost down to `aim`.
    """
    ends = list(accumulate((len(mean) for mean, _ in priors.values()), initial=0))
    places = {key: slice(*ends[k : k + 2]) for k, key in enumerate(priors)}
    mean, x, precision = np.zeros((3, ends[-1]))
    for key, at in places.items():
        mean[at], x[at], precision[at] = priors[key][0], trial.value(key), priors[key][1] ** -2

    def supposing(x: Array) -> tuple[Trial, float]:
        moved = trial.supposing({key: x[at] for key, at in places.items()})
        return moved, scales.cost(moved, agreements, is_rough) + float(
            precision @ (x - mean) ** 2
        ) / 2

    (trial, cost), H = supposing(x), np.diag(precision)
    for _ in range(_tuning.LINEARISATIONS if places else 0):
        jacobians, cost_before = _jacobians(scales, trial, places, agreements, is_rough), cost
        for _ in range(_tuning.FIT_STEPS):
            H, g = np.diag(precision), precision * (x - mean)
            for agreement, (columns, J) in jacobians.items():
                misfit = agreement.misfit(trial)
                r = np.nan_to_num(misfit.residuals(is_rough))
                w = scales.weights[agreement] * misfit.influence(is_rough).repeat(r.shape[1])
                H[np.ix_(columns, columns)] += (J * w) @ J.T
                g[columns] += J @ (w * r.ravel())
            step, gain = -np.linalg.solve(H, g), 0.0
            for share in (1.0, 0.3):
                moved, lower = supposing(x + share * step)
                if lower < cost:
                    trial, cost, x, gain = moved, lower, x + share * step, cost - lower
                    break
            if gain < _tuning.CONVERGED:
                break
        if (
            cost_before - cost < _tuning.SETTLED
            or cost - _tuning.PATIENCE * (cost_before - cost) > aim
        ):
            break
    return Optimum(trial, float(cost), places, x - mean, precision, H)


def _jacobians(
    scales: Scales,
    trial: Trial,
    places: dict[Key, slice],
    agreements: list[Agreement],
    is_rough: bool,
) -> dict[Agreement, tuple[list[int], Array]]:
    """For each agreement, the columns that it depends on and its derivatives by them."""
    misfits = {agreement: agreement.misfit(trial) for agreement in agreements}
    rows: dict[Agreement, dict[int, Array]] = {}
    for key, at in places.items():
        for axis, nudge in enumerate(_NUDGE * np.eye(at.stop - at.start)):
            nudged = trial.supposing({key: trial.value(key) + nudge})
            for agreement in (each for each in agreements if key in scales.keys[each]):
                before = misfits[agreement]
                sigma = np.hypot(before.noise, before.leeway) if is_rough else before.noise
                change = ((agreement.misfit(nudged).errors - before.errors) / sigma).ravel()
                slope = np.where(np.abs(change) < _JUMP, change / _NUDGE, 0.0)
                rows.setdefault(agreement, {})[at.start + axis] = slope
    return {a: (list(own), np.array(list(own.values()))) for a, own in rows.items()}
