"""Finds the fewest mistakes that make the data agree.

Each round screens the suspects' starts, fits the promising ones alone, fits the whole rig for the
best few, and accepts the one that lowers the cost most, if by more than its price.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._agreements import agreements
from relnav.diagnosis._excerpt import Excerpt
from relnav.diagnosis._fitting import Optimum, Scales, fit_part, fit_rig
from relnav.diagnosis._inertial import DOWN
from relnav.diagnosis._misfit import Agreement
from relnav.diagnosis._motion_agreements import gravity, usual_forces
from relnav.diagnosis._stacks import normalised
from relnav.diagnosis._suspects import Stage, Suspect, suspects
from relnav.diagnosis._trial import ERRORS, Key, Trial, Values


@dataclass(frozen=True, eq=False)
class Charge:
    """A suspect, with values for its parameters."""

    suspect: Suspect
    values: Values
    free: tuple[Key, ...]
    price: float
    gain: float = 0.0
    """The fall in cost that it brings, less its price."""
    rivals: tuple["Charge", ...] = ()


@dataclass(frozen=True)
class Case:
    """The charges that stand, and how well all agrees under them."""

    scales: Scales
    optimum: Optimum
    charges: tuple[Charge, ...] = field(default=())

    @property
    def cost(self) -> float:
        """Of the data, the tolerances and the charges."""
        prices = sum(charge.price for charge in self.charges)
        return self.optimum.cost + prices + _tilt_cost(self.scales, self.optimum.trial)


def investigate(excerpt: Excerpt, progress: Callable[[float], None]) -> Case:
    """The best explanation of an excerpt."""
    blank, possible, everyone = Trial(excerpt), agreements(excerpt), list(suspects(excerpt))
    case = _tried(Scales(possible, blank), blank, ())
    for number in range(_tuning.MOST_ROUNDS):

        def report(share: float, number: int = number) -> None:
            progress(1 - 0.4 ** (number + share))

        better = _one_more(case, everyone, report)
        if better is None:
            break
        case = _without_needless(better)
        scales = Scales(possible, case.optimum.trial)
        case = _tried(scales, case.optimum.trial, case.charges, is_warm=True)
    return case


def as_charged(trial: Trial, charges: Sequence[Charge]) -> Trial:
    """The trial with those mistakes and no other error."""
    return trial.afresh({key: value for charge in charges for key, value in charge.values.items()})


def _tried(scales: Scales, trial: Trial, charges: Sequence[Charge], is_warm: bool = False) -> Case:
    free = {key for charge in charges for key in charge.free}
    optimum = fit_rig(scales, trial if is_warm else as_charged(trial, charges), free)
    fitted = [
        replace(c, values={**c.values, **{key: optimum.trial.value(key) for key in c.free}})
        for c in charges
    ]
    return Case(scales, optimum, tuple(fitted))


def _one_more(case: Case, everyone: list[Suspect], report: Callable[[float], None]) -> Case | None:
    """The case with one charge added or revised, if any is worth its price."""
    shortlist = _shortlist(case, everyone, lambda share: report(0.7 * share))
    outcomes = []
    for number, charge in enumerate(shortlist):
        outcome = _tried(case.scales, case.optimum.trial, [*_beside(case, charge.suspect), charge])
        if case.cost - outcome.cost > _tuning.CONVERGED and _is_telling(case, outcome):
            outcomes.append(outcome)
        report(0.7 + 0.3 * (number + 1) / len(shortlist))
    if not outcomes:
        return None
    best, *others = sorted(outcomes, key=lambda outcome: outcome.cost)
    rivals = tuple(o.charges[-1] for o in others if o.cost < best.cost + _tuning.CLOSE)
    replaced = sum(c.gain for c in case.charges if c not in _beside(case, best.charges[-1].suspect))
    newest = replace(best.charges[-1], gain=case.cost - best.cost + replaced, rivals=rivals)
    return replace(best, charges=(*best.charges[:-1], newest))


def _beside(case: Case, suspect: Suspect) -> list[Charge]:
    """The charges that a new one against this suspect would not replace."""
    keys = set(suspect.keys())
    return [c for c in case.charges if not keys.issuperset(c.suspect.keys())]


def _is_telling(before: Case, after: Case) -> bool:
    """Whether a charge does more than shave a little off many samples, as any freedom can."""
    if len(after.charges) <= len(before.charges):
        return True
    strains = [o.priors @ o.offsets**2 / 2 for o in (before.optimum, after.optimum)]
    return strains[0] - strains[1] > after.charges[-1].price / 2 or any(
        each.misfit(after.optimum.trial).sigmas()
        < _tuning.IMPROVED * each.misfit(before.optimum.trial).sigmas()
        for each in before.scales.weights
    )


def _without_needless(case: Case) -> Case:
    """An early charge may have stood in for what a later one explains better."""
    for suspect in [charge.suspect for charge in case.charges[:-1]]:
        rest = [charge for charge in case.charges if charge.suspect is not suspect]
        rough = [
            case.scales.cost(as_charged(case.optimum.trial, each), case.scales.weights, True)
            for each in (rest, case.charges)
        ]
        if rough[0] < rough[1] + _tuning.CLEARLY_NEEDED:
            simpler = _tried(case.scales, case.optimum.trial, rest)
            case = min(simpler, case, key=lambda each: each.cost)
    return case


def _shortlist(
    case: Case, everyone: list[Suspect], report: Callable[[float], None]
) -> list[Charge]:
    scales, fitted = case.scales, case.optimum.trial
    present = as_charged(fitted, case.charges)
    misfits = {each: scales.excess(fitted, each, False, 1.0) for each in scales.weights}
    room = {each: scales.excess(present, each, True, _tuning.QUIET) for each in scales.weights}
    strains = {key: case.optimum.strain(key) for key in case.optimum.places}
    signs = {
        each: misfits[each] + max((strains.get(key, 0.0) for key in keys), default=0.0)
        for each, keys in scales.keys.items()
    }
    touched = {suspect: scales.touched_by(suspect.keys()) for suspect in everyone}
    bounds = {suspect: sum(room[each] for each in touched[suspect]) for suspect in everyone}
    found: list[Charge] = []
    for number, suspect in enumerate(sorted(everyone, key=lambda each: -bounds[each])):
        best = max((charge.gain for charge in found), default=0.0)
        has_signs = all(
            max(
                (
                    signs[each]
                    for each in scales.touched_by([Key(k.name, part) for k in suspect.keys()])
                ),
                default=0.0,
            )
            > _tuning.PRICE_OF_NUMBER
            for part in suspect.parts
        )
        if has_signs and bounds[suspect] >= _tuning.CONTENDER * best:
            found += _charges(case, suspect, touched[suspect], room, best)
        report((number + 1) / len(everyone))
    found.sort(key=lambda charge: -charge.gain)
    least = (
        min(_tuning.CONTENDER * found[0].gain, found[0].gain - 2 * _tuning.CLOSE) if found else 0
    )
    return [charge for charge in found if charge.gain > max(least, -_tuning.CLOSE)][
        : _tuning.SHORTLIST
    ]


def _charges(
    case: Case,
    suspect: Suspect,
    touched: list[Agreement],
    room: dict[Agreement, float],
    best: float,
) -> Iterator[Charge]:
    """The best round values of a suspect and its best free ones, with their rough gains."""
    scales, kept = case.scales, _beside(case, suspect)
    base = as_charged(case.optimum.trial, kept)
    before = scales.cost(as_charged(base, case.charges), touched, True)
    before += sum(charge.price for charge in case.charges if charge not in kept)

    beam: list[tuple[Values, float]] = [({}, suspect.rarity)]
    for stage in suspect.stages:
        beam = _screened(scales, base, suspect, stage, beam, sorted(touched, key=room.__getitem__))
    costs = [scales.cost(base.supposing(values), touched, True) for values, _ in beam]
    ranked = sorted(zip(costs, beam, strict=True), key=lambda each: each[0] + each[1][1])

    free = suspect.keys(suspect.free) if suspect.free else []
    for cost, (values, price) in ranked[:2]:
        trial = base.supposing(values)
        is_round = suspect.chosen and not any(values.get(key, np.zeros(1)).any() for key in free)
        if is_round and not all(trial.is_default(key) for key in values):
            price += _tuning.PRICE_OF_CHOICE
            yield Charge(suspect, values, (), price, before - cost - price)
    if free and ranked:
        values, price = ranked[0][1]
        optimum = fit_part(scales, base.supposing(values), free, touched)
        is_number = len(ERRORS[free[0].name][0]) == 1
        price += (_tuning.PRICE_OF_NUMBER if is_number else _tuning.PRICE_OF_TURN) * len(free)
        if any(not optimum.trial.is_default(key) for key in suspect.keys(*suspect.chosen, None)):
            price += _tuning.PRICE_OF_CHOICE / 2
        values = {**values, **{key: optimum.trial.value(key) for key in free}}
        gain = max(before - optimum.cost, sum(map(case.optimum.strain, free)) * (best < 20)) - price
        yield Charge(suspect, values, tuple(free), price, gain)


def _screened(
    scales: Scales,
    base: Trial,
    suspect: Suspect,
    stage: Stage,
    beam: list[tuple[Values, float]],
    touched: list[Agreement],
) -> list[tuple[Values, float]]:
    """The best few of a stage's starts, by the worst agreement of each kind, which comes last."""
    worst = {each.measure: each for each in touched}
    judges = [worst[stage.judged_by]] if stage.judged_by in worst else list(worst.values())
    starts, scored = stage.starts(), []
    for earlier, price in beam:
        for rank, start in enumerate(starts):
            own = {Key(name, part): v for name, v in start.items() for part in suspect.parts}
            values = {**earlier, **own}
            total = price + _tuning.PRICE_OF_ORDER * np.log1p(rank) / np.log1p(len(starts))
            scored.append(
                (scales.cost(base.supposing(values), judges, True) + total, values, total)
            )
    scored.sort(key=lambda each: each[0])
    return [(values, price) for _, values, price in scored[: _tuning.BEAM]]


def _tilt_cost(scales: Scales, trial: Trial) -> float:
    cost = 0.0
    for agreement in (each for each in scales.weights if each.measure is gravity):
        up = normalised(np.nansum(usual_forces(trial, *agreement.arguments)[1], axis=0))
        cost += _tuning.UPRIGHT * float(1 + up @ DOWN)
    return cost
