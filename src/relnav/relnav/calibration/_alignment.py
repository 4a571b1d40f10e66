"""Finds the time offset: tries each likely one, and accepts the best unless it has a rival."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from relnav.calibration._clean_stream import MOST_PAIRS, TrackPair
from relnav.calibration._correlation import likely_shifts
from relnav.calibration._pairs import Pairs
from relnav.calibration._rotation_fit import RotationFit, first_fit
from relnav.calibration._verdict import (
    InversionError,
    check_fit,
    check_timing,
    explains_motion,
    is_inverted,
)
from relnav.errors import NoSolutionError
from relnav.geometry import rotation_error

_SHORTEST_OVERLAP = 5.0  # s; shorter pieces of smooth motion match one another by chance
_TRIAL_PAIRS = 400
_MOST_STEPS = 12
_LONGEST_STEP = 0.25  # s
_SAME_SHIFT = 0.1  # s
_RIVAL_MISFIT = 1.5  # times the best fit's
_COINCIDENCE = 1.0  # s; unrelated clocks or recordings seldom agree this well
_SAME_ROTATION = np.radians(2.0)
_EXACT = 1e-4  # rad; misfits below this are rounding, and all equally good


@dataclass(frozen=True)
class Alignment:
    """A shift in time, and the fit that it gives."""

    tracks: TrackPair
    shift: float
    fit: RotationFit
    warnings: tuple[str, ...] = ()

    @property
    def time_offset(self) -> float:
        """s"""
        return self.tracks.offset_at_no_shift + self.shift

    @property
    def overlap(self) -> float:
        """s"""
        return self.tracks.overlap(self.shift)

    def merit(self) -> tuple[bool, float]:
        """Plausible fits first; then by how long the streams agree, and how closely."""
        closeness = np.log1p(self.fit.turning.reach / max(self.fit.misfit, _EXACT))
        return explains_motion(self.fit), float(closeness * np.sqrt(self.overlap))


def align(tracks: TrackPair, around: float, within: float) -> Alignment:
    """The one time offset within `within` seconds of `around` at which the rotations fit."""
    middle = around - tracks.offset_at_no_shift
    shifts = [middle]
    for shift in likely_shifts(tracks, middle - within, middle + within, _SHORTEST_OVERLAP):
        if all(abs(shift - other) > _SAME_SHIFT / 2 for other in shifts):
            shifts.append(shift)
    trials = [t for t in _trials(tracks, shifts) if abs(t.shift - middle) <= within]
    best = max(trials, key=Alignment.merit, default=None)
    inverse = max(_trials(tracks, shifts, inverted=True), key=Alignment.merit, default=None)
    if inverse and _beats(inverse, best):
        raise InversionError(inverse.fit, inverse.time_offset)
    if best is None:
        raise NoSolutionError(
            f"no time offset was found at which the streams share {_SHORTEST_OVERLAP:.0f} s; "
            "record both while the vehicle rolls, pitches and yaws, for 30 s or more"
        )
    final = _refined(tracks, best.shift, MOST_PAIRS)
    check_fit(final.fit)
    if len(equals := _equally_good(best, trials)) > 1:
        chosen, warning = _break_tie(equals, around)
        final = replace(_refined(tracks, chosen.shift, MOST_PAIRS), warnings=(warning,))
    check_timing(final.fit)
    return final


def _trials(tracks: TrackPair, shifts: list[float], inverted: bool = False) -> Iterator[Alignment]:
    for shift in shifts:
        with suppress(NoSolutionError):  # the streams share nothing at this shift
            trial = _refined(tracks, shift, _TRIAL_PAIRS, inverted)
            if trial.overlap >= _SHORTEST_OVERLAP:
                yield trial


def _refined(tracks: TrackPair, shift: float, most: int, inverted: bool = False) -> Alignment:
    """Gauss-Newton on X, Y and the shift together."""

    def pairs(shift: float) -> Pairs:
        paired = tracks.pairs(shift, most)
        return paired.inverted() if inverted else paired

    fit = first_fit(pairs(shift))
    for _ in range(_MOST_STEPS):
        step = fit.problem.solve(fit.residuals)
        step /= max(1.0, abs(step[6]) / _LONGEST_STEP)
        shift += float(step[6])
        before, fit = fit, fit.stepped(step, pairs(shift))
        hopeless = fit.misfit > max(0.9 * before.misfit, 0.5 * fit.turning.swing)
        if hopeless or before.is_settled(step):
            break
    return Alignment(tracks, shift, fit)


def _beats(inverse: Alignment, upright: Alignment | None) -> bool:
    if upright is None:
        return explains_motion(inverse.fit)
    if not explains_motion(upright.fit):
        # Turns about nearly one axis fit either way up; the closer fit says what is wrong.
        return explains_motion(inverse.fit) and inverse.merit()[1] > upright.merit()[1]
    return inverse.merit() > upright.merit() and is_inverted(upright.fit, inverse.fit)


def _equally_good(best: Alignment, trials: list[Alignment]) -> list[Alignment]:
    """The best, and one for each other shift that fits as well."""
    # In slow motion, shifts that the noise blurs together are one answer, not two.
    rate = np.sqrt(best.fit.problem.information[6, 6] / best.fit.weights.sum())
    blur = 2.0 * best.fit.misfit / max(rate, _EXACT)
    apart = max(_SAME_SHIFT, blur, best.tracks.r.period, best.tracks.q.period)
    equals = [best]
    for other in trials:
        as_good = other.fit.misfit < _RIVAL_MISFIT * best.fit.misfit + _EXACT
        is_new = all(abs(other.shift - each.shift) > apart for each in equals)
        if as_good and is_new and explains_motion(other.fit):
            equals.append(other)
    return equals


def _break_tie(equals: list[Alignment], around: float) -> tuple[Alignment, str]:
    """Of repeating motion, the one shift that more than the motion speaks for, and a warning."""
    best, tracks = equals[0], equals[0].tracks
    tie = (
        f"the time offset is ambiguous: {best.time_offset:.3f} s and "
        f"{equals[1].time_offset:.3f} s fit equally well, so the motion repeats itself"
    )
    expected = [each for each in equals if abs(each.time_offset - around) < _COINCIDENCE]
    if len(expected) == 1:
        return expected[0], f"{tie}; took the only offset close to {around:g} s"
    shorter = min(tracks.r.duration, tracks.q.duration)
    whole = [each for each in equals if each.overlap > shorter - _COINCIDENCE]
    if len(whole) == 1 and all(_agree(each.fit, best.fit) for each in equals):
        return whole[0], f"{tie}; took the longest overlap, and X and Y hold in any case"
    raise NoSolutionError(
        f"{tie}; turn the vehicle less regularly, or state the offset if it is known"
    )


def _agree(one: RotationFit, other: RotationFit) -> bool:
    turns = [rotation_error(one.X, other.X), rotation_error(one.Y, other.Y)]
    return bool(np.linalg.norm(turns) < _SAME_ROTATION)
