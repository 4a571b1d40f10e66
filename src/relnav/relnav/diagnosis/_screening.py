"""Picks the few charges that are worth a fit of the whole rig, by their rough cost."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from relnav.diagnosis import _tuning
from relnav.diagnosis._case import Case, Charge, as_charged, oddity
from relnav.diagnosis._fitting import fit_part
from relnav.diagnosis._misfit import Agreement
from relnav.diagnosis._suspects import Stage, Suspect
from relnav.diagnosis._trial import ERRORS, Key, Trial, Values


class _Runner(NamedTuple):
    """A start in a race, with its cost so far, which includes its price."""

    cost: float
    price: float
    values: Values


def shortlist(case: Case, everyone: list[Suspect], show: Callable[[float], None]) -> list[Charge]:
    """The most promising first. It is empty, at little cost, if nothing is amiss."""
    screen = _Screen(case)
    bounds = {suspect: screen.bound(suspect) for suspect in everyone if screen.has_signs(suspect)}
    found: list[Charge] = []
    for number, suspect in enumerate(sorted(bounds, key=lambda each: -bounds[each]), 1):
        if bounds[suspect] >= (least := _least_gain(found)):
            found += screen.charges(suspect, least)
        show(number / len(bounds))
    contenders = [charge for charge in found if charge.gain >= _least_gain(found)]
    return sorted(contenders, key=lambda charge: -charge.gain)[: _tuning.SHORTLIST]


def _least_gain(found: list[Charge]) -> float:
    best = max((charge.gain for charge in found), default=0.0)
    return max(min(_tuning.CONTENDER * best, best - _tuning.CLEARLY_NEEDED), -_tuning.CLOSE)


class _Screen:
    def __init__(self, case: Case) -> None:
        self._case, self._scales = case, case.scales
        fitted, scales = case.optimum.trial, case.scales
        self._present = as_charged(fitted, case.charges)
        self._misfits = {
            a: scales.excess(fitted, a, False, _tuning.SUSPICIOUS) for a in scales.keys
        }
        self._room = {a: scales.excess(self._present, a, True, _tuning.QUIET) for a in scales.keys}
        self._strains = {key: case.optimum.strain(key) for key in case.optimum.places}

    def bound(self, suspect: Suspect) -> float:
        """The most that a suspect could gain."""
        return sum(self._room[each] for each in self._scales.touched_by(suspect.parameters()))

    def has_signs(self, suspect: Suspect) -> bool:
        """Whether each of its parts has a misfit or a strained tolerance to explain."""
        for part in suspect.parts:
            keys = [key for key in suspect.parameters() if key.part == part]
            touched = self._scales.touched_by(keys)
            near = (key for each in touched for key in self._scales.keys[each])
            strain = max((self._strains.get(key, 0.0) for key in near), default=0.0)
            signs = strain + sum(self._misfits[each] for each in touched)
            if not touched or signs < _tuning.PRICE_OF_NUMBER:
                return False
        return True

    def charges(self, suspect: Suspect, least: float) -> Iterator[Charge]:
        """A suspect's best round values, or its best free ones if those do much better."""
        scales, kept = self._scales, self._case.beside(suspect)
        base, touched = as_charged(self._present, kept), scales.touched_by(suspect.parameters())
        before = scales.score(self._present, touched, True) + oddity(self._present)
        before += sum(charge.price for charge in self._case.charges if charge not in kept)

        beam = [_Runner(0.0, suspect.rarity, {})]
        for stage in suspect.stages:
            beam = self._race(base, suspect, stage, beam, touched)
        trials = [base.supposing(runner.values) for runner in beam]
        costs = [scales.score(trial, touched, True) + oddity(trial) for trial in trials]
        beam = [r._replace(cost=cost + r.price) for r, cost in zip(beam, costs, strict=True)]
        beam.sort(key=lambda runner: runner.cost)

        round_gain = -math.inf
        for cost, price, values in beam[:2]:
            if (
                _is_round(base.supposing(values), suspect)
                and cost < beam[0].cost + _tuning.ROUGHNESS
            ):
                gain = before - cost - _tuning.PRICE_OF_CHOICE
                round_gain = max(round_gain, gain)
                yield Charge(suspect, values, (), price + _tuning.PRICE_OF_CHOICE, gain)
        # What a round value leaves over is for a later round to find.
        if suspect.free and beam and round_gain < _tuning.CONTENDER * self.bound(suspect):
            charge = self._set_free(base, suspect, beam[0], before, least)
            if charge.gain > round_gain:
                yield charge

    def _set_free(
        self, base: Trial, suspect: Suspect, start: _Runner, before: float, least: float
    ) -> Charge:
        free, trial = suspect.parameters(suspect.free), base.supposing(start.values)
        is_number = len(ERRORS[free[0].name].zero) == 1
        price = _tuning.PRICE_OF_NUMBER if is_number else _tuning.PRICE_OF_TURN
        price += (len(free) - 1) * _tuning.PRICE_OF_RARITY
        is_chosen = any(not trial.is_default(key) for key in start.values if key not in free)
        price += start.price + is_chosen * _tuning.PRICE_OF_CHOICE / 2
        touched = self._scales.touched_by(suspect.parameters())
        aim = self._scales.cost(self._present, touched, True) - least
        optimum = fit_part(self._scales, trial, free, touched, aim)
        values: Values = {**start.values, **{key: optimum.trial.value(key) for key in free}}
        charge = Charge(suspect, values, tuple(free), price)
        # A mild mistake hides in the leeway, but strains its tolerance in the fit of the whole rig.
        gain = sum(self._strains.get(key, 0.0) for key in free) * (not self._case.disagreements)
        if not charge.is_slight(base.supposing(values)):
            after = self._scales.score(optimum.trial, touched, True) + optimum.prior_cost
            gain = max(gain, before - after - oddity(optimum.trial))
        return replace(charge, gain=gain - price)

    def _race(
        self,
        base: Trial,
        suspect: Suspect,
        stage: Stage,
        beam: list[_Runner],
        touched: list[Agreement],
    ) -> list[_Runner]:
        """The best few of a stage's starts. Each judge drops those that fall far behind."""
        starts, runners = stage.starts(), []
        for rank, start in enumerate(starts):
            order = _tuning.PRICE_OF_ORDER * math.log1p(rank) / math.log1p(len(starts))
            own = {Key(name, part): v for name, v in start.items() for part in suspect.parts}
            runners += [
                _Runner(r.price + order, r.price + order, {**r.values, **own}) for r in beam
            ]
        runners = [r for r in runners if oddity(base.supposing(r.values)) < _tuning.ABSURD]
        judges = self._judges(stage, touched)
        margin = _tuning.RACE * self._room[judges[0]] + _tuning.CLEARLY_NEEDED
        for judge in judges:
            runners = [
                r._replace(cost=r.cost + self._scales.cost(base.supposing(r.values), [judge], True))
                for r in runners
            ]
            runners.sort(key=lambda runner: runner.cost)
            runners = [runner for runner in runners if runner.cost < runners[0].cost + margin]
        return runners[: _tuning.BEAM]

    def _judges(self, stage: Stage, touched: list[Agreement]) -> list[Agreement]:
        """The worst agreement, the best, which may be an alibi, and the worst of each kind."""
        able = [each for each in touched if each.measure is stage.judged_by] or touched
        ranked = sorted(able, key=self._room.__getitem__)
        worst = sorted({each.measure: each for each in ranked}.values(), key=ranked.index)[::-1]
        return list(dict.fromkeys([worst[0], ranked[0], *worst[1:]]))


def _is_round(trial: Trial, suspect: Suspect) -> bool:
    """Whether a start changes something, and needs no fit."""
    changed = [key for key in suspect.parameters() if not trial.is_default(key)]
    return bool(changed) and all(key.name != suspect.free for key in changed)
