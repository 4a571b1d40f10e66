"""Tests how the streams were read, by weighing other readings of the same numbers.

Attitudes alone can only tell that one stream turns against the other, since any rearrangement of
a quaternion is a change of X and Y, with or without an inversion. Positions tell the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from relnav.calibration._misreadings import Misreading, misreadings
from relnav.calibration._pairs import Pairs, travel
from relnav.calibration._position_axes import Placing, best_arrangement, place, units_of
from relnav.calibration._position_fit import follows
from relnav.calibration._reading import PoseReading
from relnav.calibration._rotation_fit import RotationFit, first_fit
from relnav.calibration._verdict import explains_motion
from relnav.formation.sources import axes_matrix
from relnav.geometry import Array

Readings = tuple[PoseReading, PoseReading]
_Both = tuple[Misreading, Misreading]

TRIAL_PAIRS = 400
_AS_GOOD = 1.5  # times the least median residual, which chance alone can bring about
_CLEARLY_BETTER = 3.0  # times; inverting a stream alone can halve its residuals, by its noise
_EXACT = 1e-4  # rad or m; residuals below this are rounding
_FAR_LONGER = 3.0  # times; a lever arm this much longer is likely the origins' distance


@dataclass(frozen=True)
class Rival:
    """A way to read R and Q, and how well they then fit."""

    misreadings: _Both
    fit: RotationFit
    placing: Placing
    travels: tuple[float, float]

    @classmethod
    def of(cls, pair: _Both, fit: RotationFit, numbers: Pairs) -> "Rival":
        """The rival whose attitudes give this fit."""
        p_R, p_Q = _positions(pair, fit, numbers)
        return cls(pair, fit, place(fit, p_R, p_Q), (travel(p_R), travel(p_Q)))

    @property
    def misfit(self) -> float:
        """The median residual in the unit of R's numbers, which no reading can shrink."""
        return self.placing.misfit / self.misreadings[0].reading.unit

    @property
    def mistakes(self) -> int:
        """How many it takes, with one that is in both streams as two."""
        return sum(len(each.causes) for each in self.misreadings)

    def options(self) -> list[str]:
        """Those of `relnav calibrate` that read the streams in this way."""
        return _options((self.misreadings[0].reading, self.misreadings[1].reading))


@dataclass(frozen=True)
class Explanation:
    """The reading that fits, where the given one does not."""

    message: str
    changes_attitudes: bool
    """If so, X and Y of the given reading are wrong too."""


def better_reading(numbers: Pairs, given: Readings) -> Explanation | None:
    """None unless some reading of the paired numbers fits clearly better than the given one."""
    if not numbers.have_positions:
        return None
    numbers = numbers.thinned(TRIAL_PAIRS)
    fits = {m: first_fit(_read(numbers, (m[0].reading, m[1].reading))) for m in misreadings()}
    turning = min(fit.misfit for fit in fits.values()) * _AS_GOOD + _EXACT
    fits = {m: fit for m, fit in fits.items() if fit.misfit < turning and explains_motion(fit)}
    rivals = [Rival.of(pair, fit, numbers) for pair, fit in fits.items()]
    rivals = [rival for rival in rivals if follows(rival.placing.misfit, max(rival.travels))]
    for side in (1, 0):
        rearranged = (_rearranged(pair, fit, numbers, side) for pair, fit in fits.items())
        # A factor near zero would fit any positions to a sensor that is turned on the spot.
        rivals += [r for r in rearranged if follows(r.placing.misfit, r.travels[side], 0.0)]
    if not rivals:
        return None
    best, *alike = _likeliest(rivals)
    fit = first_fit(_read(numbers, given))
    as_given = Rival.of((Misreading(given[0]), Misreading(given[1])), fit, numbers)
    if fit.misfit < turning and as_given.misfit < _CLEARLY_BETTER * best.misfit + _EXACT:
        return None
    ours, theirs = fit.pairs, best.fit.pairs
    is_same = np.allclose(ours.R, theirs.R) and np.allclose(ours.Q, theirs.Q)
    return Explanation(_message(best, alike, given), not is_same)


def _read(numbers: Pairs, readings: Readings) -> Pairs:
    """The attitudes alone."""
    R, Q = (
        Rotation.from_quat(reading.quaternions(Rotation.from_matrix(given).as_quat())).as_matrix()
        for reading, given in zip(readings, (numbers.R, numbers.Q), strict=True)
    )
    return Pairs(R, Q)


def _positions(pair: _Both, fit: RotationFit, numbers: Pairs) -> tuple[Array, Array]:
    assert numbers.p_R is not None and numbers.p_Q is not None
    of_r, of_q = (each.reading for each in pair)
    return of_r.positions(numbers.p_R, fit.pairs.R), of_q.positions(numbers.p_Q, fit.pairs.Q)


def _rearranged(pair: _Both, fit: RotationFit, numbers: Pairs, side: int) -> Rival:
    """The reading with the axes of one stream's positions, and the units, that suit it best."""
    own, other = pair[side], pair[1 - side]
    given = numbers.p_Q if side else numbers.p_R
    assert given is not None
    axes, scale = best_arrangement(
        fit if side else RotationFit.of(Pairs(fit.pairs.Q, fit.pairs.R), fit.X.T, fit.Y.T),
        _positions(pair, fit, numbers)[1 - side],
        given @ axes_matrix(own.reading.position_axes).T,
        own.reading.inverted,
    )
    of_other, of_own = units_of(scale)
    own, other = own.with_position_axes(axes).with_unit(of_own), other.with_unit(of_other)
    return Rival.of((other, own) if side else (own, other), fit, numbers)


def _likeliest(rivals: list[Rival]) -> list[Rival]:
    """Of those that no other clearly beats, the ones with the fewest mistakes, the best first."""
    least = min(rival.misfit for rival in rivals)
    equals = [rival for rival in rivals if rival.misfit < _CLEARLY_BETTER * least + _EXACT]
    fewest = min(rival.mistakes for rival in equals)
    equals = [rival for rival in equals if rival.mistakes == fewest]
    least = min(rival.misfit for rival in equals)
    shortest = min(rival.placing.arm for rival in equals)
    return sorted(
        equals,
        key=lambda rival: (
            rival.placing.arm > _FAR_LONGER * shortest,
            rival.misfit > _AS_GOOD * least + _EXACT,
        ),
    )


def _options(readings: Readings) -> list[str]:
    return [*readings[0].options("r"), *readings[1].options("q")]


def _message(best: Rival, alike: list[Rival], given: Readings) -> str:
    named = list(zip("RQ", best.misreadings, strict=True))
    causes = [cause.format(name) for name, each in named for cause in each.causes]
    earlier = " ".join(_options(given))
    mend = f"give relnav calibrate {' '.join(best.options())}"
    if earlier:
        mend = f"{mend} in place of {earlier}" if causes else f"leave out {earlier}"
    parts = [
        f"{', and '.join(causes) or 'the streams are right as they stand'}: read so, they fit to "
        f"{np.degrees(best.fit.misfit):.2f}° and {best.placing.misfit:.3f} m, with a lever "
        f"arm of {best.placing.arm:.3f} m",
        mend,
        *dict.fromkeys(each.note for each in best.misreadings if each.note),
    ]
    for keys in dict.fromkeys(each.keys for each in best.misreadings if each.keys):
        parts.append(
            f"of a vehicle's pose topic, the formation says `poses: {{{', '.join(keys)}}}`"
        )
    if other := next((rival for rival in alike if rival.options() != best.options()), None):
        parts.append(
            f"{' '.join(other.options())} fits as well, with a lever arm of "
            f"{other.placing.arm:.3f} m, so check which source is at fault"
        )
    return "; ".join(parts)
