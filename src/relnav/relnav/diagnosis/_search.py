"""Finds the fewest mistakes that make the data agree.

Each round screens the suspects' starts, fits the promising ones alone, fits the whole rig for the
best few, and accepts the one that lowers the cost most, if by more than its price.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._agreements import agreements
from relnav.diagnosis._case import Case, as_charged, tried
from relnav.diagnosis._excerpt import LAB, Excerpt, patterns
from relnav.diagnosis._fitting import Scales, fit_rig
from relnav.diagnosis._screening import shortlist
from relnav.diagnosis._suspects import Suspect, suspects
from relnav.diagnosis._trial import Key, Trial


def investigate(excerpt: Excerpt, progress: Callable[[float], None]) -> Case:
    """The best explanation of an excerpt."""
    blank, possible, everyone = Trial(excerpt), agreements(excerpt), list(suspects(excerpt))
    case = tried(Scales(possible, blank), blank, ())
    for number in range(_tuning.MOST_ROUNDS):
        show, prime = partial(_show_round, progress, number), _prime_suspects(case, everyone)
        better = _one_more(case, prime, show)
        if better is None and case.disagreements:
            better = _one_more(case, [each for each in everyone if each not in prime], show)
        if better is None:
            break
        case = _without_needless(better)
        # A mend can give samples to agreements that had none.
        if not case.scales.is_like(scales := Scales(possible, case.optimum.trial)):
            case = tried(scales, case.optimum.trial, case.charges)
    return case


def _prime_suspects(case: Case, everyone: list[Suspect]) -> list[Suspect]:
    """Those without an alibi that bear on the gross misfit which has the fewest possible causes."""
    scales, fitted = case.scales, case.optimum.trial
    gross = [
        each for each in case.disagreements if each.misfit(fitted).sigmas(True) > _tuning.DISAGREES
    ]
    simplest = min(gross, key=lambda each: len(scales.keys[each]), default=None)
    prime = []
    for suspect in everyone:
        touched = scales.touched_by(suspect.parameters())
        alibis = [
            each.misfit(fitted).sigmas() for each in touched if each.measure is suspect.betrayed_by
        ]
        if max(alibis, default=math.inf) > _tuning.SUSPICIOUS and simplest in (None, *touched):
            prime.append(suspect)
    return prime


def _show_round(progress: Callable[[float], None], number: int, share: float) -> None:
    """How many rounds there will be is not known, so each takes most of what is left."""
    progress(1 - 0.3 ** (number + share))


def _one_more(case: Case, everyone: list[Suspect], show: Callable[[float], None]) -> Case | None:
    """The case with one charge added or revised, if any is worth its price."""
    charges = shortlist(case, everyone, lambda share: show(share / 2))
    outcomes = []
    for number, charge in enumerate(charges, 1):
        outcome = tried(case.scales, case.optimum.trial, [*case.beside(charge.suspect), charge])
        is_better = case.cost - outcome.cost > _tuning.CONVERGED and _is_telling(case, outcome)
        if is_better and not _stands_in_for_a_pattern(case, outcome):  # last, since it fits again
            outcomes.append(outcome)
        show((1 + number / len(charges)) / 2)
    if not outcomes:
        return None
    best, *others = sorted(outcomes, key=lambda outcome: outcome.cost)
    *kept, newest = best.charges
    rivals = tuple(o.charges[-1] for o in others if o.cost < best.cost + _tuning.CLOSE)
    replaced = sum(c.gain for c in case.charges if c not in case.beside(newest.suspect))
    newest = replace(newest, gain=case.cost - best.cost + replaced, rivals=rivals)
    return replace(best, charges=(*kept, newest))


def _is_telling(before: Case, after: Case) -> bool:
    """Whether a charge does more than shave a little off many samples, as any freedom can."""
    newest = after.charges[-1]
    if newest.is_slight(after.optimum.trial):
        return False
    if len(after.charges) <= len(before.charges):
        return before.cost - after.cost > _tuning.CLOSE / 2
    return before.optimum.prior_cost - after.optimum.prior_cost > newest.price / 2 or any(
        each.misfit(after.optimum.trial).sigmas()
        < _tuning.IMPROVED * each.misfit(before.optimum.trial).sigmas()
        for each in before.scales.weights
    )


def _stands_in_for_a_pattern(before: Case, after: Case) -> bool:
    """Whether a charge only takes up the small errors of a pattern's points, which no fit has.

    A pattern that is flat or seen from one side magnifies them: a point seems to be off by many
    times their size, or the body seems to turn otherwise than its gyro says.
    """
    trial, suspect = before.optimum.trial, after.charges[-1].suspect
    points = patterns(trial.excerpt.formation)
    if suspect.free == "point":
        (key,) = suspect.parameters()
        shift = np.linalg.norm(after.optimum.trial.value(key))
        own = [body for body, names in points.items() if key.part in names]
        is_near = shift <= _tuning.LEVERAGE * trial.least_mistake(key)
        return bool(is_near) and _cost_with_loose(before, own) < after.cost
    carriers = [body for body in points if body != LAB]
    is_narrow = before.cost - after.cost < _tuning.NARROW
    return is_narrow and _cost_with_loose(before, carriers) < _cost_with_loose(after, carriers)


def _cost_with_loose(case: Case, bodies: list[str]) -> float:
    """With these bodies' points fitted too, within their tolerance."""
    trial = case.optimum.trial
    points, tolerance = patterns(trial.excerpt.formation), trial.excerpt.written_tolerance
    loose = {Key("point", name): tolerance(body) for body in bodies for name in points[body]}
    return replace(case, optimum=fit_rig(case.scales, trial, case.free, loose)).cost


def _without_needless(case: Case) -> Case:
    """An early charge may have stood in for what a later one explains better."""
    for suspect in [charge.suspect for charge in case.charges[:-1]]:
        trial, scales = case.optimum.trial, case.scales
        rest = [charge for charge in case.charges if charge.suspect is not suspect]
        without, with_it = (
            scales.score(as_charged(trial, each), scales.weights, True)
            for each in (rest, case.charges)
        )
        if any(charge.is_slight(trial) for charge in case.charges if charge not in rest):
            case = tried(scales, trial, rest)
        elif without < with_it + _tuning.CLEARLY_NEEDED:
            case = min(tried(scales, trial, rest), case, key=lambda each: each.cost)
    return case
