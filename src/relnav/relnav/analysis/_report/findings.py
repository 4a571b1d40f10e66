"""Picks out of an estimator's figures what a user should look at."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import get_args

from relnav.analysis._report.diagnosis_text import subject
from relnav.analysis._report.rig_text import axis_text, unit_sign
from relnav.analysis._report.summary import Summary
from relnav.analysis._report.tables import (
    TOLERATED_FACTOR,
    coverage,
    judged_accuracy,
    percent,
    quantities,
    verdict,
)
from relnav.analysis._scoring.comparison import Accuracy
from relnav.analysis._scoring.figures import EventCount, Finding, Result, RigFigures, Severity
from relnav.records import NANOSECONDS, to_stamp

_SEE_DIAGNOSIS = "mend what the diagnosis names first"
_NOTABLE_GAP = 1.5  # s
_GAPS_LISTED = 3
_SAME_TIME = to_stamp(0.5)
_SPIKE_IN_MEDIANS = 10.0
_LEAST_COVERAGE = 0.5
_LEAST_COMPARED = 0.9


def findings(summary: Summary, warnings: Iterable[str]) -> tuple[Finding, ...]:
    """The diagnosed mistakes, and then the rest with the worst first."""
    mistakes = summary.diagnosis.mistakes if summary.diagnosis else ()
    is_explained = bool(summary.diagnosis and summary.diagnosis.of_sensors)
    found = [Finding("problem", subject(mistake), mistake.message) for mistake in mistakes]
    found += [Finding("warning", "input", text) for text in dict.fromkeys(warnings)]
    for vehicle, count in summary.impossible_poses.items():
        text = f"left out of the truth {count} of its poses, which flip or jump as no vehicle can"
        found.append(Finding("warning", f"poses of {vehicle}", text))
    for result in (result for result in summary.estimators if not result.unscored):
        found += _of_events(result.label, result.events)
        found += [*_of_covariance(result, is_explained), *_of_disagreement(result)]
        found += [*_of_errors(result), *_of_gaps(result)]
    found += [finding for rig in summary.rigs for finding in _of_parts(rig, is_explained)]
    for vehicle, events in summary.naming.items():
        found += _of_events(f"naming {vehicle}", events)
    found = _merged(found)
    return tuple(sorted(found, key=lambda finding: get_args(Severity).index(finding.severity)))


def disagreement(result: Result) -> float | None:
    """The factor by which relative attitude is too far from its pair's filter, if it is."""
    test = result.track_to_track_ekf
    if test is None or test.mean <= max(test.bounds[1], TOLERATED_FACTOR * test.dof):
        return None
    return math.sqrt(test.mean / test.dof)


def _merged(found: list[Finding]) -> list[Finding]:
    """One finding for what befell several estimators at one time, such as a blackout."""
    groups: list[list[Finding]] = []
    for finding in found:
        if group := next((group for group in groups if _coincide(group[0], finding)), None):
            group.append(finding)
        else:
            groups.append([finding])
    return [
        replace(group[0], subject=f"{len(group)} estimators") if len(group) > 1 else group[0]
        for group in groups
    ]


def _coincide(first: Finding, second: Finding) -> bool:
    if first.stamps is None or second.stamps is None or first.text != second.text:
        return False
    return all(abs(a - b) < _SAME_TIME for a, b in zip(first.stamps, second.stamps, strict=True))


def _of_covariance(result: Result, is_explained: bool) -> Iterator[Finding]:
    accuracy = judged_accuracy(result)
    test = accuracy.nees if accuracy else result.nis
    if test is None:
        return
    factor = math.sqrt(test.mean / test.dof)
    if verdict(result) == "overconfident":
        text = (
            f"its {'errors' if accuracy else 'innovations'} are {factor:.1f} times what it states"
        )
        remedy = _SEE_DIAGNOSIS if is_explained else general_advice(accuracy)
        yield Finding("problem", result.label, f"{text}; {remedy}")
    elif verdict(result) == "cautious" and accuracy and result.has_tolerances:
        text = (
            f"its errors are {factor:.2f} times what it states, so the rig is better than its "
            "tolerances; save a calibration, or for an ideal simulation set `tolerances: exact`"
        )
        yield Finding("note", result.label, text)


def general_advice(accuracy: Accuracy | None) -> str:
    """For overconfidence. The estimators measure noise, which leaves constant errors to blame."""
    widen = "widen the formation's `tolerances`"
    if accuracy is None:
        return f"check the mounts, beacons and landmarks, or {widen}"
    quantity = quantities(accuracy)[0]
    offset = math.hypot(*quantity.figures.mean)
    if offset**2 > 0.5 * quantity.figures.rms**2:
        constant = quantity.text(offset)
        return f"a constant {constant} is most of it, so calibrate the mounts or {widen}"
    return f"check the mounts, beacons, landmarks and the truth itself, or {widen}"


def _of_disagreement(result: Result) -> Iterator[Finding]:
    if factor := disagreement(result):
        text = f"it differs from the ekf by {factor:.1f} times what their covariances allow"
        yield Finding("problem", result.label, text)


def _of_parts(rig: RigFigures, is_explained: bool) -> Iterator[Finding]:
    remedy = "check that part and its entry in the formation, or widen the `tolerances`"
    for part in rig.parts:
        if part.is_out_of_tolerance(axis := part.worst_axis):
            text = (
                f"{axis_text(part, axis)} is far beyond its tolerance of "
                f"{part.tolerance[axis]:.3g}{unit_sign(part)}; "
                f"{_SEE_DIAGNOSIS if is_explained else remedy}"
            )
            yield Finding("warning", f"rig {rig.vehicle}", text)


def _of_errors(result: Result) -> Iterator[Finding]:
    accuracy = judged_accuracy(result)
    if accuracy is None or result.accuracy is None:
        return
    for quantity in quantities(accuracy):
        figures = quantity.figures
        if figures.max > _SPIKE_IN_MEDIANS * figures.median > 0:
            sizes = (figures.max, figures.median, figures.sigma_at_max)
            worst, usual, stated = map(quantity.text, sizes)
            text = f"an error of {worst}, where {usual} is usual; it stated a sigma of {stated}"
            yield Finding("warning", result.label, text, (figures.max_stamp, figures.max_stamp))
    share = result.accuracy.compared / result.estimates
    if share < _LEAST_COMPARED:
        yield Finding("note", result.label, f"truth covers only {percent(share)} of its estimates")


def _of_gaps(result: Result) -> Iterator[Finding]:
    if result.gaps and result.coverage < _LEAST_COVERAGE:
        causes = Counter[str]()
        for gap in result.gaps:
            causes[gap.reason] += gap.last_stamp - gap.first_stamp
        cause = causes.most_common(1)[0][0]
        text = f"its estimates cover {coverage(result)} of the flight"
        yield Finding("warning", result.label, f"{text}; mostly {cause}" if cause else text)
        return
    for gap in result.gaps[:_GAPS_LISTED]:
        seconds = (gap.last_stamp - gap.first_stamp) / NANOSECONDS
        if seconds >= _NOTABLE_GAP:
            is_first = gap.first_stamp == result.first_stamp
            text = "the first estimate took" if is_first else "no estimate for"
            text += f" {seconds:.0f} s" + (f": {gap.reason}" if gap.reason else "")
            yield Finding("warning", result.label, text, (gap.first_stamp, gap.last_stamp))


def _of_events(owner: str, events: Iterable[EventCount]) -> Iterator[Finding]:
    counts: Counter[str] = Counter()
    for event in events:
        counts[event.reason] += event.count
    restarts = Counter({r: n for r, n in counts.items() if r.startswith("restarted")})
    groups: dict[Severity, Counter[str]] = {"warning": restarts, "note": counts - restarts}
    for severity, group in groups.items():
        if group:
            text = "; ".join(f"{reason} ({count})" for reason, count in group.most_common(3))
            yield Finding(severity, owner, text)
