"""A summary in words and numbers, for the terminal and the report alike."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from relnav.analysis._report.diagnosis_text import truth_note
from relnav.analysis._report.page import Table
from relnav.analysis._scoring.comparison import Accuracy, ErrorFigures
from relnav.analysis._scoring.figures import Examination, Result
from relnav.analysis._scoring.statistics import Consistency

TOLERATED_FACTOR = 2.5
"""Of a variance; the constant errors of a sound rig can put one flight this far out."""


class ErrorColumn(NamedTuple):
    """The errors of attitude or of position, and how to write them."""

    name: str
    figures: ErrorFigures
    unit: str
    scale: float

    def text(self, length: float) -> str:
        """One of the figures, with its unit."""
        return number(length, self.unit, self.scale)


def quantities(accuracy: Accuracy) -> list[ErrorColumn]:
    """Those that truth covers, the attitude first."""
    both = (
        ("attitude", accuracy.attitude_deg, "°", 1),
        ("position", accuracy.position_m, " mm", 1e3),
    )
    return [
        ErrorColumn(name, figures, unit, scale) for name, figures, unit, scale in both if figures
    ]


def number(value: float | None, unit: str = "", scale: float = 1.0) -> str:
    """Three significant digits, without an exponent; a dash for None."""
    if value is None:
        return "-"
    value *= scale
    decimals = min(max(2 - math.floor(math.log10(abs(value))), 0), 6) if value else 0
    return f"{value:.{decimals}f}{unit}"


def percent(share: float) -> str:
    """Rounded down, so that 100 % means all."""
    return f"{math.floor(100 * share + 1e-9)} %"


def coverage(result: Result) -> str:
    """Of an estimator that gave estimates, however few."""
    return "<1 %" if result.coverage < 0.01 else percent(result.coverage)


def judged_accuracy(result: Result) -> Accuracy | None:
    """What an estimator is judged by: after settling, unless it has nothing to settle."""
    # Relative attitude has no memory, but takes range and clock offset from its pair's filter.
    stands_alone = result.kind == "attitude" and result.track_to_track_ekf is None
    return result.accuracy if stands_alone else result.settled or result.accuracy


def verdict(result: Result) -> str:
    """Whether the stated uncertainty was right: by NEES, or without truth by the innovations."""
    accuracy = judged_accuracy(result)
    return verdict_of(accuracy.nees if accuracy else result.nis)


def verdict_of(test: Consistency | None) -> str:
    """The same of one statistic."""
    if test is None:
        return "unchecked"
    ratio = test.mean / test.dof
    if test.consistent:
        return "consistent"
    if 1 / TOLERATED_FACTOR <= ratio <= TOLERATED_FACTOR:
        return "roughly right"
    return "overconfident" if ratio > 1 else "cautious"


def overview(results: Iterable[Result]) -> Table:
    """A row for each estimator: its errors, or without any truth its stated uncertainty."""
    results = list(results)
    header, columns = ["estimator", "estimates", "coverage"], _stated_cells
    if any(result.accuracy for result in results):
        header += ["RMS", "median", "worst", "position RMS", "MSE/variance", "covariance"]
        columns = _error_cells
    else:
        header += ["stated sigma", "of position", "NIS/dof", "covariance"]
    rows = [[r.label, r.estimates, coverage(r), *columns(r), verdict(r)] for r in results]
    kept = [i for i in range(len(header)) if any(row[i] != "-" for row in rows)]
    return Table([header[i] for i in kept], [[row[i] for i in kept] for row in rows])


def overview_note(results: Iterable[Result], live: bool, diagnosis: Examination | None) -> str:
    """What the overview's figures are of."""
    results = [result for result in results if result.estimates]
    which = "Live estimates, as a controller is sent them. " if live else ""
    note = which + _truth_note(results) + truth_note(diagnosis)
    for why in dict.fromkeys(result.unscored for result in results if result.unscored):
        note += f" Not scored: {', '.join(r.label for r in results if r.unscored == why)} ({why})."
    return note


def _truth_note(results: list[Result]) -> str:
    if not any(result.accuracy for result in results):
        return "No truth to compare with: these are the estimators' own figures."
    settled = any(judged_accuracy(result) is not result.accuracy for result in results)
    note = "Errors against truth" + (
        "; after the first 5 s wherever a filter runs." if settled else "."
    )
    judged = [(result, accuracy) for result in results if (accuracy := judged_accuracy(result))]
    if labels := [result.label for result, accuracy in judged if not accuracy.attitude_deg]:
        note += f" Truth has no attitude for {', '.join(labels)}, so the position alone is judged."
    for kind in dict.fromkeys(result.kind for result in results):
        alike = [
            (a.compared, a.attitude_deg) for r, a in judged if r.kind == kind and a.attitude_deg
        ]
        if len(alike) > 2:
            compared = sum(count for count, _ in alike)
            squares = sum(count * figures.rms**2 for count, figures in alike)
            rms = number(math.sqrt(squares / compared), "°")
            note += f" All {kind} together: {rms} RMS over {compared} estimates."
    return note


def without_estimates(results: Iterable[Result]) -> list[tuple[str, str]]:
    """(who, why) for the estimators that gave nothing, those with one reason together."""
    names: dict[tuple[str, bool, str], list[str]] = {}
    for result in results:
        if not result.estimates:
            names.setdefault((result.kind, result.ran, result.reason), []).append(result.name)
    return [
        (
            f"{kind} {', '.join(alike)}".strip()
            if len(alike) < 4
            else f"{kind} ({len(alike)} of them)",
            f"{'gave no estimate' if ran else 'did not run'}: {reason}",
        )
        for (kind, ran, reason), alike in names.items()
    ]


def _error_cells(result: Result) -> list[str]:
    accuracy = judged_accuracy(result)
    if accuracy is None:
        return ["-"] * 5
    attitude, position = accuracy.attitude_deg, accuracy.position_m
    angles = (attitude.rms, attitude.median, attitude.max) if attitude else (None,) * 3
    ratios = [quantity.figures.mse_over_variance for quantity in quantities(accuracy)]
    return [
        *(number(value, "°") for value in angles),
        number(position.rms if position else None, " mm", 1000),
        ", ".join("-" if ratio is None else f"{ratio:.2f}" for ratio in ratios),
    ]


def _stated_cells(result: Result) -> list[str]:
    return [
        number(result.attitude_sigma_deg, "°"),
        number(result.position_sigma_m, " mm", 1000),
        number(result.nis.mean / result.nis.dof if result.nis else None),
    ]
